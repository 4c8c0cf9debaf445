"""How unsure of its position the filter became, and whether it ended lost."""

import math
from typing import Any

from kf_estimator.compiled import Array
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.offline.evaluation.score import SETTLING_NS

SETTLING_S = SETTLING_NS * 1e-9
SAMPLE_SHARE = 0.001
"""A covariance is costly, so the next is taken when the run has grown by this share."""
LOST_M = 3.0
"""Less than a lane or a room. However well it once knew, a robot this near is not lost."""
LOST_GROWTH = 10.0
"""A 3σ of this many times the run's best is no longer what its sensors were chosen for."""
LOST_SHARE = 0.25
"""Dead reckoning drifts by design, but not by this share of the distance travelled."""


def next_sample_s(time_s: float) -> float:
    return time_s * (1.0 + SAMPLE_SHARE)


def three_sigma_m(P: Array) -> float:
    """Of the horizontal position, in the direction in which it is largest."""
    xx, xy, yy = float(P[0, 0]), float(P[0, 1]), float(P[1, 1])
    return 3.0 * math.sqrt(abs((xx + yy) / 2.0 + math.hypot((xx - yy) / 2.0, xy)))


class Uncertainty:
    """Like the score, it leaves out the first seconds of a run from the largest."""

    def __init__(self, surveyed: bool, has_odometry: bool = False) -> None:
        """`surveyed` if a sensor ties the position to the ground, so that it should not drift."""
        self._surveyed, self._dead_reckoned = surveyed, has_odometry and not surveyed
        self._sampled_s = self._travelled_m = 0.0
        self._least_m, self._largest = math.inf, (0.0, 0.0)

    def add(self, time_s: float, estimate: Estimate) -> None:
        if time_s < next_sample_s(self._sampled_s):
            return
        self._travelled_m += math.hypot(*estimate.velocity) * (time_s - self._sampled_s)
        self._sampled_s = time_s
        if estimate.position_known and math.isfinite(size_m := three_sigma_m(estimate.covariance)):
            self._least_m = min(self._least_m, size_m)
            if time_s >= SETTLING_S:
                self._largest = max(self._largest, (size_m, time_s))

    def summary(self, time_s: float, last: Estimate) -> dict[str, Any] | None:
        """None if the run ends with no position."""
        last_m = three_sigma_m(last.covariance)
        if not (last.position_known and math.isfinite(last_m)):
            return None
        largest_m, at_s = max(self._largest, (last_m, time_s))
        drift_m = 0.0 if self._surveyed else LOST_SHARE * self._travelled_m
        return {
            "largest_m": largest_m,
            "largest_at_s": round(at_s, 3),
            "last_m": last_m,
            "lost": last_m > max(LOST_M, LOST_GROWTH * self._least_m, drift_m),
            "dead_reckoned": self._dead_reckoned,
        }
