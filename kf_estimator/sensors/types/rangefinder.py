"""`rangefinder`: the distance to the ground along the mount's x axis."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kf_estimator.compiled import inline
from kf_estimator.declare import noise_setting
from kf_estimator.geometry.vectors import Vector, rotate, vector_at
from kf_estimator.messages import records
from kf_estimator.models.base import Kinematics
from kf_estimator.models.layout import Block
from kf_estimator.sensors.base import Reading, Rig, Scene, Sensor, UnusableError
from kf_estimator.sensors.channel import Channel, Observation, Role
from kf_estimator.sensors.checks.frozen import value_checks
from kf_estimator.sensors.noise import NoiseRule
from kf_estimator.sensors.settings import SensorSettings
from kf_estimator.sensors.values import checked_range

LEAST_STEEPNESS = 0.5
"""The cosine of 60°. A beam further from straight down sees walls rather than the ground."""


@dataclass(frozen=True, kw_only=True)
class RangefinderSettings(SensorSettings):
    noise: float | None = noise_setting(None, "m", "Default: the message's, or 0.1.", live=True)
    ground_walk: float = noise_setting(0.1, "m/√s", "How fast the ground's height may change.")


@inline
def _ground_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    """As a height rather than a range, which stays finite at any tilt."""
    steepness = np.maximum(-rotate(sensor.attitude, vector_at(reading, 1))[2], 0.0)
    return reading[0] * steepness - (sensor.position[2] - calibration[0]), 0.0, 0.0


class Rangefinder(Sensor):
    Settings = RangefinderSettings
    settings: RangefinderSettings
    message_types = (records.RANGE,)
    offered = ("z",)

    def offsets(self) -> list[Block]:
        walk = self.settings.ground_walk if self.settings.calibrate else 0.0
        return [Block(("ground_height",), "m", walk=walk)]

    def connect(self, rig: Rig) -> None:
        self._beam = rotate(self.mount.rotation, (1.0, 0.0, 0.0))
        self._height = self.channel(Channel(
            "height", Role.OFFSET, ("z",), _ground_residual, NoiseRule((0.1,), self.settings.noise),
            reads=("z", "roll", "pitch", "yaw"), calibration=("ground_height",),
            offset="ground_height",
        ))  # fmt: skip
        self.checks = value_checks(self, "range", self._height, lambda m: m.range)

    def read(self, message: records.Range) -> Reading:
        distance = checked_range(message.range, message.min_range, message.max_range)
        values = (distance, *self._beam)
        return Reading((), None, self._height.observations(values, (message.variance,)))

    def observe(self, detail: list[Observation], scene: Scene) -> list[Observation]:
        if -rotate(scene.recent_attitude(), self._beam)[2] < LEAST_STEEPNESS:
            raise UnusableError("beam does not point at the ground")
        return detail
