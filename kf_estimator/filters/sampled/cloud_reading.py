"""A reading with Gaussian noise, set against a cloud of particles."""

import numpy as np

from kf_estimator.compiled import Array, Function, Indices, evaluate, kernel, suited
from kf_estimator.filters.algebra import (
    cholesky,
    copied,
    solve,
    symmetrise,
    times,
    transposed,
)
from kf_estimator.filters.gaussian.kalman import joseph
from kf_estimator.filters.gaussian.linearise import linearise_measurement
from kf_estimator.filters.gaussian.unscented import centred, weighted_product
from kf_estimator.filters.interface import Gate, Innovation, Measurement
from kf_estimator.filters.robust import judge
from kf_estimator.filters.sampled.cloud import TRACE, Cloud, Sampler
from kf_estimator.filters.sampled.weighing import log_normal, require_finite
from kf_estimator.filters.space import add

CURVED = 0.25
"""A reading is not linear across the cloud if the line misses by this share of `S`."""
DEAD = 1e-30
"""A particle this light is left where it is: far out, the shared gain may drive it to infinity."""
FAINT = 1.0
"""Residuals that differ among the particles by less than this share of `S` tell no modes apart."""


@kernel
def _compared(
    h: Function, rows: Indices, control: Array, values: Array, reads: Indices, R: Array,
    space: Indices, mean: Array, P: Array, states: Array, weights: Array,
) -> tuple[Array, Array, Array, Array, Array, Array, bool]:  # fmt: skip
    """The residual, `H` and `H P Hᵀ` at the mean; each particle's residual, their mean and their
    scatter; and whether the reading is faint."""
    at_mean, H = linearise_measurement(h, rows, control, values, reads, space, mean)
    spread = times(H, transposed(times(H, P)))
    residuals = evaluate(h, states, control, values, rows)
    average, deviations = centred(residuals, weights)
    among = weighted_product(deviations, weights, deviations)
    symmetrise(among)
    faint = True
    for k in range(len(R)):
        faint = faint and among[k, k] <= FAINT * (spread[k, k] + R[k, k])
    return at_mean, H, spread, residuals, average, among, faint


@kernel
def _gain(P: Array, H: Array, R: Array, S: Array) -> tuple[Array, Array]:
    """`Kᵀ`, and the covariance after the update."""
    PHt = transposed(times(H, P))
    K = solve(cholesky(S), PHt)  # K = P Hᵀ S⁻¹
    P = copied(P)
    joseph(P, PHt, H, R, K)
    return transposed(K), P


class CloudReading:
    """One measurement, as the particles of one cloud see it."""

    def __init__(self, sampler: Sampler, cloud: Cloud, measurement: Measurement) -> None:
        self._sampler, self._measurement = sampler, measurement
        self._R, self._kernel = measurement.noise, cloud.kernel
        states = np.ascontiguousarray(cloud.states)
        compared = suited(_compared, measurement.function)(
            *measurement[:6], sampler.space, cloud.mean, cloud.kernel, states, cloud.weights
        )
        self._at_mean, self._H, self._spread = compared[:3]
        self.residuals, self._average, self.scatter, self.faint = compared[3:]
        require_finite(self.scatter, self._H)
        self.curved = (
            not self.faint
            and measurement.matrix is None
            and len(self.sampled) > 0
            and self._misses_line(cloud)
        )

    @property
    def sampled(self) -> Indices:
        """The sampled components that the reading depends on."""
        reads = self._measurement.reads.tolist()
        return np.array([k for k in self._sampler.sampled.tolist() if k in reads], np.int64)

    def _misses_line(self, cloud: Cloud) -> bool:
        misses = self.residuals - self._at_mean + self._sampler.steps(cloud) @ self._H.T
        limit = CURVED * self.S(cloud).diagonal() + TRACE**2 * self.scatter.diagonal()
        return bool((cloud.weights @ misses**2 > limit).any())

    def residuals_of(self, states: Array) -> Array:
        function, rows, control, values = self._measurement[:4]
        return evaluate(function, states, control, values, rows)

    def S(self, cloud: Cloud) -> Array:  # noqa: N802
        """The covariance of the residual about one particle."""
        same = cloud.kernel is self._kernel
        S: Array = (self._spread if same else self._H @ cloud.kernel @ self._H.T) + self._R
        return S

    def judged(self, cloud: Cloud, gate: Gate) -> Innovation:
        """Pass the gate, which may soften `R` for all that follows."""
        H, R = self._H, self._R
        residual, spread = self._average, self._spread + self.scatter
        if self.curved or cloud.several_modes:
            # The mean residual then means little. Ask the strongest mode, and if it objects, the
            # particle that explains the reading best.
            own = self._sampler.mode_covariance(cloud)
            residual, spread = self._at_mean.copy(), H @ own @ H.T
            if cloud.several_modes or judge(residual, spread, R, *gate)[3] < 1.0:
                fit = cloud.log_weights + log_normal(self.residuals, self.S(cloud))
                best = self.residuals[fit.argmax()].copy()
                if cloud.mode[fit.argmax()] == 0.0 or self.curved:
                    residual = best
        self._R, _, nis, weight, log_likelihood = judge(residual, spread, R, *gate)
        require_finite(nis)
        return Innovation(residual, nis, weight, log_likelihood)

    def corrected(self, cloud: Cloud, residuals: Array) -> Cloud:
        """The Kalman update of every particle, with the gain that they share."""
        Kt, P = _gain(cloud.kernel, self._H, self._R, self.S(cloud))
        if cloud.weights[cloud.weights.argmin()] <= DEAD:
            residuals = residuals * (cloud.weights > DEAD)[:, None]
        states = add(self._sampler.space, cloud.states, np.dot(residuals, Kt))
        return cloud._replace(states=states, kernel=P)
