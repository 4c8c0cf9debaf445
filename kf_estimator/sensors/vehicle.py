"""What is known about the vehicle, fused as if a sensor had said it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.compiled import inline
from kf_estimator.declare import noise_setting, setting
from kf_estimator.geometry.vectors import (
    ZERO,
    Vector,
    inverse,
    minus,
    rotate,
)
from kf_estimator.messages import records
from kf_estimator.models.base import Kinematics, Model
from kf_estimator.models.coasting import CoastingModel
from kf_estimator.models.layout import ORIENTATION, RATE, VELOCITY, Block
from kf_estimator.models.planar import Planar
from kf_estimator.sensors.base import Reading, Rig, Scene, Sensor
from kf_estimator.sensors.channel import Channel, Observation, Role
from kf_estimator.sensors.checks.standstill import (
    QUIET_RATE,
    UNWATCHED_NS,
    VEHICLE,
    Standing,
    is_standing,
    note_imu,
    note_wheels,
)
from kf_estimator.sensors.noise import NoiseRule
from kf_estimator.sensors.parameters import misalignment
from kf_estimator.sensors.parts.usual_motion import usual_motion
from kf_estimator.sensors.residuals import rate_residual, velocity_residual
from kf_estimator.sensors.settings import SensorSettings
from kf_estimator.sensors.types.imu import Imu

PERIOD_NS = 100_000_000
"""The constraints are fused at most this often, so that the sensors' rates do not matter."""
AXLE_SIGMA = 0.5
"""Metres: how far the base may be from the axle that does not slip."""
REST_SPEED, REST_RATE = 0.02, 0.002
CURRENT = ("current_x", "current_y")
CURRENT_SIGMA, CURRENT_LIFETIME = 0.25, 1000.0
"""m/s and seconds: of the water or wind that may carry a vehicle of which nothing is known."""
COURSE_PERIOD_NS = 500_000_000
"""Fused this seldom, the direction of travel turns the heading but does not bend the track."""
STRAFE_SLOPE, AHEAD_PERIODS, STRAFE_PERIODS = 0.6, 10, 120
"""Past this ratio of sideways to forward speed, the vehicle strafes on purpose, if it has moved
ahead for so many periods. After the last number, it is the heading that has gone wrong."""
SURE_PERIODS, STRAIGHT_AHEAD = 4, 0.3
"""After so many periods the new course is known. Within so many radians it is straight ahead."""
COURSE_NOISE = 4.0
"""Per second: times a position's noise, it adds to the side slip's. The constraint must be looser
than the velocity is known, or the heading along which the noise happens to lie would win."""


@dataclass(frozen=True, kw_only=True)
class VehicleSettings:
    no_side_slip: bool | None = setting(
        None,
        "",
        "The base moves only along its x axis, as the rear axle of a car does. Default: where "
        "`planar` has a gyro and positions but no velocity, it does so apart from a steady drift; "
        "with `inertial`, it moves through an outage as it did before.",
    )
    side_slip_noise: float = noise_setting(0.2, "m/s", "How far that may be from true.")
    zero_motion_at_rest: bool | None = setting(
        None,
        "",
        "Fuse zero velocity and zero rate while the wheels stand or, without wheels, while the "
        "IMU is quiet. Default: only zero rate, while the wheels stand and the gyro is quiet.",
    )


class _Due(NamedTuple):
    """When the constraints are next fused, and when the wheels are next looked at."""

    fuse_ns: int = 0
    wheels_ns: int = 0


class _Course(NamedTuple):
    stamp_ns: int = 0
    ahead_count: int = 0
    """For how many periods it has moved straight ahead."""
    sideways_count: int = 0
    """Rises while it then moves sideways, and is zero again soon after."""


@inline
def _slip_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    forward, left, up = sensor.velocity
    return -np.minimum(forward, 0.0), calibration[0] * sensor.rate[2] - left, -up


@inline
def _course_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    current = rotate(inverse(sensor.attitude), (calibration[0], calibration[1], 0.0))
    forward, left, _ = minus(sensor.velocity, current)
    return -np.minimum(forward, 0.0), -left, 0.0


class Vehicle(Sensor):
    """It has no topic: it listens to the other sensors' readings."""

    message_types = ()
    has_own_clock = False

    def __init__(self, knowledge: VehicleSettings, model: Model, sensors: Sequence[Sensor]) -> None:
        super().__init__(VEHICLE, SensorSettings(type=VEHICLE, topic="none", adapt=False), model)
        self._knowledge, self._sensors = knowledge, sensors
        measured = [sensor.measured_axes() for sensor in sensors]
        has_gyro = any(isinstance(s, Imu) and "vyaw" in axes for s, axes in zip(sensors, measured))
        has_gyro |= model.imu_driven
        self._follows_course = False
        located = any("x" in axes for axes in measured)
        guided = any(axes & {"vx", "vy"} or axes >= {"x", "yaw"} for axes in measured)
        if isinstance(model, CoastingModel) and has_gyro and located and not guided:
            self._follows_course = isinstance(model, Planar) and knowledge.no_side_slip is None
            if not knowledge.no_side_slip:
                model.hold_velocity_in_world_axes()
        unknown = knowledge.no_side_slip is None and not any("vy" in axes for axes in measured)
        # The other models already keep their velocity in the base's axes.
        self._learns_slip = model.imu_driven and model.settings.adapt and located and unknown
        self._parks = knowledge.zero_motion_at_rest
        if self._parks is None:
            self._parks = has_gyro and any("vx" in sensor.axes for sensor in sensors)

    @property
    def is_constrained(self) -> bool:
        slips = self._knowledge.no_side_slip or self._follows_course or self._learns_slip
        return bool(slips or self._parks)

    def measured_axes(self) -> set[str]:
        return {"vy"} if self._knowledge.no_side_slip or self._follows_course else set()

    def calibration(self, rig: Rig) -> list[Block]:
        if self._follows_course:
            return [Block(CURRENT, "m/s", CURRENT_SIGMA, lifetime=CURRENT_LIFETIME)]
        if not (self._knowledge.no_side_slip and rig.located and "ax" in rig.axes):
            return []
        return [
            misalignment(walk=1e-3),
            Block(("ahead_of_axle",), "m", AXLE_SIGMA),
        ]

    def connect(self, rig: Rig) -> None:
        knowledge, axes = self._knowledge, set(self.model.axes)
        # While both velocity and heading are unknown, their product cannot be linearised.
        headed = ("yaw",) if rig.located and "ax" in rig.axes else ()
        # With nothing to tell forwards from backwards, forwards is the likelier.
        slipping = {"vy", "vz"} if rig.axes & {"vx", "ax"} else set(VELOCITY)
        slip = Channel(
            "side slip", Role.PLAIN, VELOCITY, _slip_residual,
            NoiseRule((knowledge.side_slip_noise,) * 3),
            reads=VELOCITY + RATE, calibration=("ahead_of_axle",), requires=headed,
        )  # fmt: skip
        self._slip = self.channel(slip, axes & slipping if knowledge.no_side_slip else ())
        course = Channel(
            "course", Role.PLAIN, VELOCITY, _course_residual, slip.rule,
            reads=VELOCITY + ORIENTATION, calibration=CURRENT, offset=CURRENT,
        )  # fmt: skip
        self._course = self.channel(course, axes if self._follows_course else ())
        usual = Channel("usual motion", Role.PLAIN, VELOCITY, velocity_residual, slip.rule)
        self._usual = self.channel(usual, axes if self._learns_slip else ())
        # The rate of a model that the IMU drives is the gyro's own sample, noise and all.
        rate_sigma = QUIET_RATE / 2 if self.model.imu_driven else REST_RATE
        still = Channel(
            "rest", Role.PLAIN, VELOCITY, velocity_residual, NoiseRule((REST_SPEED,) * 3),
            premise=("vx",),
        )  # fmt: skip
        steady = Channel(
            "no turning", Role.PLAIN, RATE, rate_residual, NoiseRule((rate_sigma,) * 3),
            premise=("vx",),
        )  # fmt: skip
        self._velocity = self.channel(still, axes if knowledge.zero_motion_at_rest else ())
        self._rate = self.channel(steady, axes if self._parks else ())

    def read(self, message: Any) -> Reading:
        return Reading()

    def observe(self, detail: Any, scene: Scene) -> list[Observation]:
        (sensor, message, observations), streams, now_ns = detail, scene.streams, scene.stamp_ns
        due = streams.get(_Due, VEHICLE) or _Due()
        if now_ns >= due.wheels_ns:
            if self._parks and "vx" in sensor.axes:
                if note_wheels(sensor.name, observations, scene):
                    streams.put(VEHICLE, due := _Due(due.fuse_ns, now_ns + UNWATCHED_NS))
                    streams.forget(Standing, VEHICLE)
            elif self._velocity.rows and isinstance(sensor, Imu):
                note_imu(message, (sensor.to_radians, sensor.to_metres), scene)
        found = self._along_the_course(observations, scene) if self._course.rows else []
        found += usual_motion(self._usual, scene) if self._usual.rows else []
        moving = now_ns < due.wheels_ns
        if now_ns < due.fuse_ns or (moving and not self._slip.rows):
            return found
        streams.put(VEHICLE, _Due(now_ns + PERIOD_NS, due.wheels_ns))
        channels: tuple[Channel, ...] = ()
        if self._parks and not moving and is_standing(scene):
            streams.put(VEHICLE, Standing(now_ns))
            channels = self._velocity, self._rate
        else:
            streams.forget(Standing, VEHICLE)
        if self._slip.rows and not (channels and self._velocity.rows):
            channels += (self._slip,)
        return found + [o for c in channels for o in c.observations(ZERO, records.UNKNOWN_3X3)]

    def _along_the_course(self, seen: Sequence[Observation], scene: Scene) -> list[Observation]:
        """After a reading of the position, and as tightly as that shows the velocity."""
        fixes = [each for each in seen if "x" in (each.channel.informs or each.noise.axes)]
        last = scene.streams.get(_Course, VEHICLE) or _Course()
        if not fixes or scene.stamp_ns - last.stamp_ns < COURSE_PERIOD_NS:
            return []
        (course,) = self._course.observations(ZERO, records.UNKNOWN_3X3)
        variance = course.noise.variance + COURSE_NOISE**2 * fixes[0].noise.variance
        record = _classified(last, scene, math.sqrt(variance))
        scene.streams.put(VEHICLE, record)
        if record.sideways_count >= SURE_PERIODS:
            self._heed_compass(scene, math.sqrt(variance))
        if record.sideways_count:
            return []
        return [course._replace(noise=course.noise.times(variance / course.noise.variance))]

    def _heed_compass(self, scene: Scene, sigma: float) -> None:
        """A vehicle that can move sideways may have done so when its course gave the heading.

        It did, if it now goes straight ahead by a compass that the course has overruled.
        """
        forward, left, _ = scene.velocity()
        if math.hypot(forward, left) < 2.0 * sigma:
            return
        for channel in (each for sensor in self._sensors for each in sensor.channels):
            if channel.role is Role.POSE and len(channel.offset_indices):
                off_course = math.atan2(left, forward) - scene.offset_of(channel)
                if abs(math.remainder(off_course, math.tau)) < STRAIGHT_AHEAD:
                    scene.start_afresh(channel)
                    scene.start_afresh(self._course)


def _classified(last: _Course, scene: Scene, sigma: float) -> _Course:
    """A vehicle that has moved ahead, and so has found its heading, may then strafe."""
    forward, left, _ = scene.velocity()
    _, ahead, sideways = last
    leaning = abs(left) > STRAFE_SLOPE * abs(forward) or (forward < -sigma)
    if ahead >= AHEAD_PERIODS and leaning and (sideways or math.hypot(forward, left) > sigma):
        if sideways < STRAFE_PERIODS:
            return _Course(scene.stamp_ns, ahead, sideways + 1)
        ahead = 0
    return _Course(scene.stamp_ns, ahead + (forward > sigma and not leaning))
