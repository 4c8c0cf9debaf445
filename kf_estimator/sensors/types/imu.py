"""`imu`: angular velocity, acceleration and orientation from `sensor_msgs/Imu`."""

import math
from dataclasses import dataclass, replace
from typing import Any

from kf_estimator.compiled import inline
from kf_estimator.declare import noise_setting, setting, sigma_setting
from kf_estimator.errors import SettingsError
from kf_estimator.geometry.vectors import (
    NO_ROTATION,
    STANDARD_GRAVITY,
    ZERO,
    Quaternion,
    Vector,
    from_euler,
    from_heading,
    inverse,
    levelling,
    minus,
    plus,
    product,
    quaternion_at,
    rotate,
    scaled,
    vector_at,
)
from kf_estimator.messages import records
from kf_estimator.models.base import Kinematics
from kf_estimator.models.inertial import ACCELEROMETER_BIASES, GYRO_BIASES, Inertial
from kf_estimator.models.layout import ACCELERATION, ORIENTATION, RATE, Block, Parameter
from kf_estimator.sensors.base import Reading, Rig, Scene, Sensor, UnusableError
from kf_estimator.sensors.channel import LEVEL, Channel, Observation, Role
from kf_estimator.sensors.checks.frozen import FrozenSignal, component
from kf_estimator.sensors.checks.grid import Grid
from kf_estimator.sensors.checks.orientation import StuckOrientation, YawDrift
from kf_estimator.sensors.checks.repeats import YAW_RATE
from kf_estimator.sensors.checks.screen import Sample, StreamCheck
from kf_estimator.sensors.checks.slope import Lean
from kf_estimator.sensors.checks.vibration import Clipping, Vibration
from kf_estimator.sensors.compass import (
    COMPASS_STATES,
    CompassSettings,
    compass_calibration,
    compass_error,
)
from kf_estimator.sensors.noise import NoiseRule
from kf_estimator.sensors.pose_modes import PoseInput, pose_mode_setting
from kf_estimator.sensors.residuals import orientation_residual, rate_residual
from kf_estimator.sensors.settings import AxesSettings
from kf_estimator.sensors.values import FASTEST, checked_vector, unit_quaternion

ENU_FROM_NED = (math.sqrt(0.5), math.sqrt(0.5), 0.0, 0.0)
TILT = frozenset({"roll", "pitch"})
FIRST_TILT_SIGMA = 0.1
"""Radians. One sample gives the tilt only this well: the robot may be speeding up at 1 m/s²."""
TRUE_SCALE = 0.001
"""The relative error of a gyro that has been calibrated."""
PRECISE_HEADING = 0.02
"""Radians. No compass is better, so a heading that is, alone in its message, is a surveyed one."""


@dataclass(frozen=True, kw_only=True)
class ImuSettings(AxesSettings, CompassSettings):
    rate_noise: float | None = noise_setting(
        None, "rad/s", "Of one sample. Default: the message's, or 0.005.", live=True
    )
    acceleration_noise: float | None = noise_setting(
        None, "m/s²", "Of one sample. Default: the message's, or 0.2.", live=True
    )
    orientation_noise: float | None = noise_setting(
        None, "rad", "Default: the message's, or 0.03 in tilt and 0.1 in heading.", live=True
    )
    gyro_bias: float = sigma_setting(0.02, "rad/s", "How large the gyro's bias may be at first.")
    gyro_bias_walk: float = noise_setting(5e-5, "rad/s²/√Hz", "The random walk of that bias.")
    gyro_scale_sigma: float = noise_setting(
        0.015, "", "How large the relative error of its yaw rate may be."
    )
    accelerometer_bias: float = sigma_setting(0.2, "m/s²", "Likewise for the accelerometer.")
    accelerometer_bias_walk: float = noise_setting(2e-3, "m/s³/√Hz", "Its random walk.")
    rate_unit: str = setting("rad/s", "", "What the driver sends.", choices=("rad/s", "deg/s"))
    acceleration_unit: str = setting("m/s^2", "", "Likewise.", choices=("m/s^2", "g"))
    includes_gravity: bool = setting(
        True, "", "The acceleration reads 9.8 m/s² upwards at rest, as REP 145 asks."
    )
    average: bool = setting(
        True,
        "",
        "Fuse readings that come faster than 57 Hz as one mean in about 20 ms, to save CPU. "
        "Those that drive the `inertial` model are never averaged.",
    )
    orientation_reference: str = setting(
        "enu",
        "",
        "The world frame of the orientation: east-north-up or north-east-down.",
        choices=("enu", "ned"),
    )
    heading_offset: float = setting(
        0.0,
        "rad",
        "Added to the orientation's heading, to make it zero at true east.",
        at_least=-7.0,
        at_most=7.0,
    )
    pose_mode: str = pose_mode_setting()


@inline
def _force_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    bias, gravity = vector_at(calibration, 0), reading[3]
    expected = plus(sensor.acceleration, rotate(inverse(sensor.attitude), (0.0, 0.0, gravity)))
    return minus(minus(vector_at(reading, 0), bias), expected)


@inline
def _gravity_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    return levelling(rotate(sensor.attitude, vector_at(reading, 0)))


@inline
def _compass_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    expected = product(from_heading(reading[LEVEL]), quaternion_at(reading, 0))
    error = compass_error(calibration, expected)
    return orientation_residual(sensor, (calibration[0], error), reading)


class Imu(Sensor):
    Settings = ImuSettings
    settings: ImuSettings
    message_types = (records.IMU,)
    offered = ORIENTATION + RATE + ACCELERATION
    rank, sturdiness, inertial = 0, 2.5, True

    def calibration(self, rig: Rig) -> list[Block]:
        settings, blocks = self.settings, []
        for names, axes, unit, sigma, walk in (
            (GYRO_BIASES, RATE, "rad/s", settings.gyro_bias, settings.gyro_bias_walk),
            (ACCELEROMETER_BIASES, ACCELERATION, "m/s²", settings.accelerometer_bias,
             settings.accelerometer_bias_walk),
        ):  # fmt: skip
            if self.drives or set(axes).intersection(self.axes):
                kept = tuple(name for name, axis in zip(names, axes) if axis in self.model.axes)
                zeroed = names is GYRO_BIASES  # By its driver, perhaps while the robot turned.
                blocks.append(Block(kept, unit, sigma, walk, hosted=self.drives, reopens=zeroed))
        if rig.gyro is self and settings.gyro_scale_sigma and "gyro_scale" in self.model.hosted:
            blocks.append(Parameter(
                ("gyro_scale",), "", settings.gyro_scale_sigma, hosted=True, exact_within=TRUE_SCALE
            ))  # fmt: skip
        if "yaw" in self.axes and settings.pose_mode in ("absolute", "relative"):
            compass = compass_calibration(settings, rig)
            blocks += [replace(block, channel="orientation") for block in compass]
        return blocks

    def connect(self, rig: Rig) -> None:
        self.fast = self.settings.average
        settings = self.settings
        if self.drives and not settings.includes_gravity:
            raise SettingsError(
                f"sensors.{self.name}.includes_gravity is false, but `model: inertial` needs "
                "gravity to find the tilt. Use the IMU's raw topic, or `model: spatial`."
            )
        self.to_radians = math.radians(1.0) if settings.rate_unit == "deg/s" else 1.0
        self.to_metres = STANDARD_GRAVITY if settings.acceleration_unit == "g" else 1.0
        reference = ENU_FROM_NED if settings.orientation_reference == "ned" else NO_ROTATION
        self._to_world = product(from_euler(0.0, 0.0, settings.heading_offset), reference)
        self._gravity = STANDARD_GRAVITY if settings.includes_gravity else 0.0
        self._rate = self.channel(Channel(
            "rate", Role.MOTION, RATE, rate_residual,
            NoiseRule((0.005,) * 3, settings.rate_noise),
            calibration=GYRO_BIASES, in_sensor_axes=True,
        ))  # fmt: skip
        self._force = self.channel(Channel(
            "acceleration", Role.MOTION, ACCELERATION, _force_residual,
            NoiseRule((0.2,) * 3, settings.acceleration_noise),
            reads=ACCELERATION + ORIENTATION, calibration=ACCELEROMETER_BIASES, in_sensor_axes=True,
        ))  # fmt: skip
        self._first_tilt = Channel(
            "gravity", Role.POSE, ORIENTATION, _gravity_residual,
            NoiseRule((FIRST_TILT_SIGMA,) * 3), only_initialises=True,
        )  # fmt: skip
        levels = self._gravity and (self.drives or self._force.rows)
        self.channel(self._first_tilt, TILT if levels else ())
        has_offset = settings.calibrate and rig.located and settings.pose_mode != "differential"
        rule = NoiseRule((0.03, 0.03, 0.1), settings.orientation_noise)
        orientation = Channel(
            "orientation", Role.POSE, ORIENTATION, _compass_residual, rule,
            calibration=COMPASS_STATES, offset=COMPASS_STATES[0], doubtful=has_offset,
            deviates=f"{self.name}.{COMPASS_STATES[-1]}" in self.model.layout.index,
        )  # fmt: skip
        self._pose = self._precise_pose = PoseInput(self, settings.pose_mode, None, orientation)
        if settings.pose_mode == "absolute" and "yaw" in self.axes:
            precise = replace(
                orientation, name="heading", calibration=(), offset=(), doubtful=False,
                deviates=False,
            )  # fmt: skip
            self._precise_pose = PoseInput(self, settings.pose_mode, None, precise)
        self.checks = self._checks(orientation)

    def read(self, message: records.Imu) -> Reading:
        rate_covariance = message.angular_velocity_covariance
        force_covariance = message.linear_acceleration_covariance
        rate = force = detail = None
        if rate_covariance[0] != -1.0 and (self._rate.rows or self.drives):
            rate = checked_vector(message.angular_velocity, self._rate, FASTEST, self.drives)
            if self.to_radians != 1.0:
                rate, rate_covariance = _in_si(rate, rate_covariance, self.to_radians)
        if force_covariance[0] != -1.0 and (self._force.rows or self.drives):
            force = checked_vector(message.linear_acceleration, self._force, FASTEST, self.drives)
            if self.to_metres != 1.0:
                force, force_covariance = _in_si(force, force_covariance, self.to_metres)
            if force == ZERO and self._gravity:  # Not free fall: a field that was never filled in.
                force = None
        observations: list[Observation] = []
        if self._pose.in_use and (orientation := self._orientation(message)):
            covariances = (records.UNKNOWN_3X3, message.orientation_covariance)
            pose = self._precise_pose if self._is_precise_heading(message) else self._pose
            observations, detail = pose.read(ZERO, orientation, covariances)
        tilted = observations and observations[0].noise.axes >= TILT
        if force is not None and self._first_tilt.rows and not tilted:
            observations += self._first_tilt.observations(force, records.UNKNOWN_3X3)
        if self.drives:
            if rate is None or force is None:
                raise UnusableError("angular velocity or acceleration is absent")
            return Reading(observations, (*rate, *force, *self.mount.position, 0.0, 0.0), detail)
        if rate is not None:
            observations[:0] = self._rate.observations(rate, rate_covariance)
        if force is not None:
            observations += self._force.observations((*force, self._gravity), force_covariance)
        return Reading(observations, None, detail)

    def observe(self, detail: Any, scene: Scene) -> list[Observation]:
        return self._pose.observe(detail, scene)

    def _checks(self, orientation: Channel) -> list[StreamCheck]:
        name, drives, checks = self.name, self.drives, list[StreamCheck]([Grid(self.name)])
        if drives or 2 in self._rate.rows:
            signal = _control_yaw_rate if drives else component(self._rate, 2)
            checks.append(FrozenSignal(name, YAW_RATE, signal, self._rate, inertial=True))
            checks.append(Clipping(name, "angular_velocity", "rate", self.to_radians, drives))
        if drives or self._force.rows:
            channel = self._force.name
            checks.append(FrozenSignal(name, channel, _total_force, self._force, inertial=True))
            checks.append(Clipping(name, "linear_acceleration", channel, self.to_metres, drives))
        if drives and isinstance(self.model, Inertial):
            checks.append(Vibration(name, self.model.settings))
        if "yaw" in self.axes and self.settings.pose_mode != "differential":
            checks += [YawDrift(name, orientation), StuckOrientation(name, orientation)]
        if "roll" not in self.model.axes:
            checks.append(Lean(name, self.mount, self._to_world))
        return checks

    def _is_precise_heading(self, message: records.Imu) -> bool:
        """As a receiver with two antennas sends it."""
        if any(message.linear_acceleration) and message.linear_acceleration_covariance[0] != -1.0:
            return False
        if any(message.angular_velocity) and message.angular_velocity_covariance[0] != -1.0:
            return False
        noise = self.settings.orientation_noise
        variance = message.orientation_covariance[8] if noise is None else noise**2
        return 0.0 < variance <= PRECISE_HEADING**2

    def _orientation(self, message: records.Imu) -> Quaternion | None:
        if message.orientation_covariance[0] == -1.0:
            return None
        orientation = unit_quaternion(message.orientation)
        if orientation == NO_ROTATION and not any(message.orientation_covariance):
            return None  # The message's default value: the driver left the field alone.
        if orientation is None or self._to_world == NO_ROTATION:
            return orientation
        return product(self._to_world, orientation)


def _control_yaw_rate(sample: Sample) -> float | None:
    return sample.control[2] if sample.control else None


def _total_force(sample: Sample) -> float | None:
    total = sum(sample.message.linear_acceleration)
    return total if math.isfinite(total) else None


def _in_si(
    vector: Vector, covariance: records.Floats, unit: float
) -> tuple[Vector, records.Floats]:
    return scaled(vector, unit), tuple(value * unit**2 for value in covariance)
