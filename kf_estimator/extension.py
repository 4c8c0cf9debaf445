"""The base classes of users' own models and sensors. docs/extending.md shows them at work.

A subclass that is a dataclass gets its fields from the settings file. `state` has a row for each
name in `states`, with a value for each of many states, so `x, v = state` unpacks it.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from numpy.typing import ArrayLike, NDArray


class Model(ABC):
    """A motion model, for `model: package.module:Class`."""

    states: ClassVar[Sequence[str]]
    angles: ClassVar[Sequence[str]] = ()
    """The states that wrap at ±π."""
    inputs: ClassVar[Sequence[str]] = ()
    """The name of each value of `control`. They are zero until a `control` sensor gives them."""

    @abstractmethod
    def move(self, state: NDArray[Any], control: NDArray[Any], dt: float) -> Any:
        """The value of each state `dt` later."""

    @abstractmethod
    def noise(self, dt: float) -> ArrayLike:
        """`Q`, the covariance that `dt` adds, or its diagonal."""


class Sensor(ABC):
    """A sensor with Gaussian noise, for `type: package.module:Class`."""

    message: ClassVar[str]
    """A message type, such as `sensor_msgs/msg/Range`."""
    fields: ClassVar[Sequence[str]]
    """The fields of the message that make up the reading, such as `point.x`."""
    angles: ClassVar[Sequence[str]] = ()
    """The fields that wrap at ±π."""
    given: ClassVar[Sequence[str]] = ()
    """Other fields, such as a landmark's name. `measure` gets them as further arguments."""
    states: ClassVar[Sequence[str]]
    """What the reading depends on: states of the model, or axes of the sensor's own motion."""

    @abstractmethod
    def measure(self, state: NDArray[Any], *given: Any) -> Any:
        """The value that each field would have with no noise."""
