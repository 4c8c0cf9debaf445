"""Follows a run, and keeps enough of it to draw, in bounded memory."""

import math
from collections.abc import Sequence
from typing import Any

from kf_estimator.compiled import Array
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.fusion.log import Log
from kf_estimator.geometry.vectors import NO_ROTATION, ZERO
from kf_estimator.models.base import Kinematics
from kf_estimator.offline.evaluation.track import Track
from kf_estimator.offline.report.readings import SensorLog
from kf_estimator.offline.report.series import FEW_BUCKETS, Series
from kf_estimator.offline.report.trace import Sample, Trace
from kf_estimator.offline.results.clock import RunClock
from kf_estimator.offline.results.trajectory import Trajectory
from kf_estimator.offline.results.uncertainty import next_sample_s, three_sigma_m
from kf_estimator.sensors.error_slots import is_of_a_beacon


class Recorder:
    """Have it `read` each part of the log before the clock does, and `add` each estimate."""

    def __init__(self, estimator: Estimator, clock: RunClock, truth: Track | None = None) -> None:
        self.estimator, self.clock, self.truth = estimator, clock, truth
        self.sensors = {name: SensorLog(sensor) for name, sensor in estimator.sensors.items()}
        self.filtered, self.smoothed, self.compared = Trace(truth), Trace(truth), Trace(truth)
        self.distances = Series(2, (1,))
        """Time, and the distance from the compared track."""
        self.spread = Series(6, (1, 5))
        """Time, the covariance's xx, xy, yy and zz, and the horizontal 3σ."""
        self.states: dict[str, Series] = {}
        """Time, value and sigma."""
        self.restarts = Series(1, buckets=FEW_BUCKETS)
        self._base = Kinematics(ZERO, NO_ROTATION, ZERO, ZERO, ZERO)
        self._sample_s = self._smoothed_s = 0.0
        self._unsampled: tuple[float, Estimate] | None = None
        self.sampled_every_s = 0.0
        """The longest step of `spread` and `states`, if they have left out any estimate."""

    def read(self, part: Log) -> None:
        for outcome in part.outcomes:
            if (log := self.sensors.get(outcome.sensor)) is not None:
                log.add(self.clock.of_outcome(outcome), outcome, self._base)
        if part.restarts:
            self.restarts.add((self.clock.duration_s,))
            self.filtered.lift_pen()

    def add(self, estimate: Estimate) -> None:
        time_s = self.clock.now_s(estimate.stamp_ns)
        self.filtered.add(time_s, estimate, estimate.position_known)
        motion: Any = estimate.velocity, estimate.rate, estimate.acceleration
        self._base = Kinematics._make((estimate.position, estimate.orientation, *motion))
        if time_s < next_sample_s(self._sample_s):
            self._unsampled = time_s, estimate
        else:
            self._sample(time_s, estimate)

    def finish(self) -> None:
        """So that each curve ends on the value that the summary has."""
        if self._unsampled is not None:
            self._sample(*self._unsampled)

    def add_smoothed(
        self, stamp_ns: int, position: Sequence[float], orientation: Sequence[float]
    ) -> None:
        """The poses of the smoothed track, in order, once the run has passed them."""
        self._smoothed_s = self.clock.past_s(stamp_ns, self._smoothed_s)
        self.smoothed.add(self._smoothed_s, Sample(stamp_ns, position, orientation))

    def add_comparison(self, other: Trajectory, times_s: Array, distances: Array) -> None:
        fields = other.positions, other.orientations, other.velocities, other.angular_velocities
        for time_s, stamp_ns, *row in zip(times_s, other.stamps_ns.tolist(), *fields):
            self.compared.add(time_s, Sample(stamp_ns, *(each.tolist() for each in row)))
        for row in distances.tolist():
            self.distances.add(row)

    def _sample(self, time_s: float, estimate: Estimate) -> None:
        """The costly parts of an estimate, taken ever more seldom as the run grows."""
        if self._unsampled is not None:
            self.sampled_every_s = max(self.sampled_every_s, time_s - self._sample_s)
        self._sample_s, self._unsampled = time_s, None
        if estimate.position_known:
            P = estimate.covariance
            self.spread.add((time_s, P[0, 0], P[0, 1], P[1, 1], P[2, 2], three_sigma_m(P)))
        else:
            self.spread.add((time_s, *[math.nan] * 5))
        states = estimate.states()
        for name, (value, sigma) in states.items():
            if name in self.states:
                self.states[name].add((time_s, value, sigma))
            elif not is_of_a_beacon(name):
                self.states[name] = Series(3, (1,), FEW_BUCKETS // 2)
                self.states[name].add((time_s, value, sigma))
        for name, log in self.sensors.items():
            if log.beacons is not None:
                log.beacons.sample(time_s, states)
            if getattr(log.sensor.settings, "pose_mode", "") == "aligned":
                own = (key for key in states if key.startswith(f"{name}."))
                log.offsets = {key.removeprefix(f"{name}."): states[key][0] for key in own}
