"""What the report keeps of one track: its path, and its errors at the truth's stamps."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.offline.evaluation.track import Track
from kf_estimator.offline.report.series import Series

PATH_BUCKETS = 6000
"""A path winds, so it needs more points than a plot over time."""


class Place(NamedTuple):
    stamp_ns: int
    position: Sequence[float]
    estimate: Estimate | None = None
    """Where the covariance comes from, should it be needed."""

    def values(self) -> Array:
        """The position, then its variances."""
        if self.estimate is None:
            return np.array([*self.position, math.nan, math.nan, math.nan])
        return np.array([*self.position, *self.estimate.covariance.diagonal()[:3]])


class Trace:
    def __init__(self, truth: Track | None) -> None:
        self.errors = Series(8, extremes=(1, 2))
        """Time, the errors in x, y and z, their variances, and the row of the truth."""
        self.points = Series(4, buckets=PATH_BUCKETS)
        """Time, x, y, and the number of the unbroken piece that the point is on."""
        self._piece = 0
        self._last: Place | None = None
        self._truth = truth
        self._truth_ns: list[int] = [] if truth is None else truth.stamps_ns.tolist()

    def add(self, time_s: float, place: Place) -> None:
        self.points.add((time_s, place.position[0], place.position[1], self._piece))
        last, self._last = self._last, place
        if last is None or self._truth is None:
            return
        first_row = bisect_left(self._truth_ns, last.stamp_ns)
        for row in range(first_row, bisect_left(self._truth_ns, place.stamp_ns, first_row)):
            before_ns = place.stamp_ns - self._truth_ns[row]
            values = place.values()
            values += (last.values() - values) * (before_ns / (place.stamp_ns - last.stamp_ns))
            values[:3] -= self._truth.positions[row]
            self.errors.add((time_s - before_ns * 1e-9, *values.tolist(), row))

    def lift_pen(self) -> None:
        """The next place is not joined to the last."""
        self._piece, self._last = self._piece + 1, None

    def path(self) -> Array:
        """x and y, with NaN between the pieces."""
        points = self.points.rows()
        return np.insert(points[:, 1:3], np.flatnonzero(np.diff(points[:, 3])) + 1, np.nan, axis=0)
