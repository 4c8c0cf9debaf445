"""A reading with Gaussian noise, set against a cloud of particles."""

import numpy as np

from kf_estimator.compiled import Array, evaluate
from kf_estimator.filters.algebra import cholesky, solve
from kf_estimator.filters.cloud import TRACE, Cloud, Sampler
from kf_estimator.filters.interface import (
    Gate,
    Innovation,
    Measurement,
)
from kf_estimator.filters.linearise import linearise_measurement
from kf_estimator.filters.modes import scatter
from kf_estimator.filters.robust import judge
from kf_estimator.filters.space import add
from kf_estimator.filters.unscented import centred
from kf_estimator.filters.weighing import log_normal, require_finite

CURVED = 0.25
"""A reading is not linear across the cloud if the line misses by this share of `S`."""
DEAD = 1e-30
"""A particle this light is left where it is: far out, the shared gain may drive it to infinity."""
FAINT = 1.0
"""Residuals that differ among the particles by less than this share of `S` tell no modes apart."""


class CloudReading:
    """One measurement, as the particles of one cloud see it."""

    def __init__(self, sampler: Sampler, cloud: Cloud, measurement: Measurement) -> None:
        self._sampler, self._measurement = sampler, measurement
        self._R = measurement.noise
        self._at_mean, self._H = linearise_measurement(*measurement[:5], sampler.space, cloud.mean)
        self.residuals = self.residuals_of(cloud.states)
        self._average, deviations = centred(self.residuals, cloud.weights)
        self.scatter = scatter(deviations, cloud.weights)
        require_finite(self.scatter, self._H)
        reads = set(measurement.reads.tolist())
        self.sampled = np.array([k for k in sampler.sampled.tolist() if k in reads], np.int64)
        """The sampled components that the reading depends on."""
        variances = self.S(cloud).diagonal()
        self.faint = bool((self.scatter.diagonal() <= FAINT * variances).all())
        self.curved = False
        if len(self.sampled) and not self.faint and measurement.matrix is None:
            misses = self.residuals - self._at_mean + sampler.steps(cloud) @ self._H.T
            limit = CURVED * variances + TRACE**2 * self.scatter.diagonal()
            self.curved = bool((cloud.weights @ misses**2 > limit).any())

    def residuals_of(self, states: Array) -> Array:
        function, rows, control, values = self._measurement[:4]
        return evaluate(function, states, control, values, rows)

    def S(self, cloud: Cloud) -> Array:  # noqa: N802
        """The covariance of the residual about one particle."""
        S: Array = self._H @ cloud.kernel @ self._H.T + self._R
        return S

    def judged(self, cloud: Cloud, gate: Gate) -> Innovation:
        """Pass the gate, which may soften `R` for all that follows."""
        H, R = self._H, self._R
        residual, spread = self._average, H @ cloud.kernel @ H.T + self.scatter
        if self.curved or cloud.several_modes:
            # The mean residual then means little. Ask the strongest mode, and if it objects, the
            # particle that explains the reading best.
            own = cloud.kernel + scatter(self._sampler.steps(cloud), cloud.mode)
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
        P, H, dead = cloud.kernel, self._H, cloud.weights.min() <= DEAD
        K = solve(cholesky(self.S(cloud)), P @ H.T)  # K = P Hᵀ S⁻¹
        A = np.eye(len(P)) - K @ H
        P = A @ P @ A.T + K @ self._R @ K.T  # Joseph's form
        residuals = residuals * (cloud.weights > DEAD)[:, None] if dead else residuals
        states = add(self._sampler.space, cloud.states, np.dot(residuals, K.T))
        return cloud._replace(states=states, kernel=0.5 * (P + P.T))
