"""What the checks on messages need to know about the sensor that sent them."""

from typing import Any, NamedTuple, Protocol

from kf_estimator.geometry.rigid import Rigid


class Source(Protocol):
    """A `Sensor`, or an `Unconfigured` topic."""

    @property
    def name(self) -> str: ...
    @property
    def mount(self) -> Rigid: ...
    @property
    def settings(self) -> Any: ...
    @property
    def axes(self) -> tuple[str, ...] | None: ...


class Unconfigured(NamedTuple):
    """A topic for which there are no settings yet. It is judged as the defaults would read it."""

    name: str
    mount: Rigid = Rigid()
    settings: None = None
    axes: None = None


def setting_of(source: Source, name: str, default: Any = None) -> Any:
    return getattr(source.settings, name, default)


def uses(source: Source, axes: tuple[str, ...]) -> bool:
    """Whether any of these axes is fused."""
    return source.axes is None or not set(axes).isdisjoint(source.axes)


def is_sporadic(source: Source) -> bool:
    return getattr(source, "sporadic", False)
