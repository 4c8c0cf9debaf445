"""What the backends whose belief is a normal distribution have in common."""

from functools import cache
from typing import Any, ClassVar

import numpy as np

from kf_estimator.compiled import Array, Indices, suited
from kf_estimator.filters.holding import step_back
from kf_estimator.filters.interface import (
    OPEN_GATE,
    Gate,
    Gaussian,
    Innovation,
    Measurement,
    Motion,
)
from kf_estimator.filters.space import moved, plain_space
from kf_estimator.system.construction import new_tuple

Verdict = tuple[float, float, float, bool]
"""Of a compiled update: the NIS, the weight, the log likelihood, and if the belief is finite."""
Points = tuple[float, float, float]
"""The constants of a sigma-point set."""

NOT_FINITE = "The step gave a value that is not finite."

_plain_space = cache(plain_space)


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

    def holding(self, before: Gaussian, after: Gaussian, held: list[int]) -> Gaussian:
        """As if the update between the two had taught nothing about these. It changes `after`."""
        step = step_back(np.array(held), *before, *after)
        return Gaussian(moved(self.space_of(after.mean), after.mean, step), after.covariance)

    def moments(self, belief: Gaussian) -> Gaussian:
        """The belief itself."""
        return belief

    def space_of(self, mean: Array) -> Indices:
        return _plain_space(len(mean)) if self._space is None else self._space


class NonlinearFilter(GaussianFilter):
    """The EKF and the UKF. Their steps change `x` and `P` in place, so they are given copies."""

    steps: ClassVar[tuple[Any, Any]]
    """The kernels of a prediction and of an update."""
    points: Points = (0.0, 0.0, 0.0)

    def predict(self, belief: Gaussian, motion: Motion, dt: float = 1.0) -> Gaussian:
        """The belief `dt` later, in sub-steps no longer than the motion allows."""
        x, P, step = belief.mean.copy(), belief.covariance.copy(), suited(self.steps[0], motion[0])
        finite = step(*motion[:4], self.space_of(x), x, P, *motion.substeps(dt), self.points)
        return finite_belief(x, P, finite)

    def update(
        self, belief: Gaussian, measurement: Measurement, gate: Gate = OPEN_GATE
    ) -> tuple[Gaussian, Innovation]:
        """The belief after a reading."""
        x, P, y = belief.mean.copy(), belief.covariance.copy(), np.empty(len(measurement.rows))
        step, limits = suited(self.steps[1], measurement[0]), (float(gate[0]), float(gate[1]))
        verdict = step(*measurement[:6], self.space_of(x), x, P, y, *limits, self.points)
        return finite_update(x, P, y, verdict)


def finite_belief(mean: Array, covariance: Array, finite: bool) -> Gaussian:
    if not finite:
        raise FloatingPointError(NOT_FINITE)
    return new_tuple(Gaussian, (mean, covariance))


def finite_update(
    mean: Array, covariance: Array, residual: Array, verdict: Verdict
) -> tuple[Gaussian, Innovation]:
    nis, weight, log_likelihood, finite = verdict
    if not finite or nis != nis:  # Only NaN differs from itself.
        raise FloatingPointError(NOT_FINITE)
    innovation = new_tuple(Innovation, (residual, nis, weight, log_likelihood))
    return new_tuple(Gaussian, (mean, covariance)), innovation
