"""What the checks on messages need to know about the sensor that sent them."""

from typing import Any, NamedTuple

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.sensors.base import Sensor


class Unconfigured(NamedTuple):
    """A topic for which there are no settings yet. It is judged as the defaults would read it."""

    name: str
    mount: Rigid = Rigid()
    settings: None = None
    axes: None = None
    mapper: None = None
    sporadic: bool = False
    drives: bool = False
    mount_moves: bool = False


Source = Sensor | Unconfigured


def setting_of(source: Source, name: str, default: Any = None) -> Any:
    return getattr(source.settings, name, default)


def uses(source: Source, axes: tuple[str, ...]) -> bool:
    """Whether any of these axes is fused."""
    return source.axes is None or not set(axes).isdisjoint(source.axes)
