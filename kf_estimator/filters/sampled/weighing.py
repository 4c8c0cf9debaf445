"""What the backends whose belief is a set of weighted states have in common."""

import math
from collections.abc import Callable

import numpy as np

from kf_estimator.compiled import Array, each, kernel
from kf_estimator.filters.algebra import cholesky
from kf_estimator.filters.interface import NOTHING, Innovation

IMPOSSIBLE = Innovation(NOTHING, math.nan, 0.0, -math.inf)
"""The outcome of a likelihood that is zero wherever the belief is not."""


@kernel
def log_normal(residuals: Array, S: Array) -> Array:
    """`-½ yᵀ S⁻¹ y` for each row. Directions of no variance count for nothing."""
    L = cholesky(S)
    whitened = np.zeros((len(S), len(residuals)))  # L⁻¹ y, by substitution.
    densities = np.zeros(len(residuals))
    for k in range(len(S)):
        scale = 1.0 / L[k, k] if L[k, k] > 0.0 else 0.0
        for i in each(len(residuals)):
            rest = residuals[i, k]
            for j in range(k):
                rest = rest - L[k, j] * whitened[j, i]
            whitened[k, i] = scale * rest
            densities[i] -= 0.5 * whitened[k, i] * whitened[k, i]
    return densities


def log_densities(log_density: Callable[[Array], Array], states: Array) -> Array:
    """A likelihood at each state. Where it is undefined, the state is impossible."""
    densities = np.asarray(log_density(states), dtype=float)
    if (densities == math.inf).any():
        raise FloatingPointError("The likelihood is infinite.")
    return np.where(np.isnan(densities), -math.inf, densities)


def require_finite(*values: Array | float) -> None:
    for value in values:
        if isinstance(value, float):
            finite = math.isfinite(value)
        else:  # Counting takes a third of the time of `all`.
            finite = np.count_nonzero(np.isfinite(value)) == value.size
        if not finite:
            raise FloatingPointError("The step gave a value that is not finite.")
