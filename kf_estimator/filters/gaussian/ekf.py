"""The extended Kalman filter: the Kalman filter, linearised at the mean on every step."""

from typing import ClassVar

from kf_estimator.compiled import Array, Function, Indices, kernel
from kf_estimator.filters.algebra import is_finite, overwrite
from kf_estimator.filters.gaussian.base import NonlinearFilter, Points, Verdict
from kf_estimator.filters.gaussian.kalman import correct, propagate
from kf_estimator.filters.gaussian.linearise import linearise_measurement, linearise_motion
from kf_estimator.filters.interface import (
    Need,
)


@kernel
def predict_step(
    f: Function, rows: Indices, control: Array, drift: Array,
    space: Indices, x: Array, P: Array, substeps: int, dt: float, Q: Array,
    _points: Points,
) -> bool:  # fmt: skip
    """In place, on `x` and `P`."""
    for _ in range(substeps):
        end, F = linearise_motion(f, rows, control, drift, space, x, dt)  # F = ∂f/∂x
        overwrite(x, end)  # x' = f(x)
        propagate(P, F, drift, dt, Q)  # P' = F P Fᵀ + Q
    return is_finite(x, P)


@kernel
def update_step(
    h: Function, rows: Indices, control: Array, values: Array, reads: Indices, R: Array,
    space: Indices, x: Array, P: Array, y: Array, soften: float, reject: float,
    _points: Points,
) -> Verdict:  # fmt: skip
    """In place, on `x`, `P` and `y`."""
    residual, H = linearise_measurement(h, rows, control, values, reads, space, x)  # H = ∂h/∂x
    overwrite(y, residual)  # y = z - h(x)
    return correct(space, x, P, y, H, R, soften, reject)


class ExtendedKalmanFilter(NonlinearFilter):
    """For mildly nonlinear systems. It differentiates the models itself."""

    meets: ClassVar = frozenset({Need.NONLINEAR, Need.MANY_STATES})
    steps = predict_step, update_step
