"""What the backends whose belief is a set of weighted states have in common."""

import math
from collections.abc import Callable

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.filters.algebra import cholesky, solve
from kf_estimator.filters.interface import NOTHING, Innovation

IMPOSSIBLE = Innovation(NOTHING, math.nan, 0.0, -math.inf)
"""The outcome of a likelihood that is zero wherever the belief is not."""


def log_normal(residuals: Array, S: Array) -> Array:
    """`-½ yᵀ S⁻¹ y` for each row. Directions of no variance count for nothing."""
    densities: Array = -0.5 * np.einsum("ij,ij->i", solve(cholesky(S), residuals), residuals)
    return densities


def log_densities(log_density: Callable[[Array], Array], states: Array) -> Array:
    """A likelihood at each state. Where it is undefined, the state is impossible."""
    densities = np.asarray(log_density(states), dtype=float)
    if (densities == math.inf).any():
        raise FloatingPointError("The likelihood is infinite.")
    return np.where(np.isnan(densities), -math.inf, densities)


def require_finite(*values: Array | float) -> None:
    for value in values:
        if not np.isfinite(value).all():
            raise FloatingPointError("The step gave a value that is not finite.")
