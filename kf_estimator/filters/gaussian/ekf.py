"""The extended Kalman filter: the Kalman filter, linearised at the mean on every step."""

from typing import ClassVar

import numpy as np

from kf_estimator.compiled import Array, Function, Indices, kernel, suited
from kf_estimator.filters.algebra import is_finite, overwrite
from kf_estimator.filters.gaussian.base import GaussianFilter, Verdict, finite_belief, finite_update
from kf_estimator.filters.gaussian.kalman import correct, propagate
from kf_estimator.filters.gaussian.linearise import linearise_measurement, linearise_motion
from kf_estimator.filters.interface import (
    OPEN_GATE,
    Gate,
    Gaussian,
    Innovation,
    Measurement,
    Motion,
    Need,
)


@kernel
def _predict(
    f: Function, rows: Indices, control: Array, drift: Array,
    space: Indices, x: Array, P: Array, substeps: int, dt: float, Q: Array,
) -> bool:  # fmt: skip
    """In place, on `x` and `P`."""
    for _ in range(substeps):
        end, F = linearise_motion(f, rows, control, drift, space, x, dt)  # F = ∂f/∂x
        overwrite(x, end)  # x' = f(x)
        propagate(P, F, drift, dt, Q)  # P' = F P Fᵀ + Q
    return is_finite(x, P)


@kernel
def _update(
    h: Function, rows: Indices, control: Array, values: Array, reads: Indices, R: Array,
    space: Indices, x: Array, P: Array, y: Array, soften: float, reject: float,
) -> Verdict:  # fmt: skip
    """In place, on `x`, `P` and `y`."""
    residual, H = linearise_measurement(h, rows, control, values, reads, space, x)  # H = ∂h/∂x
    overwrite(y, residual)  # y = z - h(x)
    return correct(space, x, P, y, H, R, soften, reject)


class ExtendedKalmanFilter(GaussianFilter):
    """For mildly nonlinear systems. It differentiates the models itself."""

    meets: ClassVar = frozenset({Need.NONLINEAR, Need.MANY_STATES})

    def predict(self, belief: Gaussian, motion: Motion, dt: float = 1.0) -> Gaussian:
        """The belief `dt` later, in sub-steps no longer than the motion allows."""
        x, P = belief.mean.copy(), belief.covariance.copy()
        f, rows, control, drift = motion[:4]
        substeps, dt, Q = motion.substeps(dt)
        step = suited(_predict, f)
        finite = step(f, rows, control, drift, self.space_of(x), x, P, substeps, dt, Q)
        return finite_belief(x, P, finite)

    def update(
        self, belief: Gaussian, measurement: Measurement, gate: Gate = OPEN_GATE
    ) -> tuple[Gaussian, Innovation]:
        """The belief after a reading."""
        h, rows, control, values, reads, R, _ = measurement
        x, P, y = belief.mean.copy(), belief.covariance.copy(), np.empty(len(rows))
        space, step = self.space_of(x), suited(_update, h)
        verdict = step(h, rows, control, values, reads, R, space, x, P, y, gate.soften, gate.reject)
        return finite_update(x, P, y, verdict)
