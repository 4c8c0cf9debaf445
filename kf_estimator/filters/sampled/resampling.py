"""Weights in log form, and drawing an evenly weighted sample from them."""

import math

import numpy as np

from kf_estimator.compiled import Array, Indices

HALVINGS = 12
"""Bisection steps in the search for a tempering exponent."""
LEAST_EXPONENT = 2.0**-40


def normalise(log_weights: Array) -> tuple[Array, float]:
    """Weights that sum to one, and the log of what they summed to. One must be above zero."""
    top = log_weights[log_weights.argmax()]  # Far quicker than `max` on a small cloud.
    weights = np.exp(log_weights - top)
    total = weights.sum()
    weights *= 1.0 / total
    return weights, float(top + math.log(total))


def effective_size(weights: Array) -> float:
    """How many equally weighted samples would estimate a mean as well."""
    return 1.0 / float(weights.dot(weights))


def low_variance(weights: Array, offset: float) -> Indices:
    """Whom each new particle copies: the teeth of one comb, shifted by `offset` in `[0, 1)`."""
    count = len(weights)
    edges = np.cumsum(weights)
    teeth_below = np.ceil(edges * (count / edges[-1]) - offset).clip(0, count).astype(np.int64)
    teeth_below[edges == edges[-1]] = count
    return np.repeat(np.arange(count), np.diff(teeth_below, prepend=0))


def bearable_exponent(log_weights: Array, log_density: Array, most: float, size: float) -> float:
    """The largest power of a likelihood, up to `most`, that leaves this effective sample size."""

    def bearable(exponent: float) -> bool:
        return effective_size(normalise(log_weights + exponent * log_density)[0]) >= size

    # No power revives an impossible particle, so tempering cannot help when most of them are.
    if bearable(most) or not bearable(LEAST_EXPONENT):
        return most
    low, high = LEAST_EXPONENT, most
    for _ in range(HALVINGS):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if bearable(middle) else (low, middle)
    return low
