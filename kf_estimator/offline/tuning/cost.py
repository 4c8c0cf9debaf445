"""What the search lowers: the errors, dishonesty about it, and doubt that a gain will last."""

import math
from collections.abc import Sequence

import numpy as np

from kf_estimator.compiled import Array, Indices
from kf_estimator.filters.chi_square import nis_limit
from kf_estimator.offline.evaluation.score import Score
from kf_estimator.offline.evaluation.track import Track
from kf_estimator.offline.evaluation.twist_score import twists_of

LEAST_COVERAGE, COVERAGE_WEIGHT = 0.9, 0.5
"""Ten points of coverage below this weigh as much as 5% more error."""
HONEST_RATIO, RATIO_WEIGHT = 2.0, 0.1
"""A sigma more than this far from the error, either way, counts against the values too."""
TWIST_WEIGHT = 0.25
"""Of the error in speed, and of that in yaw rate: 4% more weighs as much as 1% in position."""
DOUBT = 0.5
"""Standard errors taken off a gain. That halves a gain which comes from a single stretch."""
_TINY = 1e-18


def cost(scores: Sequence[Score]) -> float:
    """Lower is better. 0.01 is worth 1% of error, on a recording of any accuracy."""
    rows = [(each.rmse_m, each.coverage or 0.0, each.sigma_ratio or 1.0) for each in scores]
    twists = np.array([(s.speed_rmse_mps or 0.0, s.yaw_rate_rmse_dps or 0.0) for s in scores])
    return float((_costs(*np.array(rows).T) + _twist_costs(twists**2)).mean())


def errors_of(estimate: Track, truth: Track) -> Array:
    """A row for each stamp of the truth, in terms that change smoothly with the settings.

    They are the error in x and y, the logarithms of the published variance in all and of that
    towards the truth, and the errors in speed and yaw rate, or zeros where the truth has none.
    """
    assert estimate.covariances is not None
    columns = (*estimate.positions[:, :2].T, *estimate.covariances[:, (0, 0, 1), (0, 1, 1)].T)
    wanted, known = (track.stamps_ns - truth.stamps_ns[0] for track in (truth, estimate))
    x, y, xx, xy, yy = (np.interp(wanted, known, column) for column in columns)
    dx, dy = x - truth.positions[:, 0], y - truth.positions[:, 1]
    distance = np.maximum(yy * dx * dx - 2.0 * xy * dx * dy + xx * dy * dy, _TINY**2)
    towards = (dx * dx + dy * dy) * (xx * yy - xy * xy) / distance
    twist = [
        np.where(np.isnan(true), 0.0, np.interp(wanted, known, own) - true)
        for own, true in zip(twists_of(estimate).T, twists_of(truth).T)
    ]
    return np.column_stack([dx, dy, *np.log(np.maximum([xx + yy, towards], _TINY)), *twist])


class Judge:
    """Compares errors with those at the start, stretch by stretch.

    The jackknife gives the standard error of the change in cost: it is small if all stretches
    gain alike, and as large as the gain itself if one stretch has it all.
    """

    def __init__(self, stretches: Sequence[Indices], start: Array) -> None:
        """`stretches` numbers each recording's stamps. Errors are the recordings', end to end."""
        stretch = np.concatenate(stretches)
        recording = np.repeat(np.arange(len(stretches)), [len(each) for each in stretches])
        kept = np.array([stretch != left_out for left_out in (-1, *np.unique(stretch))])
        chosen = kept[:, None, :] & (recording == np.arange(len(stretches))[:, None])
        self._means = chosen / chosen.sum(axis=2, keepdims=True)
        self.start = start
        self._start_costs = self._costs(start)

    def change(self, errors: Array) -> float:
        """The change in cost that can be relied on. Negative is better."""
        whole, *partial = self._costs(errors) - self._start_costs
        found = float(whole + DOUBT * math.sqrt(len(partial) - 1) * np.std(partial))
        return found if math.isfinite(found) else math.inf

    def effect(self, errors: Array, others: Array) -> float:
        """How far two runs lie apart, in units of cost, whichever is the better."""
        apart = errors - others
        distance, size = (self._means[0] @ _squared(each) for each in (apart, others))
        sigmas = 0.5 * np.abs(self._means[0] @ apart[:, 2])
        change, usual = (self._means[0] @ each[:, 4:] ** 2 for each in (apart, others))
        twist = TWIST_WEIGHT * np.sqrt(change / (usual + _TINY)).sum(axis=1)
        return float(np.mean(np.sqrt(distance / (size + _TINY)) + RATIO_WEIGHT * sigmas + twist))

    def _costs(self, errors: Array) -> Array:
        """With all the stretches, and then without each one."""
        squared = _squared(errors)
        inside = squared <= nis_limit(2, 0.95) * np.exp(errors[:, 3])
        terms = np.column_stack([squared + _TINY, inside, np.exp(errors[:, 2])])
        square, coverage, variance = np.moveaxis(self._means @ terms, 2, 0)
        of_position = _costs(np.sqrt(square), coverage, np.sqrt(variance / square))
        costs: Array = (of_position + _twist_costs(self._means @ errors[:, 4:] ** 2)).mean(axis=1)
        return costs


def _squared(errors: Array) -> Array:
    squared: Array = errors[:, 0] ** 2 + errors[:, 1] ** 2
    return squared


def _twist_costs(mean_squares: Array) -> Array:
    costs: Array = TWIST_WEIGHT * 0.5 * np.log(mean_squares + _TINY).sum(axis=-1)
    return costs


def _costs(rmse_m: Array, coverage: Array, sigma_ratio: Array) -> Array:
    dishonesty = np.maximum(np.abs(np.log(sigma_ratio)) - math.log(HONEST_RATIO), 0.0)
    shortfall = np.maximum(LEAST_COVERAGE - coverage, 0.0)
    error = np.log(np.maximum(rmse_m, 1e-9))
    costs: Array = error + RATIO_WEIGHT * dishonesty + COVERAGE_WEIGHT * shortfall
    return costs
