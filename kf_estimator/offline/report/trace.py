"""What the report keeps of one track: its motion, and its errors at the truth's stamps."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any, NamedTuple

from kf_estimator.geometry.vectors import to_euler
from kf_estimator.models.layout import ORIENTATION, POSITION, VELOCITY
from kf_estimator.offline.evaluation.track import Track, headings_of
from kf_estimator.offline.report.series import Series
from kf_estimator.offline.results.uncertainty import SETTLING_S

MOTION_AXES = (*POSITION, *ORIENTATION, *VELOCITY, "vyaw")
ERROR_AXES = (*POSITION, "yaw")
UNKNOWN = (math.nan,) * 3
UNKNOWN_HEADING_SIGMA = 1.5
"""In radians. An unknown heading is published with that of a uniform angle, 1.8."""


class Sample(NamedTuple):
    """The fields of an `Estimate` that a trace reads, for a track that comes from elsewhere."""

    stamp_ns: int
    position: Sequence[float]
    orientation: Sequence[float]
    velocity: Sequence[float] = UNKNOWN
    rate: Sequence[float] = UNKNOWN
    covariance: Any = None


class Trace:
    def __init__(self, truth: Track | None = None) -> None:
        self.motion = Series(1 + len(MOTION_AXES), range(1, 1 + len(MOTION_AXES)))
        """Time, then `MOTION_AXES`."""
        self.errors = Series(2 + 2 * len(ERROR_AXES), (*range(1, 1 + len(ERROR_AXES)), -1))
        """Time, the error in each of `ERROR_AXES`, their variances, and the horizontal error."""
        self.heading_unknown_until_s = 0.0
        """The last time at which a heading that was unknown was compared with the truth."""
        self._last: Any = None
        self._truth = truth
        self._truth_ns: list[int] = [] if truth is None else truth.stamps_ns.tolist()
        self._headings = None if truth is None else headings_of(truth)

    def add(self, time_s: float, sample: Any, located: bool = True) -> None:
        """Take a `Sample` or an `Estimate`. Until it is `located`, its position means nothing."""
        position, attitude = sample.position if located else UNKNOWN, to_euler(sample.orientation)
        self.motion.add((time_s, *position, *attitude, *sample.velocity, sample.rate[2]))
        scored = located or time_s >= SETTLING_S  # The score does not wait for it.
        last, self._last = self._last, sample if scored else None
        if last is not None and scored:
            first_row = bisect_left(self._truth_ns, last.stamp_ns)
            for row in range(first_row, bisect_left(self._truth_ns, sample.stamp_ns, first_row)):
                self._compare(time_s, last, sample, row)

    def lift_pen(self) -> None:
        """The next sample is not joined to the last."""
        self._last = None

    def _compare(self, time_s: float, last: Any, sample: Any, row: int) -> None:
        assert self._truth is not None
        before_ns = sample.stamp_ns - self._truth_ns[row]
        share = before_ns / (sample.stamp_ns - last.stamp_ns)
        new, old = _values(sample), _values(last)
        old[3] = new[3] + math.remainder(old[3] - new[3], math.tau)
        values = [a + share * (b - a) for a, b in zip(new, old)]
        errors = [a - b for a, b in zip(values, self._truth.positions[row].tolist())]
        heading = math.nan if self._headings is None else self._headings[row]
        turn = math.remainder(values[3] - heading, math.tau)
        if math.isfinite(turn) and values[-1] > UNKNOWN_HEADING_SIGMA**2:
            self.heading_unknown_until_s = time_s - before_ns * 1e-9
        self.errors.add(
            (time_s - before_ns * 1e-9, *errors, turn, *values[4:], math.hypot(*errors[:2]))
        )


def _values(sample: Any) -> list[float]:
    """Those of `ERROR_AXES`, then their variances."""
    P = sample.covariance
    known = P is not None and len(P) >= 6
    variances = [P[k, k] for k in (0, 1, 2, 5)] if known else [math.nan] * 4
    return [*sample.position, to_euler(sample.orientation)[2], *variances]
