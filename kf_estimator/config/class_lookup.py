"""From the name of a model or of a sensor type to its class."""

import inspect
import re
from collections.abc import Mapping
from importlib import import_module
from typing import Any, TypeVar

from kf_estimator import extension
from kf_estimator.errors import SettingsError, suggestion
from kf_estimator.models.base import Model
from kf_estimator.models.registry import MODELS
from kf_estimator.models.user import user_model
from kf_estimator.models.user_code import failure
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.registry import SENSORS
from kf_estimator.sensors.user import user_sensor

T = TypeVar("T")

_IMPORT_PATH = re.compile(r"(\w+(?:\.\w+)*):(\w+)")


def model_class(name: str) -> type[Model]:
    if match := _IMPORT_PATH.fullmatch(name.strip()):
        return user_model(_imported(match[1], match[2], extension.Model, "model"))
    return _look_up(MODELS, name, "model")


def sensor_class(name: str, where: str) -> type[Sensor]:
    if match := _IMPORT_PATH.fullmatch(name.strip()):
        return user_sensor(_imported(match[1], match[2], extension.Sensor, f"{where}.type"))
    return _look_up(SENSORS, name, f"{where}.type")


def _look_up(known: Mapping[str, T], name: str, key: str) -> T:
    plain = name.strip().lower()
    if plain not in known:
        raise SettingsError(
            f"{key} is {name!r}, but must be one of {', '.join(known)}, or `package.module:Class`."
            + suggestion(plain, known)
        )
    return known[plain]


def _imported(module_name: str, class_name: str, base: type, key: str) -> Any:
    try:
        module = import_module(module_name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(
            f"{error.name}."
        ):
            raise SettingsError(
                f"{key}: there is no module {module_name}. Install its package, or add its folder "
                "to PYTHONPATH."
            ) from None
        raise SettingsError(f"{key}: {failure(f'importing {module_name}', error)}") from None
    if not hasattr(module, class_name):
        hint = suggestion(class_name, vars(module))
        raise SettingsError(f"{key}: {module_name} has no {class_name}.{hint}")
    found = getattr(module, class_name)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise SettingsError(f"{key}: {class_name} is no subclass of kf_estimator.{base.__name__}.")
    if inspect.isabstract(found):
        missing = " and ".join(sorted(vars(found)["__abstractmethods__"]))
        raise SettingsError(f"{key}: {class_name} has to define {missing}.")
    return found
