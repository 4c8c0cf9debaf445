"""Listens to a run, and keeps enough of it to draw, in bounded memory."""

from collections.abc import Sequence
from typing import Any

from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import TIME_FELL_BACK, TIME_LEAPT, Estimator
from kf_estimator.fusion.outcome import INVALID, LATE, REJECTED, Outcome
from kf_estimator.offline.evaluation.track import Track
from kf_estimator.offline.report.readings import SensorLog
from kf_estimator.offline.report.series import BUCKETS, Series
from kf_estimator.offline.report.trace import Place, Trace
from kf_estimator.sensors.base import Sensor


class Recorder:
    """Create it before the first message, and `add` each estimate that is put out.

    Times are seconds from the first reading. They run on where the stamps fall back or leap.
    """

    def __init__(self, estimator: Estimator, truth: Track | None = None) -> None:
        self.estimator, self.truth = estimator, truth
        self.sensors = {name: SensorLog(sensor) for name, sensor in estimator.sensors.items()}
        self.filtered, self.smoothed = Trace(truth), Trace(truth)
        self.spread = Series(7, extremes=(4,))
        """Time, x, y, z, and the covariance's xx, xy and yy."""
        self.states: dict[str, Series] = {}
        """Time, value and sigma."""
        self.resets, self.restarts = Series(1), Series(1)
        self.duration_s = 0.0
        self._origin_ns: int | None = None
        self._located_ns: int | None = None
        self._origin_s = self._sample_s = 0.0
        estimator.on_message.append(self._on_message)
        estimator.on_outcome.append(self._on_outcome)
        estimator.on_restart.append(self._on_restart)

    def add(self, estimate: Estimate) -> None:
        time_s = self._time_s(estimate.stamp_ns)
        if estimate.position_known:
            self._located_ns = self._located_ns or estimate.stamp_ns
            self.filtered.add(time_s, Place(estimate.stamp_ns, estimate.position, estimate))
        if time_s >= self._sample_s:
            self._sample(time_s, estimate)

    def add_smoothed(self, stamp_ns: int, position: Sequence[float]) -> None:
        """A point of the smoothed track. Those of a run must come before the next one starts."""
        if self._located_ns is not None and stamp_ns >= self._located_ns:
            self.smoothed.add(self._time_s(stamp_ns), Place(stamp_ns, position))

    def _sample(self, time_s: float, estimate: Estimate) -> None:
        """The costly parts of an estimate, taken ever more seldom as the run grows."""
        self._sample_s = time_s * (1.0 + 1.0 / BUCKETS)
        if estimate.position_known:
            P = estimate.covariance
            self.spread.add((time_s, *estimate.position, P[0, 0], P[0, 1], P[1, 1]))
        for name, (value, sigma) in estimate.states().items():
            if name not in self.states:
                self.states[name] = Series(3, buckets=BUCKETS // 2)  # Their panels are narrow.
            self.states[name].add((time_s, value, sigma))

    def _time_s(self, stamp_ns: int) -> float:
        if self._origin_ns is None:
            self._origin_ns = stamp_ns
        time_s = self._origin_s + (stamp_ns - self._origin_ns) * 1e-9
        self.duration_s = max(self.duration_s, time_s)
        return time_s

    def _on_message(self, sensor: Sensor, message: Any, stamp_ns: int, _: int | None) -> None:
        log = self.sensors.get(sensor.name)
        if log is not None and log.gives_fixes:
            log.expect(message, stamp_ns)

    def _on_outcome(self, outcome: Outcome) -> None:
        log = self.sensors.get(outcome.sensor)
        if log is None:
            return
        # The stamp may be the very thing that is wrong with such a reading.
        doubtful = outcome.verdict in (INVALID, LATE)
        time_s = self.duration_s if doubtful else self._time_s(outcome.stamp_ns)
        log.add(time_s, outcome)
        if log.gives_fixes:
            log.add_fix(time_s, outcome, self.estimator.datum)
        if outcome.verdict == REJECTED and any(check.recovery for check in outcome.checks):
            self.resets.add((time_s,))

    def _on_restart(self, reason: str) -> None:
        self.restarts.add((self.duration_s,))
        self._located_ns = None
        self.filtered.lift_pen()
        self.smoothed.lift_pen()
        if reason in (TIME_FELL_BACK, TIME_LEAPT):
            self._origin_ns, self._origin_s = None, self.duration_s
