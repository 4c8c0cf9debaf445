"""`heading`: the true direction of the mount's x axis, as two antennas give it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kf_estimator.compiled import inline
from kf_estimator.declare import noise_setting, setting, sigma_setting
from kf_estimator.filters.space import ANGLE
from kf_estimator.geometry.vectors import Vector, rotate, vector_at, wrapped
from kf_estimator.messages import records
from kf_estimator.messages.mapping import forms
from kf_estimator.messages.mapping.known import QUATERNION_STAMPED
from kf_estimator.models.base import Kinematics
from kf_estimator.models.layout import ORIENTATION, Block
from kf_estimator.sensors.base import Reading, Rig, Sensor, UnusableError
from kf_estimator.sensors.channel import Channel, Role
from kf_estimator.sensors.checks.frozen import value_checks
from kf_estimator.sensors.noise import NoiseRule
from kf_estimator.sensors.parameters import LATENCY
from kf_estimator.sensors.settings import SensorSettings
from kf_estimator.sensors.values import PLACEHOLDER_VARIANCE, is_oriented, unit_quaternion

FORWARD = (1.0, 0.0, 0.0)
LEAST_LEVEL_SHARE = 0.2
"""A baseline steeper than this has no heading to speak of."""


@dataclass(frozen=True, kw_only=True)
class HeadingSettings(SensorSettings):
    noise: float | None = noise_setting(None, "rad", "Default: the message's, or 0.01.", live=True)
    orientation_reference: str = setting(
        "enu",
        "",
        "`enu` counts anticlockwise from east; `ned` clockwise from north, as NMEA does.",
        choices=("enu", "ned"),
    )
    offset: float = sigma_setting(0.005, "rad", "How far the baseline may be from its `mount`.")
    latency: float = sigma_setting(0.03, "s", "How far a stamp may be from its true time.")


@inline
def _heading_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    east, north, _ = rotate(sensor.attitude, vector_at(reading, 1))
    return wrapped(reading[0] - np.arctan2(north, east) - calibration[0]), 0.0, 0.0


class Heading(Sensor):
    Settings = HeadingSettings
    settings: HeadingSettings
    message_types = (records.IMU, QUATERNION_STAMPED)
    form = forms.HEADING
    offered = ("yaw",)

    def calibration(self, rig: Rig) -> list[Block]:
        settings, blocks = self.settings, []
        if settings.offset and rig.located:  # Only the track can contradict it.
            blocks.append(Block(("baseline_offset",), "rad", settings.offset, kind=ANGLE))
        if settings.latency and ("vyaw" in rig.axes or self.model.imu_driven):
            blocks.append(Block((LATENCY,), "s", settings.latency))
        return blocks

    def connect(self, rig: Rig) -> None:
        self._baseline = rotate(self.mount.rotation, FORWARD)
        self._heading = self.channel(Channel(
            "heading", Role.POSE, ("yaw",), _heading_residual,
            NoiseRule((0.01,), self.settings.noise),
            reads=ORIENTATION, calibration=("baseline_offset",),
        ))  # fmt: skip
        self.checks = value_checks(self, "heading", self._heading, lambda m: sum(m.orientation))

    def read(self, message: records.Imu) -> Reading:
        covariance = message.orientation_covariance
        orientation = unit_quaternion(message.orientation)
        # u-blox's driver sends north with such a variance while it has no heading.
        void = covariance[8] >= PLACEHOLDER_VARIANCE and self.settings.noise is None
        if orientation is None or void or not is_oriented(message):
            raise UnusableError("no heading")
        first, second, _ = rotate(orientation, FORWARD)
        if min(math.hypot(first, second), math.hypot(*self._baseline[:2])) < LEAST_LEVEL_SHARE:
            raise UnusableError("baseline points up or down")
        east, north = (
            (first, second) if self.settings.orientation_reference == "enu" else (second, first)
        )
        values = (math.atan2(north, east), *self._baseline)
        return Reading(self._heading.observations(values, covariance[8:]))
