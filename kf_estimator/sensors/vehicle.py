"""What is known about the vehicle, fused as if a sensor had said it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.compiled import inline
from kf_estimator.declare import noise_setting, setting
from kf_estimator.geometry.vectors import ZERO, Vector, minus, plus, scaled
from kf_estimator.messages import records
from kf_estimator.models.base import Kinematics, Model
from kf_estimator.models.layout import RATE, VELOCITY, Block
from kf_estimator.sensors.base import Reading, Rig, Scene, Sensor, SensorSettings
from kf_estimator.sensors.channel import Channel, Observation, Role
from kf_estimator.sensors.noise import NoiseRule
from kf_estimator.sensors.residuals import (
    MISALIGNMENT,
    MISALIGNMENT_SIGMA,
    rate_residual,
    velocity_residual,
)
from kf_estimator.sensors.types.imu import Imu

VEHICLE = "vehicle"
PERIOD_NS = 100_000_000
"""The constraints are fused at most this often, so that the sensors' rates do not matter."""
AXLE_SIGMA = 0.5
"""Metres: how far the base may be from the axle that does not slip."""
REST_SPEED, REST_RATE = 0.02, 0.002
WINDOW_S = 0.5
"""The IMU must have been quiet, on average over this time, for the robot to be standing."""
QUIET_RATE = 0.04
QUIET_SHAKE = 0.15
"""m/s², root mean square about the mean."""
SLOW_SPEED = 0.2
"""A smooth cruise is quiet too, so the estimated speed must also be below this."""
STILL_WHEELS = 1e-3
WHEELS_TIMEOUT_NS = 1_500_000_000


@dataclass(frozen=True, kw_only=True)
class VehicleSettings:
    no_side_slip: bool = setting(
        False, "", "The base moves only along its x axis, as the rear axle of a car does."
    )
    side_slip_noise: float = noise_setting(0.2, "m/s", "How far that may be from true.")
    zero_motion_at_rest: bool = setting(
        False,
        "",
        "Fuse zero velocity and zero rate while the wheels stand or, without wheels, while the "
        "IMU is quiet.",
    )


class _Constrained(NamedTuple):
    stamp_ns: int


class _Wheels(NamedTuple):
    stamp_ns: int
    still: bool


class _Quiet(NamedTuple):
    """Running means of an IMU's readings."""

    stamp_ns: int
    rate: Vector
    force: Vector
    shake: float


@inline
def _slip_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    pitch, yaw, ahead_of_axle = calibration[0], calibration[1], calibration[2]
    forward, left, up = sensor.velocity
    sideways = left - yaw * forward - ahead_of_axle * sensor.rate[2]
    return -np.minimum(forward, 0.0), -sideways, -(up + pitch * forward)


class Vehicle(Sensor):
    """It has no topic: it listens to the other sensors' messages."""

    message_types = ()

    def __init__(self, knowledge: VehicleSettings, model: Model) -> None:
        super().__init__(VEHICLE, SensorSettings(type=VEHICLE, topic="none", adapt=False), model)
        self._knowledge = knowledge

    def measured_axes(self) -> set[str]:
        return {"vy"} if self._knowledge.no_side_slip else set()

    def calibration(self, rig: Rig) -> list[Block]:
        if not (self._knowledge.no_side_slip and rig.located and "ax" in rig.axes):
            return []
        return [
            Block(MISALIGNMENT, "rad", MISALIGNMENT_SIGMA, walk=1e-3),
            Block(("ahead_of_axle",), "m", AXLE_SIGMA),
        ]

    def connect(self, rig: Rig) -> None:
        knowledge, axes = self._knowledge, set(self.model.axes)
        # While both velocity and heading are unknown, their product cannot be linearised.
        self._waits_for_heading = rig.located and "ax" in rig.axes
        # With nothing to tell forwards from backwards, forwards is the likelier.
        slipping = {"vy", "vz"} if rig.axes & {"vx", "ax"} else set(VELOCITY)
        slip = Channel(
            "side slip", Role.PLAIN, VELOCITY, _slip_residual,
            NoiseRule((knowledge.side_slip_noise,) * 3),
            reads=VELOCITY + RATE, calibration=(*MISALIGNMENT, "ahead_of_axle"),
        )  # fmt: skip
        self._slip = self.channel(slip, axes & slipping if knowledge.no_side_slip else ())
        # The rate of a model that the IMU drives is the gyro's own sample, noise and all.
        rate_sigma = QUIET_RATE / 2 if self.model.imu_driven else REST_RATE
        still = Channel(
            "rest", Role.PLAIN, VELOCITY, velocity_residual, NoiseRule((REST_SPEED,) * 3)
        )
        steady = Channel(
            "no turning", Role.PLAIN, RATE, rate_residual, NoiseRule((rate_sigma,) * 3)
        )
        resting = axes if knowledge.zero_motion_at_rest else ()
        self._velocity, self._rate = self.channel(still, resting), self.channel(steady, resting)

    def read(self, message: Any) -> Reading:
        return Reading()

    def observe(self, detail: Any, scene: Scene) -> list[Observation]:
        if self._velocity.rows:
            self._listen(*detail, scene)
        last = scene.streams.get(_Constrained, VEHICLE)
        if last is not None and scene.stamp_ns - last.stamp_ns < PERIOD_NS:
            return []
        scene.streams.put(VEHICLE, _Constrained(scene.stamp_ns))
        standing = self._velocity.rows and self._is_standing(scene)
        if not standing and self._waits_for_heading and "yaw" not in scene.placed:
            return []
        channels = (self._velocity, self._rate) if standing else (self._slip,)
        return [each for c in channels for each in c.observations(ZERO, records.UNKNOWN_3X3)]

    def _listen(
        self, sensor: Sensor, message: Any, observations: Sequence[Observation], scene: Scene
    ) -> None:
        streams, now_ns = scene.streams, scene.stamp_ns
        if any("vx" in each.noise.axes for each in observations):
            motions = (each for each in observations if each.channel.role is Role.MOTION)
            still = all(math.hypot(*each.values[:3]) < STILL_WHEELS for each in motions)
            streams.put(VEHICLE, _Wheels(now_ns, still))
        elif isinstance(sensor, Imu):
            rate = scaled(message.angular_velocity, sensor.to_radians)
            force = scaled(message.linear_acceleration, sensor.to_metres)
            if math.hypot(*rate, *force) < 1e6:
                last = streams.get(_Quiet, VEHICLE)
                last = last or _Quiet(now_ns, rate, force, QUIET_SHAKE**2 * 2)
                streams.put(VEHICLE, _smoothed(last, now_ns, rate, force))

    def _is_standing(self, scene: Scene) -> bool:
        wheels = scene.streams.get(_Wheels, VEHICLE)
        if wheels is not None and scene.stamp_ns - wheels.stamp_ns < WHEELS_TIMEOUT_NS:
            return wheels.still
        quiet = scene.streams.get(_Quiet, VEHICLE)
        return (
            quiet is not None
            and scene.stamp_ns - quiet.stamp_ns < PERIOD_NS
            and math.hypot(*quiet.rate) < QUIET_RATE
            and quiet.shake < QUIET_SHAKE**2
            and math.hypot(*scene.velocity()) < SLOW_SPEED
        )


def _smoothed(last: _Quiet, now_ns: int, rate: Any, force: Any) -> _Quiet:
    gain = min(1.0, (now_ns - last.stamp_ns) * 1e-9 / WINDOW_S)
    jolt = minus(force, last.force)
    return _Quiet(
        now_ns,
        plus(last.rate, scaled(minus(rate, last.rate), gain)),
        plus(last.force, scaled(jolt, gain)),
        last.shake + gain * (math.hypot(*jolt) ** 2 - last.shake),
    )
