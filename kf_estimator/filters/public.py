"""The filters as the Python API offers them: with their arguments checked.

Compiled steps trust the sizes that they are given. The estimator builds those itself and cannot
spare the time for a check, so it uses the plain classes.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, Generic

import numpy as np
from numpy.typing import ArrayLike

from kf_estimator.compiled import Array, Indices
from kf_estimator.errors import SettingsError
from kf_estimator.filters.arguments import (
    components,
    covariance,
    numbers,
    per_state,
    require_declared,
    require_size,
)
from kf_estimator.filters.builders import state_space
from kf_estimator.filters.gaussian import ekf, kalman, ukf
from kf_estimator.filters.gaussian.unscented import sigma_steps
from kf_estimator.filters.interface import (
    OPEN_GATE,
    B,
    Gate,
    Gaussian,
    Innovation,
    Likelihood,
    Measurement,
    Motion,
    Region,
)
from kf_estimator.filters.sampled import histogram, particle
from kf_estimator.filters.sampled.cloud import Cloud
from kf_estimator.filters.space import add, moved, plain_space, subtract


class _Checked(Generic[B]):
    """Checks each step's arguments, then hands them to the filter that it is mixed with."""

    def start(self, gaussian: Gaussian) -> B:
        """This filter's form of a normal distribution."""
        return self._plain.start(_gaussian(gaussian))

    def predict(self, belief: B, motion: Motion, dt: float = 1.0) -> B:
        """The belief `dt` later."""
        if not 0.0 <= dt < math.inf:
            raise SettingsError(f"dt must be finite, and 0 or more, not {dt}.")
        belief = self._belief(belief)
        require_size("The motion", motion.drift.shape[1], len(belief.mean))
        return self._plain.predict(belief, motion, float(dt))

    def update(
        self, belief: B, measurement: Measurement, gate: Gate = OPEN_GATE
    ) -> tuple[B, Innovation]:
        """The belief after a reading, and how the reading compared with it."""
        belief = self._belief(belief)
        require_size("The measurement", len(measurement.reads), len(belief.mean))
        return self._plain.update(belief, measurement, Gate(*map(float, gate)))

    @property
    def _plain(self) -> Any:
        return super()

    def _belief(self, belief: B) -> B:
        """A `Gaussian` may come straight from the user. Only its shape is checked on each step."""
        if not isinstance(belief, Gaussian):
            return belief
        return self._plain.start(belief._replace(mean=numbers("The mean", belief.mean, None)))


class _CheckedCloud(_Checked[Cloud]):
    def start_uniform(self, gaussian: Gaussian, region: Region) -> Cloud:
        """A belief that is uniform over the region, and follows `gaussian` otherwise."""
        gaussian = _gaussian(gaussian)
        components("The region's components", region.indices.tolist(), len(gaussian.mean))
        return self._plain.start_uniform(gaussian, region)

    def weigh(self, belief: Cloud, likelihood: Likelihood) -> tuple[Cloud, Innovation]:
        """The belief after a reading of any kind. One that no state explains is rejected."""
        belief = self._belief(belief)
        require_size("The likelihood", len(likelihood.reads), len(belief.mean))
        return self._plain.weigh(belief, likelihood)


class KalmanFilter(_Checked[Gaussian], kalman.KalmanFilter):
    """The exact filter for a linear system with Gaussian noise."""


class ExtendedKalmanFilter(_Checked[Gaussian], ekf.ExtendedKalmanFilter):
    """For mildly nonlinear systems. It differentiates the models itself."""


class UnscentedKalmanFilter(_Checked[Gaussian], ukf.UnscentedKalmanFilter):
    """For nonlinear systems. It passes sigma points through the models."""

    def __init__(
        self, space: Indices | None = None, settings: ukf.UkfSettings | None = None
    ) -> None:
        require_declared(settings or ukf.UkfSettings())
        super().__init__(space, settings)


class ParticleFilter(_CheckedCloud, particle.ParticleFilter):
    """For beliefs of any shape. It samples the components in `sampled`, or else all of them."""

    def __init__(
        self,
        space: Indices | None = None,
        settings: particle.ParticleSettings | None = None,
        sampled: Sequence[int] | None = None,
    ) -> None:
        require_declared(settings or particle.ParticleSettings())
        super().__init__(space, settings, None if sampled is None else np.array(sampled))


class HistogramFilter(_CheckedCloud, histogram.HistogramFilter):
    """For beliefs of any shape over up to three states, continuous or discrete."""


def unscented_transform(
    f: Callable[[Array], ArrayLike],
    gaussian: Gaussian,
    settings: ukf.UkfSettings | None = None,
    angles: Sequence[int] = (),
) -> Gaussian:
    """The moments of `f(x)`, from sigma points. `angles` index the result."""
    x, P = _gaussian(gaussian)
    space = plain_space(len(x))
    steps, Wm, Wc = sigma_steps(space, P, *UnscentedKalmanFilter(space, settings).points)
    results = np.asarray(f(add(space, x[None], steps)), dtype=float)
    Y = per_state("f", results, len(steps), results.shape[1] if results.ndim == 2 else 1)
    space = state_space(Y.shape[1], angles)
    dY = subtract(space, np.ascontiguousarray(Y), Y[-1:].copy())
    shift = Wm @ dY
    return Gaussian(moved(space, Y[-1].copy(), shift), (dY - shift).T * Wc @ (dY - shift))


def _gaussian(gaussian: Gaussian) -> Gaussian:
    mean = numbers("The mean", gaussian.mean, None)
    return Gaussian(mean, covariance("The covariance", gaussian.covariance, len(mean)))
