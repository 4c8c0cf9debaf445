"""The extended Kalman filter: the Kalman filter, linearised at the mean on every step."""

from typing import ClassVar

from kf_estimator.compiled import Array, Function, Indices, kernel, suited
from kf_estimator.filters.algebra import is_finite
from kf_estimator.filters.gaussian.base import GaussianFilter, Update, finite_belief, finite_update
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
) -> tuple[Array, Array, bool]:  # fmt: skip
    for _ in range(substeps):
        x, F = linearise_motion(f, rows, control, drift, space, x, dt)  # x' = f(x), F = ∂f/∂x
        P = propagate(P, F, drift, dt, Q)  # P' = F P Fᵀ + Q
    return x, P, is_finite(x, P)


@kernel
def _update(
    h: Function, rows: Indices, control: Array, values: Array, reads: Indices, R: Array,
    space: Indices, x: Array, P: Array, soften: float, reject: float,
) -> Update:  # fmt: skip
    y, H = linearise_measurement(h, rows, control, values, reads, space, x)  # y = z - h(x)
    return correct(space, x, P, y, H, R, soften, reject)


class ExtendedKalmanFilter(GaussianFilter):
    """For mildly nonlinear systems. It differentiates the models itself."""

    meets: ClassVar = frozenset({Need.NONLINEAR, Need.MANY_STATES})

    def predict(self, belief: Gaussian, motion: Motion, dt: float = 1.0) -> Gaussian:
        """The belief `dt` later, in sub-steps no longer than the motion allows."""
        x, P = belief
        f, rows, control, drift = motion[:4]
        substeps, dt, Q = motion.substeps(dt)
        step = suited(_predict, f)
        x, P, finite = step(f, rows, control, drift, self.space_of(x), x, P, substeps, dt, Q)
        return finite_belief(x, P, finite)

    def update(
        self, belief: Gaussian, measurement: Measurement, gate: Gate = OPEN_GATE
    ) -> tuple[Gaussian, Innovation]:
        """The belief after a reading."""
        x, P = belief
        h, rows, control, values, reads, R, _ = measurement
        space, soften, reject = self.space_of(x), float(gate.soften), float(gate.reject)
        step = suited(_update, h)
        return finite_update(step(h, rows, control, values, reads, R, space, x, P, soften, reject))
