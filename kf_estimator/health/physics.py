"""Checks an IMU's units, mount and conventions against gravity and the robot's other sensors."""

import math
from collections.abc import Iterator
from typing import Any

from kf_estimator.geometry.vectors import (
    STANDARD_GRAVITY,
    ZERO,
    Vector,
    plus,
    rotate,
    scaled,
    vector_at,
)
from kf_estimator.health.catalogue import content
from kf_estimator.health.findings import Symptom
from kf_estimator.health.source import Source, setting_of, uses
from kf_estimator.messages import records
from kf_estimator.models.layout import ACCELERATION, ORIENTATION, RATE
from kf_estimator.sensors.values import FASTEST, is_oriented

LEAST_SAMPLES = 10
GRAVITY_TOLERANCE = 0.25
"""As a share. Over seconds, a robot's own acceleration averages out to less."""
STEEPEST = math.radians(50.0)
"""No robot leans this far on average."""
BRISK_RATE, BRISK_SHARE = 8.0, 0.3
"""No robot turns faster than this, in rad/s, for this share of its time."""
LEAST_TURNING = 0.03
"""rad/s. A mean rate under this is mostly noise, and no yardstick for another."""
UNIT_RATIO = 20.0
"""Two sensors of one turn that differ by more than this factor do not share a unit."""
LONGEST_STEP_S = 0.5
_QUARTER = round(math.pi / 2, 4)
_UPRIGHT = {
    "+x": (0.0, -_QUARTER), "-x": (0.0, _QUARTER),
    "+y": (_QUARTER, 0.0), "-y": (-_QUARTER, 0.0),
    "+z": (0.0, 0.0), "-z": (2 * _QUARTER, 0.0),
}  # fmt: skip
"""The roll and pitch of a sensor that has this axis pointing up."""


class Mean:
    def __init__(self) -> None:
        self.total, self.count = 0.0, 0

    def add(self, value: float) -> None:
        if abs(value) < FASTEST:
            self.total += value
            self.count += 1

    @property
    def value(self) -> float:
        """Zero until there are enough samples."""
        return self.total / self.count if self.count >= LEAST_SAMPLES else 0.0


class MotionWatch:
    """Means over the whole run, since neither a unit nor a mount changes on the way."""

    def __init__(self) -> None:
        self.turning = Mean()
        """In rad/s, from anything but a gyro."""
        self._gyro, self._brisk, self._size, self._upness = Mean(), Mean(), Mean(), Mean()
        self._direction: Vector = ZERO
        """The sum of the acceleration's unit vectors, which one wild value cannot sway."""
        self._oriented: records.Imu | None = None

    def sample(self, message: Any) -> None:
        if isinstance(message, records.Imu):
            self._sample_imu(message)
        elif isinstance(message, records.Odometry | records.Twist):
            self.turning.add(math.hypot(*message.angular))

    def symptoms(self, source: Source, turning: float) -> Iterator[Symptom]:
        """`turning` is the robot's mean rate by the other evidence, or zero."""
        if self._gyro.value and uses(source, RATE):
            yield from self._rate_symptoms(source, turning)
        if self._size.count < LEAST_SAMPLES:
            return
        steadiness = math.hypot(*self._direction) / self._size.count
        size = math.exp(self._size.value) * steadiness
        if uses(source, ACCELERATION):
            yield from _size_symptoms(source, size)
        if _is_near(size, 1.0) or _is_near(size, STANDARD_GRAVITY):
            yield from _direction_symptoms(source, self._direction)
            yield from self._reference_symptoms(source)

    def _sample_imu(self, message: records.Imu) -> None:
        if message.angular_velocity_covariance[0] != -1.0:
            rate = math.hypot(*message.angular_velocity)
            self._gyro.add(rate)
            self._brisk.add(rate > BRISK_RATE)
        size = math.hypot(*message.linear_acceleration)
        if message.linear_acceleration_covariance[0] == -1.0 or not 1e-9 < size < FASTEST:
            return
        up = scaled(vector_at(message.linear_acceleration, 0), 1.0 / size)
        self._size.add(math.log(size))
        self._direction = plus(self._direction, up)
        x, y, z, w = message.orientation
        if (x or y or z) and is_oriented(message):
            self._upness.add(rotate((x, y, z, w), up)[2])
            last, self._oriented = self._oriented, message
            step_s = (message.stamp_ns - last.stamp_ns) * 1e-9 if last else 0.0
            if last and 0.0 < step_s < LONGEST_STEP_S:
                chord = min(
                    math.dist(last.orientation, q) for q in ((x, y, z, w), (-x, -y, -z, -w))
                )
                self.turning.add(2.0 * chord / step_s)

    def _rate_symptoms(self, source: Source, turning: float) -> Iterator[Symptom]:
        ratio = self._gyro.value / turning if turning > LEAST_TURNING else None
        if setting_of(source, "rate_unit") == "deg/s":
            if ratio is not None and 0.5 < ratio < 2.0:
                yield Symptom(content.RATE_UNIT, source.name, {"way": "small", "unit": "rad/s"})
        elif (ratio or 0.0) > UNIT_RATIO or (
            self._brisk.value > BRISK_SHARE and (ratio is None or ratio > 2.0)
        ):
            yield Symptom(content.RATE_UNIT, source.name, {"way": "large", "unit": "deg/s"})

    def _reference_symptoms(self, source: Source) -> Iterator[Symptom]:
        upness = self._upness.value
        reference, words = ("enu", "east-north-up") if upness > 0 else ("ned", "north-east-down")
        differs = reference != setting_of(source, "orientation_reference", "enu")
        if differs and abs(upness) > math.cos(STEEPEST) and uses(source, ORIENTATION):
            details = {"reference": reference, "words": words}
            yield Symptom(content.ORIENTATION_REFERENCE, source.name, details)


def _is_near(size: float, gravity: float) -> bool:
    return abs(size / gravity - 1.0) < GRAVITY_TOLERANCE


def _size_symptoms(source: Source, size: float) -> Iterator[Symptom]:
    unit = "g" if _is_near(size, 1.0) else "m/s^2" if _is_near(size, STANDARD_GRAVITY) else None
    stated_unit = setting_of(source, "acceleration_unit", "m/s^2")
    metres = size * (STANDARD_GRAVITY if stated_unit == "g" else 1.0)
    if not setting_of(source, "includes_gravity", True):
        if _is_near(metres, STANDARD_GRAVITY):
            details = {"size": metres, "verb": "includes", "includes_gravity": "true"}
            yield Symptom(content.GRAVITY_SETTING, source.name, details)
    elif unit is None and metres < STANDARD_GRAVITY / 3:
        details = {"size": metres, "verb": "leaves out", "includes_gravity": "false"}
        yield Symptom(content.GRAVITY_SETTING, source.name, details)
    elif unit not in (None, stated_unit):
        yield Symptom(content.ACCELERATION_UNIT, source.name, {"size": size, "unit": unit})


def _direction_symptoms(source: Source, up: Vector) -> Iterator[Symptom]:
    x, y, z = rotate(source.mount.rotation, up)
    lean = math.atan2(math.hypot(x, y), z)
    if lean > STEEPEST and not source.mount_moves and setting_of(source, "includes_gravity", True):
        part, letter = max(zip(up, "xyz"), key=lambda pair: abs(pair[0]))
        axis = ("+" if part > 0.0 else "-") + letter
        details = {
            "posture": {"+z": "upright", "-z": "upside down"}.get(axis, "on its side"),
            "axis": axis,
            "degrees": math.degrees(lean),
            "mount": [*(round(each, 3) for each in source.mount.position), *_UPRIGHT[axis], 0.0],
        }
        yield Symptom(content.GRAVITY_DIRECTION, source.name, details)
