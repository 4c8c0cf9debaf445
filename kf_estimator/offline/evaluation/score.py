"""How close an estimate is to the truth, and how honest its uncertainty.

Errors are horizontal, at the truth's stamps, with the estimate interpolated and not aligned.
"""

import math
from array import array
from bisect import bisect_left
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from kf_estimator.errors import DataError
from kf_estimator.fusion.stamps import LONGEST_GAP_NS
from kf_estimator.geometry.vectors import to_euler
from kf_estimator.offline.evaluation.track import Track, headings_of
from kf_estimator.offline.evaluation.twist_score import TwistScorer

if TYPE_CHECKING:
    from kf_estimator.fusion.estimate import Estimate

SETTLING_NS = 10_000_000_000
"""The time after the first message that is not scored, while the estimator finds itself."""

MISLEADING_SIGMAS, MISLEADING_M = 4.0, 0.3
"""An error beyond both is more than chance, and more than a robot's usual clearance."""

_ELLIPSE_95 = -2.0 * math.log(0.05)  # the 95% point of chi-square with two degrees of freedom
_ELLIPSE_50 = -2.0 * math.log(0.5)
_NO_COVARIANCE = (math.nan,) * 3


class TooShortError(DataError):
    """Truth and estimate agree on the time, but share none after the settling time."""


@dataclass(frozen=True)
class Score:
    rmse_m: float
    coverage: float | None
    """The share of stamps with the truth inside the 95% ellipse. None without covariances."""
    sigma_ratio: float | None
    """RMS published sigma over RMSE: 1 is honest. None without covariances or without error."""
    scored_stamps: int
    unscored_stamps: int
    """Truth stamps after the settling time that the estimate does not span."""
    median_error_m: float = 0.0
    worst_error_m: float = 0.0
    median_sigma_ratio: float | None = None
    """The factor by which the ellipses are too large to hold the truth half of the time at their
    50% level. Unlike `sigma_ratio`, a few seconds of huge sigma or error do not change it."""
    speed_rmse_mps: float | None = None
    """Horizontal. None unless the estimate has a twist, and the truth is dense enough for one."""
    speed_lag_s: float | None = None
    """The delay of the truth that fits best. None if the speed changes too little to show one."""
    yaw_rate_rmse_dps: float | None = None
    yaw_rate_lag_s: float | None = None
    heading_rmse_deg: float | None = None
    """None unless both the truth and the estimate have a heading."""
    median_heading_error_deg: float | None = None
    misleading_share: float | None = None
    """The share of stamps with an error over both 4 sigma and 0.3 m. None without covariances."""


class Scorer:
    """Scores estimates as they come, keeping the last, and a few numbers for each true stamp.

    `start_ns` is the stamp of the first message; by default, the first that `hear` is given, or
    else that of the first estimate. An estimate that is not later than the one before is
    ignored.
    """

    def __init__(self, truth: Track, start_ns: int | None = None) -> None:
        self._stamps_ns: list[Any] = [*truth.stamps_ns.tolist(), math.inf]
        self._positions = truth.positions
        self._headings = headings_of(truth)
        self.twists = TwistScorer(truth)
        self._start_ns = start_ns
        self._first_ns = self._last_ns = self._settled_ns = 0
        self._last: tuple[float, ...] = ()
        self._held: Estimate | None = None
        self._next = self._due = self._misleading = 0
        self._trace = 0.0
        self._errors, self._nees, self._heading_errors = array("d"), array("d"), array("d")

    def hear(self, stamp_ns: int) -> None:
        """Take the stamp of each message before the first estimate. A stray one is passed over."""
        if self._start_ns is None or abs(stamp_ns - self._start_ns) > LONGEST_GAP_NS:
            self._start_ns = stamp_ns

    def add_estimate(self, estimate: "Estimate") -> None:
        """As `add`, but a covariance is only worked out next to a stamp of the truth."""
        held, self._held = self._held, estimate
        if not self._last or self._stamps_ns[self._next] <= estimate.stamp_ns:
            for each in (held or estimate, estimate):
                self.add(each.stamp_ns, each.position, each.covariance, each.orientation)
                self.twists.add(each.stamp_ns, each.velocity, each.rate, each.orientation)

    def add(
        self, stamp_ns: int, position: Any, covariance: Any = None, orientation: Any = None
    ) -> None:
        """`covariance` is a matrix, as an array or as rows, whose first axes are x and y."""
        if covariance is None:
            xx, xy, yy = _NO_COVARIANCE
        else:
            xx, xy, yy = covariance[0][0], covariance[0][1], covariance[1][1]
        heading = math.nan
        if orientation is not None and self._headings is not None:
            heading = to_euler(orientation)[2]
            if self._last:  # Unwrapped, so that it can be interpolated.
                heading = self._last[-1] + math.remainder(heading - self._last[-1], math.tau)
        current = (position[0], position[1], xx, xy, yy, heading)
        if not self._last:
            self._begin(stamp_ns, current)
        elif stamp_ns <= self._last_ns:
            return
        while self._stamps_ns[self._next] <= stamp_ns:
            weight = (self._stamps_ns[self._next] - self._last_ns) / (stamp_ns - self._last_ns or 1)
            self._compare(*(a + weight * (b - a) for a, b in zip(self._last, current, strict=True)))
        self._last_ns, self._last = stamp_ns, current

    def result(self) -> Score:
        count = len(self._errors)
        if not count:
            raise self._why_nothing_is_scored()
        errors, nees = np.array(self._errors), np.array(self._nees)
        rmse_m, usual_nees = _rms(errors), float(np.median(nees))
        known, turns = not math.isnan(self._trace), np.degrees(self._heading_errors)
        return Score(
            rmse_m=rmse_m,
            coverage=float(np.mean(nees <= _ELLIPSE_95)) if known else None,
            sigma_ratio=math.sqrt(self._trace / count) / rmse_m if known and rmse_m else None,
            scored_stamps=count,
            unscored_stamps=self._due - count,
            median_error_m=float(np.median(errors)),
            worst_error_m=float(errors.max()),
            **self.twists.result(self._settled_ns)._asdict(),
            median_sigma_ratio=math.sqrt(_ELLIPSE_50 / usual_nees)
            if known and usual_nees > 0.0
            else None,
            heading_rmse_deg=_rms(turns) if len(turns) else None,
            median_heading_error_deg=float(np.median(turns)) if len(turns) else None,
            misleading_share=self._misleading / count if known else None,
        )

    def _begin(self, stamp_ns: int, estimate: tuple[float, ...]) -> None:
        settled_ns = (stamp_ns if self._start_ns is None else self._start_ns) + SETTLING_NS
        self._due = len(self._positions) - bisect_left(self._stamps_ns, settled_ns)
        self._next = bisect_left(self._stamps_ns, max(settled_ns, stamp_ns))
        self._first_ns = self._last_ns = stamp_ns
        self._settled_ns = settled_ns
        self._last = estimate

    def _compare(self, x: float, y: float, xx: float, xy: float, yy: float, heading: float) -> None:
        true_x, true_y = self._positions[self._next, :2].tolist()
        dx, dy = x - true_x, y - true_y
        determinant = xx * yy - xy * xy
        distance = yy * dx * dx - 2.0 * xy * dx * dy + xx * dy * dy
        self._nees.append(distance / determinant if determinant > 0.0 else math.inf)  # e' P^-1 e
        self._errors.append(math.hypot(dx, dy))
        self._trace += xx + yy
        bound_m = max(MISLEADING_SIGMAS * math.sqrt(abs(xx + yy)), MISLEADING_M)
        self._misleading += self._errors[-1] > bound_m
        if self._headings is not None and math.isfinite(
            turn := heading - self._headings[self._next]
        ):
            self._heading_errors.append(abs(math.remainder(turn, math.tau)))
        self._next += 1

    def _why_nothing_is_scored(self) -> DataError:
        if not self._last or len(self._positions) == 0:
            empty = "truth" if self._last else "estimate"
            return DataError(f"nothing to score: the {empty} is empty")
        last_ns = self._held.stamp_ns if self._held else self._last_ns
        if self._stamps_ns[bisect_left(self._stamps_ns, self._first_ns)] <= last_ns:
            short = "run" if last_ns < self._settled_ns or self._due else "truth"
            return TooShortError(
                f"the {short} is too short to score: the first {SETTLING_NS / 1e9:g} s of a run "
                "are left out, and no stamp of the truth falls in the rest"
            )
        return DataError(
            "the truth and the estimate do not overlap in time: the truth spans "
            f"{self._stamps_ns[0] / 1e9:.3f} to {self._stamps_ns[-2] / 1e9:.3f} s and the estimate "
            f"{self._first_ns / 1e9:.3f} to {last_ns / 1e9:.3f} s; "
            "truth must be on the clock of the message headers"
        )


def score(estimate: Track, truth: Track, start_ns: int | None = None) -> Score:
    """The score of a whole track."""
    scorer = Scorer(truth, start_ns)
    known = estimate.covariances
    covariances = [None] * len(estimate) if known is None else known[:, :2, :2].tolist()
    stamps_ns, positions = estimate.stamps_ns.tolist(), estimate.positions.tolist()
    facing = estimate.orientations
    orientations = [None] * len(estimate) if facing is None else facing.tolist()
    for row in zip(stamps_ns, positions, covariances, orientations, strict=True):
        scorer.add(*row)
    if facing is not None and estimate.velocities is not None and estimate.rates is not None:
        for moving in zip(stamps_ns, estimate.velocities.tolist(), estimate.rates.tolist(), facing):
            scorer.twists.add(*moving)
    return scorer.result()


def _rms(values: np.ndarray) -> float:
    return math.sqrt(np.mean(np.square(values)))
