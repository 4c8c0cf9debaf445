"""Sigma points, and the moments of what a function makes of them.

Both sets are the scaled set of Wan and van der Merwe, with `λ = α² (n + κ) - n`. The `2n` set is
its case `α = 1, β = κ = 0`, where the centre point has no weight.
"""

from typing import NamedTuple

import numpy as np

from kf_estimator.compiled import Array, Indices, each, kernel
from kf_estimator.filters.algebra import cholesky, times
from kf_estimator.filters.space import NUMBER, as_row

WIDEST_ANGLE = 0.5
"""Past this standard deviation, in radians, sigma points would wrap around the circle, and the
mean of a forward step would shrink and then reverse."""
NARROW = 1e-3
"""The spread that such a belief gets instead, at which the transform is a linearisation."""


class SigmaPoints(NamedTuple):
    """The constants of a sigma-point set."""

    alpha: float
    beta: float
    kappa: float


TWO_N = SigmaPoints(1.0, 0.0, 0.0)


@kernel
def sigma_steps(
    space: Indices, P: Array, alpha: float, beta: float, kappa: float
) -> tuple[Array, Array, Array]:
    """The `2n + 1` steps from the mean, centre last, and their mean and covariance weights."""
    n = len(P)
    spread = alpha * np.sqrt(n + kappa)  # √(n + λ)
    wide = False
    for k in range(n):
        wide = wide or (space[k] != NUMBER and P[k, k] > WIDEST_ANGLE * WIDEST_ANGLE)
    if wide:
        spread = NARROW
    root = cholesky(P)
    steps = np.zeros((2 * n + 1, n))
    for k in range(n):
        for j in each(n):
            steps[k, j] = spread * root[j, k]
            steps[n + k, j] = -spread * root[j, k]
    mean_weights, covariance_weights = np.zeros(2 * n + 1), np.zeros(2 * n + 1)
    for i in each(2 * n):
        covariance_weights[i] = 0.5 / (spread * spread)
        mean_weights[i] = 0.0 if wide else covariance_weights[i]
    mean_weights[-1] = 1.0 if wide else 1.0 - n / (spread * spread)  # λ / (n + λ)
    covariance_weights[-1] = mean_weights[-1] + 1.0 - alpha * alpha + beta
    return steps, mean_weights, covariance_weights


@kernel
def centred(points: Array, mean_weights: Array) -> tuple[Array, Array]:
    """The weighted mean of some rows, and each row less that mean."""
    mean = times(as_row(mean_weights), points)[0]
    deviations = np.empty(points.shape)
    for i in each(len(points)):
        for k in each(len(mean)):
            deviations[i, k] = points[i, k] - mean[k]
    return mean, deviations


@kernel
def weighted_product(left: Array, weights: Array, right: Array) -> Array:
    """`Σ wᵢ leftᵢ rightᵢᵀ` over the rows."""
    weighted = np.empty((left.shape[1], len(left)))
    for k in range(left.shape[1]):
        for i in each(len(left)):
            weighted[k, i] = weights[i] * left[i, k]
    return times(weighted, right)
