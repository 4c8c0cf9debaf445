"""Limits on the normalised innovation squared, from probabilities."""

import math
from functools import cache

from kf_estimator.filters.interface import Gate


@cache
def nis_limit(size: int, probability: float) -> float:
    """The NIS that a consistent filter stays under with this probability."""
    if probability >= 1.0 or not size:
        return math.inf
    # SciPy has this quantile, but importing it would add a sixth to the node's start-up.
    low, high = 0.0, 100.0 + 4.0 * size
    for _ in range(60):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if _tail(size, middle) > 1.0 - probability else (low, middle)
    return high


def _tail(size: int, nis: float) -> float:
    """The chi-square survival function, by its recurrence over the degrees of freedom."""
    half = 0.5 * nis
    tail = math.erfc(math.sqrt(half)) if size % 2 else math.exp(-half)
    for degrees in range(2 - size % 2, size, 2):
        tail += math.exp(0.5 * degrees * math.log(half) - half - math.lgamma(0.5 * degrees + 1.0))
    return tail


@cache
def gate_for(size: int, soften: float, reject: float) -> Gate:
    return Gate(nis_limit(size, soften), nis_limit(size, reject))
