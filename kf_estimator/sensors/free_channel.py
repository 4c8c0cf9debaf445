"""A channel of any width, whose sensor makes the measurement itself from the whole state."""

from collections.abc import Callable, Iterable
from typing import Any, cast

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.filters.interface import Likelihood, Measurement
from kf_estimator.geometry.vectors import NO_ROTATION
from kf_estimator.models.base import Kinematics, Model
from kf_estimator.sensors.base import Scene, Sensor, UnusableError
from kf_estimator.sensors.channel import Channel, Given, Observation, Role, as_sensed
from kf_estimator.sensors.noise import LEAST_VARIANCE, Noise, NoiseRule, resolve

Maker = Callable[[Any, Array, Array], Measurement | Likelihood]
"""From an observation's values, the control and `R`, to what the filter fuses."""

NO_POSE = "the pose is not known yet: set start.pose or start.uniform"


class FreeChannel(Channel):
    def __init__(
        self,
        sensor: Sensor,
        make: Maker,
        values: tuple[str, ...],
        informs: Iterable[str],
        R: Array | None = None,
    ) -> None:
        """Registers itself with the sensor. `values` names the parts of a reading."""
        # A model with its own start is put right by readings that keep failing. On a robot that
        # takes a channel which gives its axes outright.
        self.role = Role.POSE if sensor.model.starts_itself else Role.PLAIN
        self.name, self.axes, self.informs, self._make = "reading", values, tuple(informs), make
        self.reads = self.informs
        least = LEAST_VARIANCE * np.eye(len(values))
        R = least if R is None else np.where(least > 0.0, np.maximum(R, least), R)
        self.rule = NoiseRule(tuple(np.sqrt(R.diagonal())))
        size, variance = len(R), float(R.diagonal().mean())
        unit = resolve(
            self.rule, False, np.eye(size).ravel().tolist(), NO_ROTATION, range(size), values
        )
        self._stated = cast(Noise, unit)._replace(R=R, variance=variance)
        sensor.channel(self, values)

    def bind(self, model: Model, speed_source: str = "") -> None:
        super().bind(model, speed_source)
        self._model, self.indirect = model, not model.starts_itself

    def _function(self, model: Model) -> int:
        return 0

    def sensed(self, states: Array, control: Array) -> Kinematics:
        """At the mount, for many states. Each component is an array, or a number that all share."""
        return as_sensed(self._model.kinematics(states.T, control), states.T, self.blank)

    def observation(self, values: Any) -> Observation:
        return Observation(self, values, self._stated)

    def rehearsal(self) -> list[Observation]:
        return []

    def measurement(
        self, observation: Observation, control: Array, scale: float, given: Given | None = None,
        known: int = 0,
    ) -> Measurement | Likelihood:  # fmt: skip
        return self._make(observation.values, control, observation.noise.R * scale)


def require_placed(scene: Scene, axes: Iterable[str]) -> None:
    """A reading that cannot initialise the pose has to wait for something that can."""
    if not scene.initialised.issuperset(axes):
        raise UnusableError(NO_POSE)
