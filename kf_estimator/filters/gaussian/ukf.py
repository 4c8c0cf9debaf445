"""The unscented Kalman filter."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kf_estimator.compiled import Array, Function, Indices, each, evaluate, kernel
from kf_estimator.declare import setting
from kf_estimator.filters.algebra import (
    accumulate,
    is_finite,
    less_product,
    overwrite,
    solve,
    symmetrise,
    times,
    transposed,
)
from kf_estimator.filters.drift import add_drift, add_leading, advance, with_noise
from kf_estimator.filters.gaussian.base import NonlinearFilter, Points, Verdict
from kf_estimator.filters.gaussian.unscented import (
    TWO_N,
    SigmaPoints,
    centred,
    sigma_steps,
    weighted_product,
)
from kf_estimator.filters.interface import (
    Need,
)
from kf_estimator.filters.robust import judge
from kf_estimator.filters.space import add, as_row, moved, subtract


@dataclass(frozen=True, kw_only=True)
class UkfSettings:
    points: str = setting(
        "scaled",
        "",
        "The sigma-point set: `scaled` has a centre point and the three constants below; "
        "`2n` has equal weights.",
        choices=("scaled", "2n"),
    )
    alpha: float = setting(0.25, "", "Spread of the scaled set.", at_least=1e-3, at_most=1.0)
    beta: float = setting(
        2.0, "", "Extra weight of the centre; 2 suits a Gaussian.", at_least=1.0, at_most=10.0
    )
    kappa: float = setting(0.0, "", "Secondary spread.", at_least=0.0, at_most=100.0)


@kernel
def predict_step(
    f: Function, rows: Indices, control: Array, drift: Array, space: Indices, x: Array, P: Array,
    substeps: int, dt: float, Q: Array, points: Points,
) -> bool:  # fmt: skip
    """In place, on `x` and `P`."""
    for _ in range(substeps):
        add_drift(P, drift, 0.5 * dt)
        steps, Wm, Wc = sigma_steps(space, P, *points)
        X = advance(f, rows, control, drift, add(space, as_row(x), steps), dt)  # Xᵢ = f(x + δᵢ)
        shift, dX = centred(subtract(space, X, X[-1:]), Wm)  # Averaged about the centre point.
        overwrite(x, moved(space, X[-1], shift))
        P.fill(0.0)
        add_leading(
            P, with_noise(weighted_product(dX, Wc, dX), drift, 0.5 * dt, Q)
        )  # Σ Wc dX dXᵀ + Q
        symmetrise(P)
    return is_finite(x, P)


@kernel
def update_step(
    h: Function, rows: Indices, control: Array, values: Array, reads: Indices, R: Array,
    space: Indices, x: Array, P: Array, y: Array, soften: float, reject: float, points: Points,
) -> Verdict:  # fmt: skip
    """In place, on `x`, `P` and `y`."""
    dX, Wm, Wc = sigma_steps(space, P, *points)  # Drawn afresh, so they include Q.
    seen = np.zeros(dX.shape)  # As in the EKF, what it does not read stays at the mean.
    for k in reads:
        for i in each(len(dX)):
            seen[i, k] = dX[i, k]
    mean, dY = centred(evaluate(h, add(space, as_row(x), seen), control, values, rows), Wm)
    overwrite(y, mean)
    R, root, nis, weight, log_likelihood = judge(y, weighted_product(dY, Wc, dY), R, soften, reject)
    if weight > 0.0:
        # Residuals fall as h rises, so Pxz = -Σ Wc dX dYᵀ, and G is minus the gain K = Pxz S⁻¹.
        G = solve(root, transposed(weighted_product(dY, Wc, dX)))
        Gt = transposed(G)
        step = np.zeros((1, len(G)))
        accumulate(step, -1.0, as_row(y), Gt)
        overwrite(x, moved(space, x, step[0]))  # x' = x + K y
        errors = less_product(dX, dY, Gt)  # What the update leaves of each point: Joseph's form.
        P.fill(0.0)
        add_leading(P, weighted_product(errors, Wc, errors))
        accumulate(P, 1.0, G, times(R, Gt))  # P' = Σ Wc e eᵀ + K R Kᵀ
        symmetrise(P)
    return nis, weight, log_likelihood, is_finite(x, P)


class UnscentedKalmanFilter(NonlinearFilter):
    """For nonlinear systems. It passes sigma points through the models."""

    meets: ClassVar = frozenset({Need.NONLINEAR, Need.MANY_STATES})
    steps = predict_step, update_step

    def __init__(self, space: Indices | None = None, settings: UkfSettings | None = None) -> None:
        super().__init__(space)
        settings = settings or UkfSettings()
        scaled = SigmaPoints(float(settings.alpha), float(settings.beta), float(settings.kappa))
        self.points = (TWO_N if settings.points == "2n" else scaled)[:]
