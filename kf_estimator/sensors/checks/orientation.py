"""Checks an IMU's orientation against its own gyro, and against the robot's standing still."""

import math
from functools import partial
from operator import mul
from typing import Any, NamedTuple

from kf_estimator.geometry.vectors import from_heading, product, quaternion_at, to_euler
from kf_estimator.messages.records import SECOND_NS, Floats
from kf_estimator.sensors.base import Scene
from kf_estimator.sensors.channel import Channel, Observation
from kf_estimator.sensors.checks.repeats import (
    FRESH_NS,
    TURNING,
    YAW_RATE,
    Repeats,
    Trace,
    reported,
)
from kf_estimator.sensors.checks.screen import Defect, Sample
from kf_estimator.sensors.checks.standstill import VEHICLE, Standing

STUCK_ORIENTATION, YAW_DRIFT = "stuck_orientation", "yaw_drift"

JITTER, TELLING_TURN, EXACT_TURN = 0.1, 0.25, 0.1
"""Radians. An orientation is stuck if it has stayed within the first angle of its first value while
the gyro turned by the second, or has repeated exactly while the gyro turned by the third."""
LEAST_HOLD_NS = 3 * SECOND_NS // 2
"""It may be renewed less often than its message. A briefer repeat in a turn is only left out."""
SETTLING_S, SMOOTHING_S = 2.0, 2.0
"""After a stop, the yaw has this long to settle. It is then averaged over the second time."""
LEAST_DRIFT, FASTEST_DRIFT = 0.035, 0.005
"""Radians, and rad/s. Less is a compass's correlated error, and faster is a yaw correction."""
LEVELLED_OFF = 0.75
"""A steady drift averages half its present size. One that averages this share has levelled off, as
a correction does."""
STEADY_NS, RELEASE = 30 * SECOND_NS, 0.95
"""A compass may go on settling for this long. What a shorter stop took off is given back, by this
factor at each sample, unless an earlier stop has shown that there is no compass."""


class StuckOrientation(Repeats):
    """What it misses is the gyro's turn."""

    def __init__(self, sensor: str, channel: Channel) -> None:
        def orientation(sample: Sample) -> Floats | None:
            return sample.message.orientation if _observation(sample, channel) else None

        super().__init__(sensor, "orientation", orientation)
        self._dropped = (channel.name,)

    def _has_changed(self, trace: Trace, value: Floats) -> bool:
        if _has_followed(trace):
            return True
        last = trace.values[-1]
        cosine = abs(sum(map(mul, value, last))) / (math.hypot(*value) * math.hypot(*last))
        return bool(cosine < math.cos(JITTER * (1 + 2 * trace.frozen) / 2))

    def _usual(self, trace: Trace, value: Floats) -> float:
        return max(trace.usual, abs(trace.missed))

    def _pace(self, trace: Trace, sample: Sample, scene: Scene) -> float:
        """The gyro's yaw rate, unless it is frozen or other sensors deny the turn."""
        gyro = scene.streams.get(Trace, f"{self._sensor}.{YAW_RATE}")
        if gyro is None or gyro.frozen or abs(gyro.values[-1]) < TURNING:
            return 0.0
        other = reported(scene, YAW_RATE, sample.stamp_ns, self._sensor)
        return gyro.values[-1] if other is None or abs(other) > TURNING / 2 else 0.0

    def _is_frozen(self, trace: Trace, sample: Sample, scene: Scene) -> bool:
        exact = sample.message.orientation == trace.values[-1]
        if exact and trace.stamp_ns - trace.changed_ns > LEAST_HOLD_NS:
            return abs(trace.missed) > EXACT_TURN
        return abs(trace.missed) > TELLING_TURN and not _has_followed(trace)

    def _defect(self, trace: Trace, sample: Sample, scene: Scene) -> Defect | None:
        if not (trace.frozen or (trace.missed and sample.message.orientation == trace.values[-1])):
            return None
        code = STUCK_ORIENTATION if trace.frozen else ""
        return Defect(code, "orientation", trace.changed_ns, self._dropped)


def _has_followed(trace: Trace) -> bool:
    """Whether it has ever turned with the gyro, so that it does more than jitter."""
    return trace.usual > JITTER / 2


class _Drift(NamedTuple):
    removed: float = 0.0
    """The drift of earlier stops."""
    stamp_ns: int = 0
    """That of the last sample of this stop. Zero while the robot moves."""
    since_ns: int = 0
    yaw: float = 0.0
    """Smoothed."""
    drift: float = 0.0
    area: float = 0.0
    """The integral of the drift over this stop."""


class YawDrift:
    """With no compass, an IMU's yaw is its gyro's integral. What it gains at rest is taken off."""

    def __init__(self, sensor: str, channel: Channel) -> None:
        self._sensor, self._channel = sensor, channel

    def __call__(self, sample: Sample, scene: Scene) -> Defect | None:
        now_ns, standing = sample.stamp_ns, scene.streams.get(Standing, VEHICLE)
        last = scene.streams.get(_Drift, self._sensor)
        if standing and now_ns - standing.stamp_ns > FRESH_NS:
            standing = None
        if not (standing or (last and last != _Drift())):
            return None
        if (seen := _observation(sample, self._channel)) is None:
            return None
        last, orientation = last or _Drift(), quaternion_at(seen.values, 0)
        if standing:
            record = _followed(last, now_ns, to_euler(orientation)[2])
        elif _is_proven(last):
            record = _Drift(last.removed + last.drift)
        else:
            record = _Drift(last.removed, drift=RELEASE * last.drift * (abs(last.drift) > 1e-3))
        scene.streams.put(self._sensor, record)
        if not (angle := record.removed + record.drift):
            return None
        minutes = max(now_ns - record.since_ns, 1) / (60 * SECOND_NS)
        return Defect(
            YAW_DRIFT if _is_proven(record) else "", "orientation", record.since_ns,
            (), partial(_turned, self._channel, -angle), {"degrees": abs(math.degrees(record.drift)) / minutes},
        )  # fmt: skip


def _turned(channel: Channel, angle: float, seen: Observation, message: Any) -> Observation:
    if seen.channel is not channel:
        return seen
    return seen._replace(values=product(from_heading(angle), quaternion_at(seen.values, 0)))


def _is_proven(record: _Drift) -> bool:
    steady = record.stamp_ns - record.since_ns > STEADY_NS or (record.stamp_ns and record.removed)
    return bool(steady) and abs(record.drift) > LEAST_DRIFT


def _followed(last: _Drift, now_ns: int, yaw: float) -> _Drift:
    stood_s, change = (now_ns - last.since_ns) * 1e-9, math.remainder(yaw - last.yaw, math.tau)
    size, dt = abs(last.drift), (now_ns - last.stamp_ns) * 1e-9
    levelled = size > LEAST_DRIFT and abs(last.area) > LEVELLED_OFF * size * stood_s
    if not last.stamp_ns or levelled or size > LEAST_DRIFT + FASTEST_DRIFT * stood_s:
        return _Drift(last.removed, now_ns, now_ns, yaw)
    if abs(change) > JITTER:
        return last._replace(stamp_ns=now_ns, yaw=yaw)
    settled = stood_s > SETTLING_S
    step = change * min(dt / (SMOOTHING_S if settled else SMOOTHING_S / 4), 1.0)
    drift, area = last.drift + step * settled, last.area + last.drift * dt
    return _Drift(last.removed, now_ns, last.since_ns, last.yaw + step, drift, area)


def _observation(sample: Sample, channel: Channel) -> Observation | None:
    return next((each for each in sample.observations if each.channel is channel), None)
