"""`ackermann`: the speed and steering angle of a car. Its mount is the middle of the rear axle."""

import math
from dataclasses import dataclass

from kf_estimator.declare import REQUIRED, noise_setting, setting, sigma_setting
from kf_estimator.messages import records
from kf_estimator.models.layout import VELOCITY, Block
from kf_estimator.sensors.base import Reading, Rig, Sensor, UnusableError
from kf_estimator.sensors.channel import Observation
from kf_estimator.sensors.checks.places import Place
from kf_estimator.sensors.checks.publishers import Publishers
from kf_estimator.sensors.parts.wheels import (
    BIAS_WALK,
    WheelSettings,
    turn_residual,
    wheel_calibration,
)
from kf_estimator.sensors.types.twist import TwistPart

FULL_LOCK = {"rear": 1.4, "front": math.pi}
"""Radians. Only a steered wheel that also drives can go on to a right angle and beyond."""


@dataclass(frozen=True, kw_only=True)
class AckermannSettings(WheelSettings):
    wheelbase: float = setting(REQUIRED, "m", "Between the axles.", above=0.0, at_most=100.0)
    speed_at: str = setting(
        "rear",
        "",
        "Where the speed is measured. `front` is the steered wheel, as on a tricycle.",
        choices=tuple(FULL_LOCK),
    )
    steering_noise: float = noise_setting(
        0.005, "rad", "Of one reading. It adds to `rate_noise`, by the speed.", live=True
    )
    steering_offset: float = sigma_setting(0.03, "rad", "How far the steering's zero may be off.")


class Ackermann(Sensor):
    Settings = AckermannSettings
    settings: AckermannSettings
    message_types = (records.ACKERMANN_DRIVE,)
    offered = (*VELOCITY, "vyaw")
    rank = 1

    def calibration(self, rig: Rig) -> list[Block]:
        offset = Block(("steering_offset",), "rad", self.settings.steering_offset, BIAS_WALK)
        return wheel_calibration(self, rig, offset)

    def connect(self, rig: Rig) -> None:
        self._twist = TwistPart(self, rig, turn_residual, ("turn_scale", "steering_offset"))
        self.checks, self.identify = self._twist.checks, Publishers(self.name, _motion_in)

    def read(self, message: records.Drive) -> Reading:
        settings, speed, angle = self.settings, message.speed, message.steering_angle
        if not abs(angle) < FULL_LOCK[settings.speed_at]:
            raise UnusableError("steering angle is not one in radians")
        if settings.speed_at == "front":
            turn_rate, speed = speed * math.sin(angle) / settings.wheelbase, speed * math.cos(angle)
            slope = speed / settings.wheelbase
        else:
            turn_rate = speed * math.tan(angle) / settings.wheelbase
            slope = speed / (settings.wheelbase * math.cos(angle) ** 2)
        twist = records.Twist(message.stamp_ns, "", (speed, 0.0, 0.0), (0.0, 0.0, turn_rate))
        observations, turns = self._twist.read(twist)
        for channel, rates, noise in turns:
            widened = noise.plus((slope * settings.steering_noise) ** 2)
            observations.append(Observation(channel, (*rates, slope), widened))
        return Reading(observations)

    def frame_of(self, message: records.Drive) -> str:
        return ""  # Drivers name any frame, and the axle has none of its own.


def _motion_in(message: records.Drive) -> Place:
    return Place((message.speed, message.steering_angle, 0.0), is_position=False)
