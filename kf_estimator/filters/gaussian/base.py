"""What the backends whose belief is a normal distribution have in common."""

from functools import cache

import numpy as np

from kf_estimator.compiled import Array, Indices
from kf_estimator.filters.interface import Gaussian, Innovation
from kf_estimator.filters.space import plain_space

Update = tuple[Array, Array, bool, Array, float, float, float]
"""What a compiled update returns: mean, covariance, whether they are finite, and the innovation."""

NOT_FINITE = "The step gave a value that is not finite."

_plain_space = cache(plain_space)
_named = tuple.__new__
"""Builds a named tuple in half the time that its own constructor takes."""


class GaussianFilter:
    """The base of the KF, EKF and UKF. With no `space`, the state is an ordinary vector."""

    def __init__(self, space: Indices | None = None) -> None:
        self._space = space

    def start(self, gaussian: Gaussian) -> Gaussian:
        """A checked copy, as arrays."""
        mean = np.array(gaussian.mean, dtype=float, ndmin=1)
        covariance = np.array(gaussian.covariance, dtype=float, ndmin=2, order="C")
        size = len(self.space_of(mean))
        if covariance.shape != (size, size):
            raise ValueError(f"The covariance must be {size} by {size}, not {covariance.shape}.")
        return Gaussian(mean, covariance)

    def moments(self, belief: Gaussian) -> Gaussian:
        """The belief itself."""
        return belief

    def space_of(self, mean: Array) -> Indices:
        return _plain_space(len(mean)) if self._space is None else self._space


def finite_belief(mean: Array, covariance: Array, finite: bool) -> Gaussian:
    if not finite:
        raise FloatingPointError(NOT_FINITE)
    return _named(Gaussian, (mean, covariance))


def finite_update(update: Update) -> tuple[Gaussian, Innovation]:
    if not update[2] or update[4] != update[4]:  # Only NaN differs from itself.
        raise FloatingPointError(NOT_FINITE)
    return _named(Gaussian, update[:2]), _named(Innovation, update[3:])
