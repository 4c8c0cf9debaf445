"""The Kalman filter."""

from typing import ClassVar

from kf_estimator.compiled import Array, Indices, each, inline, kernel
from kf_estimator.filters.algebra import (
    accumulate,
    applied,
    copied,
    is_finite,
    less_product,
    solve,
    symmetrise,
    times,
    transposed,
)
from kf_estimator.filters.drift import add_drift, add_leading, whole_transition, with_rest
from kf_estimator.filters.gaussian.base import GaussianFilter, Update, finite_belief, finite_update
from kf_estimator.filters.gaussian.linearise import linearised
from kf_estimator.filters.interface import (
    NO_MATRIX,
    OPEN_GATE,
    Gate,
    Gaussian,
    Innovation,
    Measurement,
    Motion,
    Need,
)
from kf_estimator.filters.robust import judge
from kf_estimator.filters.space import as_row, moved


@kernel
def propagate(P: Array, F: Array, drift: Array, dt: float, Q: Array) -> Array:
    """`P' = F P Fᵀ + Q`, with half of the drift on either side of the motion."""
    P = copied(P)
    add_drift(P, drift, 0.5 * dt)
    P = times(F, transposed(times(F, P)))  # F (F P)ᵀ, as P is symmetric.
    add_drift(P, drift, 0.5 * dt)
    add_leading(P, Q)
    symmetrise(P)
    return P


@inline
def joseph(P: Array, PHt: Array, H: Array, R: Array, K: Array) -> Array:
    """`P' = (I - K H) P (I - K H)ᵀ + K R Kᵀ`, multiplied out to avoid any n by n product.

    It holds for any gain, so round-off in `K` cannot make `P'` indefinite.
    """
    Kt = transposed(K)
    B = less_product(P, PHt, Kt)  # B = P (I - K H)ᵀ
    accumulate(B, -1.0, K, less_product(times(H, B), R, Kt))  # P' = B - K (H B - R Kᵀ)
    symmetrise(B)
    return B


@kernel
def correct(
    space: Indices, x: Array, P: Array, y: Array, H: Array, R: Array, soften: float, reject: float
) -> Update:
    """The update for the residual `y = z - H x`."""
    PHt = transposed(times(H, P))
    R, root, nis, weight, log_likelihood = judge(y, times(H, PHt), R, soften, reject)
    if weight > 0.0:
        K = solve(root, PHt)  # K = P Hᵀ S⁻¹
        x = moved(space, x, applied(K, y))  # x' = x + K y
        P = joseph(P, PHt, H, R, K)
    return x, P, is_finite(x, P), y, nis, weight, log_likelihood


@kernel
def _predict(
    x: Array, P: Array, A: Array, b: Array, drift: Array, dt: float, Q: Array
) -> tuple[Array, Array, bool]:
    leading = applied(A, x)
    for i in each(len(b)):
        leading[i] += b[i]  # x' = A x + b
    x = with_rest(as_row(leading), as_row(x), drift, dt)[0]
    P = propagate(P, whole_transition(transposed(A), drift, dt), drift, dt, Q)
    return x, P, is_finite(x, P)


@kernel
def _update(
    space: Indices, x: Array, P: Array, z: Array, H: Array, R: Array, soften: float, reject: float
) -> Update:
    y = applied(H, x)
    for i in each(len(z)):
        y[i] = z[i] - y[i]  # y = z - H x
    return correct(space, x, P, y, H, R, soften, reject)


class KalmanFilter(GaussianFilter):
    """The exact filter for a linear system with Gaussian noise."""

    meets: ClassVar = frozenset({Need.MANY_STATES})

    def predict(self, belief: Gaussian, motion: Motion, dt: float = 1.0) -> Gaussian:
        """The belief `dt` later."""
        if motion.matrices is None:
            raise ValueError("The Kalman filter needs a linear motion. Use the EKF or the UKF.")
        A, b = motion.matrices(dt)
        Q = NO_MATRIX if motion.noise is None else motion.noise(dt)
        x, P = belief
        return finite_belief(*_predict(x, P, A, b, motion.drift, float(dt), Q))

    def update(
        self, belief: Gaussian, measurement: Measurement, gate: Gate = OPEN_GATE
    ) -> tuple[Gaussian, Innovation]:
        """The belief after a reading. One with no `H` is converted to linear form at the mean."""
        x, P = belief
        values, R, H = measurement.values, measurement.noise, measurement.matrix
        space, soften, reject = self.space_of(x), float(gate.soften), float(gate.reject)
        if H is not None:
            return finite_update(_update(space, x, P, values, H, R, soften, reject))
        y, H = linearised(space, x, measurement)
        return finite_update(correct(space, x, P, y, H, R, soften, reject))
