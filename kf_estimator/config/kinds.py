"""From the name of a model or of a sensor type to its class."""

from collections.abc import Mapping
from typing import TypeVar

from kf_estimator.errors import SettingsError, suggestion
from kf_estimator.models.base import Model
from kf_estimator.models.registry import MODELS
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.registry import SENSORS

T = TypeVar("T")


def model_class(name: str) -> type[Model]:
    return _look_up(MODELS, name, "model")


def sensor_class(name: str, where: str) -> type[Sensor]:
    return _look_up(SENSORS, name, f"{where}.type")


def _look_up(known: Mapping[str, T], name: str, key: str) -> T:
    plain = name.strip().lower()
    if plain not in known:
        raise SettingsError(
            f"{key} is {name!r}, but must be one of {', '.join(known)}, or `package.module:Class`."
            + suggestion(plain, known)
        )
    return known[plain]
