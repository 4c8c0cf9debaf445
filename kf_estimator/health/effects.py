"""How much a finding matters: the position error that it could have caused while it lasted."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.outcome import Check, Outcome
from kf_estimator.health.findings import ABSENCE, DISAGREEMENT, Interval, Symptom
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.models.layout import ACCELERATION, ORIENTATION, POSITION, RATE, VELOCITY
from kf_estimator.sensors.base import Sensor

MOST_PEAKS = 1024
RUN_INTERVALS, LEAST_RUN_GAP_S = 3.0, 1.0
"""Doubted readings belong to one run while they follow each other within either of these."""
LONGEST_CHORD = 2.0
"""However wrong the heading, a metre travelled ends at most this far from where it should."""


class Peaks:
    """The largest value of each second. As they fill up, neighbours merge."""

    def __init__(self) -> None:
        self._stamps_ns: list[int] = []
        self._values: list[float] = []

    def add(self, stamp_ns: int, value: float) -> None:
        stamps, values = self._stamps_ns, self._values
        if not math.isfinite(value):
            return
        if stamps and stamp_ns // SECOND_NS <= stamps[-1] // SECOND_NS:
            if value > values[-1]:
                stamps[-1], values[-1] = max(stamp_ns, stamps[-1]), value
            return
        stamps.append(stamp_ns)
        values.append(value)
        if len(stamps) > MOST_PEAKS:
            old = MOST_PEAKS // 2
            kept = [k + (values[k + 1] > values[k]) for k in range(0, old, 2)]
            stamps[:old], values[:old] = [stamps[k] for k in kept], [values[k] for k in kept]

    def at(self, stamp_ns: int) -> float:
        """The last one up to then, or else the first."""
        index = max(bisect_right(self._stamps_ns, stamp_ns) - 1, 0)
        return self._values[index] if self._values else 0.0

    def largest(self, interval: Interval) -> float:
        first = bisect_left(self._stamps_ns, interval.first_ns)
        return max(
            self._values[first : bisect_right(self._stamps_ns, interval.last_ns)], default=0.0
        )


class Stray:
    """How far one channel's run of doubted readings would have carried the robot off."""

    def __init__(self) -> None:
        self.metres = Peaks()
        self._last_ns = 0
        self._once = self._twice = np.zeros(0)
        """The innovation's first and second integrals. In them, mere scatter cancels."""
        self._aside_m = 0.0

    def add(self, stamp_ns: int, check: Check, interval_s: float, speed: float) -> None:
        residual, axes = check.innovation.residual, check.axes
        gap_s = abs(stamp_ns - self._last_ns) * 1e-9
        ended = gap_s > max(RUN_INTERVALS * interval_s, LEAST_RUN_GAP_S)
        if ended or len(residual) != len(self._once):
            self._once = self._twice = np.zeros(len(residual))
            self._aside_m = 0.0
        self._last_ns = stamp_ns
        self._once = self._once + residual * interval_s
        if not axes.isdisjoint(POSITION):
            self.metres.add(stamp_ns, math.hypot(*residual))
        elif not axes.isdisjoint(VELOCITY):
            self.metres.add(stamp_ns, math.hypot(*self._once))
        elif not axes.isdisjoint(ACCELERATION):
            self._twice = self._twice + self._once * interval_s
            self.metres.add(stamp_ns, math.hypot(*self._twice))
        elif not axes.isdisjoint(ORIENTATION + RATE):
            angle = math.hypot(*(residual if axes.isdisjoint(RATE) else self._once))
            self._aside_m += min(angle, LONGEST_CHORD) * speed * interval_s
            self.metres.add(stamp_ns, self._aside_m)


class Effects:
    def __init__(self, sensors: Mapping[str, Sensor]) -> None:
        self._sensors = sensors
        self._strays: dict[str, dict[str, Stray]] = defaultdict(lambda: defaultdict(Stray))
        self._horizontal, self._vertical = Peaks(), Peaks()
        """The position's sigma."""
        self._speed = 0.0

    def forget(self) -> None:
        """After a restart, stamps may begin again."""
        self._strays.clear()
        self._horizontal, self._vertical = Peaks(), Peaks()

    def add_estimate(self, estimate: Estimate) -> None:
        self._speed = math.hypot(*estimate.velocity)
        if estimate.position_known:
            xx, yy, zz = np.abs(estimate.covariance.diagonal()[:3]).tolist()
            self._horizontal.add(estimate.stamp_ns, math.sqrt(xx + yy))
            self._vertical.add(estimate.stamp_ns, math.sqrt(zz))

    def add_doubted(self, outcome: Outcome, rate_hz: float) -> None:
        """Take a reading that was not fused in full, or whose sensor is judged faulty."""
        interval_s = 1.0 / rate_hz if rate_hz else 0.0
        for check in outcome.checks:
            if check.innovation.weight < 1.0 or outcome.fault:
                stray = self._strays[outcome.sensor][check.channel]
                stray.add(outcome.stamp_ns, check, interval_s, self._speed)

    def metres(self, symptom: Symptom, interval: Interval) -> float | None:
        """None if it is unknown, or less than the position's sigma when the interval began."""
        named = symptom.details.get("channel")
        axes = _axes_of(self._sensors.get(symptom.sensor), named)
        sigmas = self._vertical if axes == {"z"} else self._horizontal
        before, metres = sigmas.at(interval.first_ns), symptom.effect_m or 0.0
        if symptom.kind.effect == DISAGREEMENT:
            for channel, stray in self._strays[symptom.sensor].items():
                if named in (None, channel):
                    metres = max(metres, stray.metres.largest(interval))
        elif symptom.kind.effect == ABSENCE and not (axes and axes.issubset(ORIENTATION)):
            metres = max(metres, sigmas.largest(interval) - before)
        return metres if metres > before else None


def _axes_of(sensor: Sensor | None, name: str | None) -> set[str]:
    """Those of the channel of that name, or else all of the sensor's."""
    for channel in sensor.channels if sensor else ():
        if channel.name == name:
            return set(channel.informs or (channel.axes[row] for row in channel.rows))
    return set(sensor.axes if sensor else ())
