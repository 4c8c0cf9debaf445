"""Finds the fields and covariances that a driver leaves empty or fills in wrongly."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from kf_estimator.health.catalogue import content
from kf_estimator.health.findings import Episode, Kind, Symptom
from kf_estimator.health.source import Source, setting_of, uses
from kf_estimator.messages import records
from kf_estimator.models.layout import ACCELERATION, ORIENTATION, POSITION, RATE, VELOCITY
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.parts.wheels import STANDING_SPEED
from kf_estimator.sensors.values import PLACEHOLDER_VARIANCE, halves, is_oriented, is_unit

LEAST_SAMPLES = 10
"""A field is called empty after this many samples in which it had cause not to be."""
ASYMMETRY = 1e-6


class Field(NamedTuple):
    name: str
    axes: tuple[str, ...]
    setting: str
    """The one that gives its noise."""
    optional: bool = False
    """Its absence is no fault, unless `axes` asks for it."""
    marked: int | None = 8
    """The entry of its covariance that shows a placeholder. A position's may be that large."""


class Sample(NamedTuple):
    field: Field
    filled: bool | None
    """None if this message cannot tell, as when a robot at rest reports no speed."""
    covariance: records.Floats


_RATES = Field("angular velocity", RATE, "rate_noise")
_ACCELERATION = Field("acceleration", ACCELERATION, "acceleration_noise")
_ORIENTATION = Field("orientation", ORIENTATION, "orientation_noise", optional=True)
_HEADING = Field("heading", ("yaw",), "noise")
_VELOCITY = Field("velocity", VELOCITY, "velocity_noise", marked=0)
_TURN_RATE = Field("yaw rate", ("vyaw",), "rate_noise")
_POSITION = Field("position", POSITION, "position_noise", marked=None)
_FIX = Field("position", ("x", "y"), "noise", marked=None)
_ALTITUDE = Field("altitude", ("z",), "altitude_noise", optional=True, marked=None)


class FieldWatch:
    def __init__(self, sensor_type: str = "") -> None:
        self._is_heading = sensor_type == "heading"
        self._empty: dict[Field, int] = defaultdict(int)
        self._filled: set[Field] = set()
        self._stated: set[Field] = set()
        self._faults: dict[tuple[Field, str], Episode] = defaultdict(Episode)
        self._placeholders: dict[Field, tuple[int, float]] = {}
        """How many filled samples had one, and its value."""
        self._count = 0
        self._first: records.Odometry | None = None
        self._in_pose: set[Field] = set()
        """The parts of a twist for which the pose can stand in, once the sensor is running."""

    def sample(self, message: Any, now_ns: int) -> None:
        self._count += 1
        for field, filled, covariance in self._samples(message):
            if filled:
                self._filled.add(field)
            elif filled is not None:
                self._empty[field] += 1
            if any(covariance) and covariance[0] != -1.0:
                self._stated.add(field)
                variance = 0.0 if field.marked is None else covariance[field.marked]
                if filled and variance >= PLACEHOLDER_VARIANCE:
                    count, _ = self._placeholders.get(field, (0, 0.0))
                    self._placeholders[field] = count + 1, variance
                if fault := _fault(covariance):
                    self._faults[field, fault].add(now_ns)

    def symptoms(self, source: Source) -> Iterator[Symptom]:
        for field, count in self._empty.items():
            wanted = uses(source, field.axes) and (not field.optional or setting_of(source, "axes"))
            made_good = field in self._in_pose and isinstance(source, Sensor)
            kind = content.EMPTY_TWIST if made_good else content.UNFILLED
            if count >= LEAST_SAMPLES and field not in self._filled and wanted:
                yield _symptom(kind, source, field, axes=", ".join(field.axes))
        if self._count >= LEAST_SAMPLES:
            for field in sorted(self._filled - self._stated - {_ALTITUDE}):
                if _needs_covariance(source, field):
                    yield _symptom(content.NO_COVARIANCE, source, field)
        for field, (count, variance) in self._placeholders.items():
            if count >= LEAST_SAMPLES and _needs_covariance(source, field):
                yield _symptom(content.PLACEHOLDER_VARIANCE, source, field, variance=variance)
        for (field, fault), episode in self._faults.items():
            if _needs_covariance(source, field):
                yield _symptom(content.BAD_COVARIANCE, source, field, episode, fault=fault)

    def _samples(self, message: Any) -> list[Sample]:
        if isinstance(message, records.Imu):
            return _heading_samples(message) if self._is_heading else _imu_samples(message)
        if isinstance(message, records.NavSatFix) and message.status >= 0:
            return [
                Sample(_FIX, True, message.position_covariance),
                Sample(_ALTITUDE, math.isfinite(message.altitude), ()),
            ]
        if isinstance(message, records.Pose):
            position, orientation = halves(message.pose_covariance)
            return [
                Sample(_POSITION, True, position),
                Sample(_ORIENTATION, is_unit(message.orientation), orientation),
            ]
        if isinstance(message, records.Odometry):
            first = self._first = self._first or message
            if moved := math.dist(message.position, first.position) > 1.0:
                self._in_pose.add(_VELOCITY)
            if message.orientation != first.orientation:
                self._in_pose.add(_TURN_RATE)
            return _twist_samples(message, moved)
        return _twist_samples(message, False) if isinstance(message, records.Twist) else []


def _imu_samples(message: records.Imu) -> list[Sample]:
    covariance, rate, rate_covariance, force, force_covariance = message[3:]
    # A gyro that states a covariance may be an exact one, at rest.
    rated = rate_covariance[0] != -1.0 and (any(rate) or any(rate_covariance))
    return [
        Sample(_ORIENTATION, is_oriented(message), covariance),
        Sample(_RATES, rated, rate_covariance),
        Sample(_ACCELERATION, force_covariance[0] != -1.0 and any(force), force_covariance),
    ]


def _heading_samples(message: records.Imu) -> list[Sample]:
    """A receiver states a huge variance while it has no heading, so that is none to replace."""
    covariance = message.orientation_covariance
    valid = is_oriented(message) and not covariance[8] >= PLACEHOLDER_VARIANCE
    return [Sample(_HEADING, True, covariance)] if valid else []


def _twist_samples(message: records.Twist | records.Odometry, moved: bool) -> list[Sample]:
    linear, angular = halves(message.twist_covariance)
    rolling = math.hypot(*message.linear) > STANDING_SPEED
    turned = any(message.angular) or 0.0 < angular[-1] < PLACEHOLDER_VARIANCE
    return [
        Sample(_VELOCITY, rolling or (False if moved else None), linear),
        Sample(_TURN_RATE, turned or (False if rolling or moved else None), angular),
    ]


def _fault(c: records.Floats) -> str:
    if math.isnan(sum(c)):
        return "not a number"
    if min(c[::4]) < 0.0:
        return "negative"
    skew = abs(c[1] - c[3]) + abs(c[2] - c[6]) + abs(c[5] - c[7])
    return "asymmetric" if skew > 3 * ASYMMETRY * max(c) else ""


def _needs_covariance(source: Source, field: Field) -> bool:
    drives = source.drives and field is not _ORIENTATION
    return uses(source, field.axes) and setting_of(source, field.setting) is None and not drives


def _symptom(
    kind: Kind, source: Source, field: Field, episode: Episode | None = None, **more: Any
) -> Symptom:
    details = {"channel": field.name, "setting": field.setting, **more}
    return Symptom(kind, source.name, details, episode, field.name)
