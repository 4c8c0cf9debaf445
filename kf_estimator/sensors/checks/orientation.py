"""Checks an IMU's orientation against its own gyro, and against the robot's standing still."""

import math
from dataclasses import dataclass
from functools import partial
from operator import mul
from typing import Any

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
            return sample.message.orientation if sample.observation(channel) else None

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


@dataclass
class _Drift:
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
    returning: float = 0.0
    """What was taken off and proved no drift. A step would pass for a fault, so it fades."""

    def is_proven(self) -> bool:
        steady = self.stamp_ns - self.since_ns > STEADY_NS or (self.stamp_ns and self.removed)
        return bool(steady) and abs(self.drift) > LEAST_DRIFT

    def drive(self) -> None:
        if self.is_proven():
            self.removed += self.drift
        else:
            self.returning += self.drift
        self.stamp_ns, self.since_ns, self.drift = 0, 0, 0.0

    def stand(self, now_ns: int, yaw: float) -> None:
        stood_s, change = (now_ns - self.since_ns) * 1e-9, math.remainder(yaw - self.yaw, math.tau)
        size, dt = abs(self.drift), (now_ns - self.stamp_ns) * 1e-9
        levelled = size > LEAST_DRIFT and abs(self.area) > LEVELLED_OFF * size * stood_s
        if not self.stamp_ns or levelled or size > LEAST_DRIFT + FASTEST_DRIFT * stood_s:
            self.returning += self.drift
            self.since_ns, self.yaw, self.drift, self.area = now_ns, yaw, 0.0, 0.0
        elif abs(change) > JITTER:
            self.yaw = yaw
        else:
            settled = stood_s > SETTLING_S
            step = change * min(dt / (SMOOTHING_S if settled else SMOOTHING_S / 4), 1.0)
            self.area += self.drift * dt
            self.yaw, self.drift = self.yaw + step, self.drift + step * settled
        self.stamp_ns = now_ns


class YawDrift:
    """With no compass, an IMU's yaw is its gyro's integral. What it gains at rest is taken off."""

    def __init__(self, sensor: str, channel: Channel) -> None:
        self._sensor, self._channel = sensor, channel

    def __call__(self, sample: Sample, scene: Scene) -> Defect | None:
        now_ns, standing = sample.stamp_ns, scene.streams.get(Standing, VEHICLE)
        if (seen := sample.observation(self._channel)) is None:
            return None
        record = scene.streams.edit(_Drift, self._sensor)
        if standing and now_ns - standing.stamp_ns <= FRESH_NS:
            record.stand(now_ns, to_euler(quaternion_at(seen.values, 0))[2])
        elif record.stamp_ns:
            record.drive()
        record.returning *= RELEASE * (abs(record.returning) > 1e-3)
        if not (angle := record.removed + record.drift + record.returning):
            return None
        minutes = max(now_ns - record.since_ns, 1) / (60 * SECOND_NS)
        details = {"degrees": abs(math.degrees(record.drift)) / minutes}
        code, amend = YAW_DRIFT if record.is_proven() else "", partial(_turned, -angle)
        return Defect(code, "orientation", record.since_ns, (self._channel.name,), amend, details)


def _turned(angle: float, seen: Observation, message: Any) -> Observation:
    return seen._replace(values=product(from_heading(angle), quaternion_at(seen.values, 0)))
