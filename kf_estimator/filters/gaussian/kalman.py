"""The Kalman filter. Its steps change `x` and `P` in place, so they are given copies."""

from typing import ClassVar

from kf_estimator.compiled import Array, Indices, each, inline, kernel
from kf_estimator.filters.algebra import (
    accumulate,
    applied,
    is_finite,
    less_product,
    overwrite,
    solve,
    symmetrise,
    times,
    transposed,
)
from kf_estimator.filters.drift import add_drift, add_leading, whole_transition, with_rest
from kf_estimator.filters.gaussian.base import GaussianFilter, Verdict, finite_belief, finite_update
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
def propagate(P: Array, F: Array, drift: Array, dt: float, Q: Array) -> None:
    """`P' = F P Fᵀ + Q`, with half of the drift on either side of the motion."""
    add_drift(P, drift, 0.5 * dt)
    PFt = transposed(times(F, P))  # (F P)ᵀ, as P is symmetric.
    P.fill(0.0)
    accumulate(P, 1.0, F, PFt)
    add_drift(P, drift, 0.5 * dt)
    add_leading(P, Q)
    symmetrise(P)


@inline
def joseph(P: Array, PHt: Array, H: Array, R: Array, K: Array) -> None:
    """`P' = (I - K H) P (I - K H)ᵀ + K R Kᵀ`, multiplied out to avoid any n by n product.

    It holds for any gain, so round-off in `K` cannot make `P'` indefinite.
    """
    Kt = transposed(K)
    accumulate(P, -1.0, PHt, Kt)  # B = P (I - K H)ᵀ
    accumulate(P, -1.0, K, less_product(times(H, P), R, Kt))  # P' = B - K (H B - R Kᵀ)
    symmetrise(P)


@kernel
def correct(
    space: Indices, x: Array, P: Array, y: Array, H: Array, R: Array, soften: float, reject: float
) -> Verdict:
    """The update for the residual `y = z - H x`."""
    PHt = transposed(times(H, P))
    R, root, nis, weight, log_likelihood = judge(y, times(H, PHt), R, soften, reject)
    if weight > 0.0:
        K = solve(root, PHt)  # K = P Hᵀ S⁻¹
        overwrite(x, moved(space, x, applied(K, y)))  # x' = x + K y
        joseph(P, PHt, H, R, K)
    return nis, weight, log_likelihood, is_finite(x, P)


@kernel
def _predict(x: Array, P: Array, A: Array, b: Array, drift: Array, dt: float, Q: Array) -> bool:
    leading = applied(A, x)
    for i in each(len(b)):
        leading[i] += b[i]  # x' = A x + b
    overwrite(x, with_rest(as_row(leading), as_row(x), drift, dt)[0])
    propagate(P, whole_transition(1.0, A, drift, dt), drift, dt, Q)
    return is_finite(x, P)


@kernel
def _update(
    space: Indices, x: Array, P: Array, y: Array, H: Array, R: Array, soften: float, reject: float
) -> Verdict:
    """`y` comes as the reading `z`, and is left as its residual."""
    expected = applied(H, x)
    for i in each(len(y)):
        y[i] -= expected[i]  # y = z - H x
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
        x, P = belief.mean.copy(), belief.covariance.copy()
        return finite_belief(x, P, _predict(x, P, A, b, motion.drift, float(dt), Q))

    def update(
        self, belief: Gaussian, measurement: Measurement, gate: Gate = OPEN_GATE
    ) -> tuple[Gaussian, Innovation]:
        """The belief after a reading. One with no `H` is converted to linear form at the mean."""
        x, P = belief.mean.copy(), belief.covariance.copy()
        R, H = measurement.noise, measurement.matrix
        space, soften, reject = self.space_of(x), gate.soften, gate.reject
        if H is not None:
            y = measurement.values.copy()
            return finite_update(x, P, y, _update(space, x, P, y, H, R, soften, reject))
        y, H = linearised(space, x, measurement)
        return finite_update(x, P, y, correct(space, x, P, y, H, R, soften, reject))
