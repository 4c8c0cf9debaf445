"""From a message's covariance, the settings and the defaults, to the `R` of a reading."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.compiled import Array, Indices, inline
from kf_estimator.geometry.vectors import NO_ROTATION, Quaternion, rotate

UNMEASURED = 9e4
"""Drivers mark an axis that they do not measure with a variance of 99999 or more."""
LEAST_VARIANCE = 1e-12
"""Keeps `S` invertible when an exact reading meets an exactly known state."""


class NoiseRule(NamedTuple):
    """Where a channel's noise comes from."""

    default: tuple[float, ...]
    """The sigma of each axis when nobody states one."""
    configured: float | None = None
    """The sigma that the settings give."""
    caution: float = 1.0
    """The factor on the default sigma at first and after an outage, until readings show better."""
    white_share: float = 1.0
    """The share of the variance that is new in each reading. A calibration state has the rest."""
    own_sigma: float = 0.0
    """In place of that: the first size of a correlated error that comes on top, and is learned."""


class Noise(NamedTuple):
    """The noise of one reading, on the axes that are left to fuse."""

    rows: Indices
    axes: frozenset[str]
    R: Array
    variance: float
    """The mean of the diagonal of `R`."""
    slow_sigma: float
    """The size of the error that is correlated in time."""
    first_scale: float
    """The factor on the variance that adaptation starts from."""
    stated: bool
    """Whether the message or the settings gave it."""

    def times(self, factor: float) -> "Noise":
        """The same noise with its variance multiplied."""
        return Noise(self.rows, self.axes, self.R * factor, self.variance * factor, *self[4:])

    def plus(self, variance: float) -> "Noise":
        """The same noise with so much more variance."""
        return self.times(1.0 + variance / self.variance)

    def only(self, axes: frozenset[str], names: Sequence[str]) -> "Noise | None":
        """The noise on those of its axes, if there are any. `names` are those of all rows."""
        if axes >= self.axes:
            return self
        kept = [k for k, row in enumerate(self.rows.tolist()) if names[row] in axes]
        if not kept:
            return None
        R = np.ascontiguousarray(self.R[kept][:, kept])
        return Noise(self.rows[kept], axes & self.axes, R, float(R.trace()) / len(R), *self[4:])

    def turned(self, rotation: Quaternion) -> "Noise":
        """The same noise in other axes. An axis that is not in use counts as an average one."""
        whole, used = np.eye(3) * self.variance, np.ix_(self.rows, self.rows)
        whole[used], turn = self.R, matrix_of(rotation)
        return self._replace(R=(turn @ whole @ turn.T)[used])


@inline
def slow_scale(noise: Any, scale: float) -> float:
    """The factor on the variance of the correlated error that goes with one on `R`.

    A stated variance is taken to cover both kinds of error, until the scatter alone exceeds it.
    """
    return max(1.0, scale / float(noise.first_scale) if noise.stated else scale)


def resolve(
    rule: NoiseRule,
    floor_only: bool,
    covariance: Sequence[float],
    rotation: Quaternion,
    rows: Sequence[int],
    names: Sequence[str],
) -> Noise | None:
    """The noise on the base's axes numbered in `rows`; None if the message measures none of them.

    A variance that is zero, negative or NaN is unknown, and falls back to the default.
    """
    size = len(rule.default)
    matrix = np.array(covariance, dtype=float).reshape(size, size)
    if rule.configured is not None and not floor_only:
        matrix = np.eye(size) * max(rule.configured**2, LEAST_VARIANCE)
    variances = np.diag(matrix)
    absent = variances >= UNMEASURED if rule.configured is None or floor_only else variances < 0.0
    known = (variances > 0.0) & ~absent
    if not (known.all() and _is_covariance(matrix)):
        fallback = np.square(rule.default) if rule.configured is None else 0.0
        matrix = np.diag(np.where(known, variances, fallback))
    least = max((rule.configured or 0.0) ** 2, LEAST_VARIANCE)
    matrix = matrix + np.diag(np.maximum(least - np.diag(matrix), 0.0))
    if rotation != NO_ROTATION:
        turn = matrix_of(rotation)
        matrix, absent = turn @ matrix @ turn.T, turn**2 @ absent > 0.5
    kept = [row for row in rows if not absent[row]]
    if not kept:
        return None
    total = matrix[np.ix_(kept, kept)]
    variance = float(np.trace(total)) / len(kept)
    stated = rule.configured is not None or bool(known[kept].any())
    return Noise(
        rows=np.array(kept, dtype=np.int64),
        axes=frozenset(names[row] for row in kept),
        R=np.ascontiguousarray(0.5 * rule.white_share * (total + total.T)),
        variance=variance * rule.white_share,
        slow_sigma=rule.own_sigma or math.sqrt(variance * (1.0 - rule.white_share)),
        first_scale=1.0 / rule.white_share if stated else rule.caution**2,
        stated=stated,
    )


def matrix_of(rotation: Quaternion) -> Array:
    return np.array([rotate(rotation, unit) for unit in ((1, 0, 0), (0, 1, 0), (0, 0, 1))]).T


def _is_covariance(matrix: Array) -> bool:
    if not (np.isfinite(matrix).all() and np.abs(matrix).max() <= np.diag(matrix).max()):
        return False
    symmetric = np.abs(matrix - matrix.T).max() <= 1e-6 * matrix.max()
    return bool(symmetric and np.linalg.eigvalsh(matrix)[0] > 0.0)
