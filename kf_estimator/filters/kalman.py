"""The Kalman filter."""

from typing import ClassVar

import numpy as np

from kf_estimator.compiled import Array, Indices, kernel
from kf_estimator.filters.algebra import is_finite, solve, symmetrise
from kf_estimator.filters.drift import whole_transition, with_noise, with_rest
from kf_estimator.filters.gaussian import GaussianFilter, Update, finite_belief, finite_update
from kf_estimator.filters.interface import (
    OPEN_GATE,
    Gate,
    Gaussian,
    Innovation,
    Measurement,
    Motion,
    Need,
)
from kf_estimator.filters.linearise import linearise_measurement
from kf_estimator.filters.robust import judge
from kf_estimator.filters.space import as_row, moved


@kernel
def propagate(P: Array, F: Array, drift: Array, dt: float, Q: Array) -> Array:
    """`P' = F P Fᵀ + Q`, with half of the drift on either side of the motion."""
    before = with_noise(P, drift, 0.5 * dt, Q[:0])
    after = with_noise(F @ before @ F.T, drift, 0.5 * dt, Q)
    symmetrise(after)
    return after


@kernel
def correct(
    space: Indices, x: Array, P: Array, y: Array, H: Array, R: Array, soften: float, reject: float
) -> Update:
    """The update for the residual `y = z - H x`."""
    PHt = P @ H.T
    R, root, nis, weight, log_likelihood = judge(y, H @ PHt, R, soften, reject)
    if weight > 0.0:
        K = solve(root, PHt)  # K = P Hᵀ S⁻¹
        x = moved(space, x, K @ y)  # x' = x + K y
        # Joseph's form, P' = (I - K H) P (I - K H)ᵀ + K R Kᵀ, holds for any gain, so round-off in
        # K cannot make P' indefinite. It is multiplied out here to avoid any n by n product.
        AP = P - K @ PHt.T
        P = AP - (AP @ H.T - K @ R) @ K.T
        symmetrise(P)
    return x, P, is_finite(x, P), y, nis, weight, log_likelihood


@kernel
def _predict(
    x: Array, P: Array, A: Array, b: Array, drift: Array, dt: float, Q: Array
) -> tuple[Array, Array, bool]:
    x = with_rest(as_row(A @ x[: len(b)] + b), as_row(x), drift, dt)[0]  # x' = A x + b
    P = propagate(P, whole_transition(np.ascontiguousarray(A.T), drift, dt), drift, dt, Q)
    return x, P, is_finite(x, P)


@kernel
def _update(
    space: Indices, x: Array, P: Array, z: Array, H: Array, R: Array, soften: float, reject: float
) -> Update:
    return correct(space, x, P, z - H @ x, H, R, soften, reject)


class KalmanFilter(GaussianFilter):
    """The exact filter for a linear system with Gaussian noise."""

    meets: ClassVar = frozenset({Need.MANY_STATES})

    def predict(self, belief: Gaussian, motion: Motion, dt: float = 1.0) -> Gaussian:
        """The belief `dt` later."""
        if motion.matrices is None:
            raise ValueError("The Kalman filter needs a linear motion. Use the EKF or the UKF.")
        A, b = motion.matrices(dt)
        _, dt, Q = motion.substeps(dt)
        return finite_belief(*_predict(*belief, A, b, motion.drift, dt, Q))

    def update(
        self, belief: Gaussian, measurement: Measurement, gate: Gate = OPEN_GATE
    ) -> tuple[Gaussian, Innovation]:
        """The belief after a reading. One with no `H` is converted to linear form at the mean."""
        x, P = belief
        function, rows, control, values, reads, R, H = measurement
        space = self.space_of(x)
        if H is not None:
            return finite_update(_update(space, x, P, values, H, R, *gate))
        y, H = linearise_measurement(function, rows, control, values, reads, space, x)
        return finite_update(correct(space, x, P, y, H, R, *gate))
