"""How much a reading counts, given the size of its innovation."""

import math

import numpy as np

from kf_estimator.compiled import Array, each, inline, kernel
from kf_estimator.filters.algebra import cholesky, solve
from kf_estimator.filters.space import as_row

TAIL = 8.0
"""Degrees of freedom of the Student's t that scores a reading, so that no single one decides
between hypotheses."""


@inline
def _blend(a: float, A: Array, b: float, B: Array) -> Array:
    """`a A + b B`."""
    out = np.empty(A.shape)
    for i in each(len(A)):
        for j in each(len(A)):
            out[i, j] = a * A[i, j] + b * B[i, j]
    return out


@kernel
def judge(
    residual: Array, spread: Array, R: Array, soften: float, reject: float
) -> tuple[Array, Array, float, float, float]:
    """Compare a residual with `S = spread + R`, where `spread` is the belief's share, `H P Hᵀ`.

    Returns the `R` to fuse with, the Cholesky factor of the `S` that goes with it, the NIS, the
    weight and the log likelihood. Past `soften`, `S` grows until the reading pulls no harder than
    one at that limit: Huber's weight.
    """
    S = _blend(1.0, spread, 1.0, R)
    L = cholesky(S)
    whitened = solve(L, as_row(residual))
    nis, log_likelihood = 0.0, 0.0
    for i in range(len(S)):
        nis += whitened[0, i] * residual[i] if math.isfinite(S[i, i]) else math.nan
        log_likelihood -= np.log(L[i, i]) if L[i, i] > 0.0 else 0.0
    log_likelihood -= 0.5 * (TAIL + len(S)) * np.log1p(nis / TAIL)
    if nis <= soften:
        return R, L, nis, 1.0 if nis <= reject else 0.0, log_likelihood
    if not nis <= reject:
        return R, L, nis, 0.0, log_likelihood
    weight = np.sqrt(soften / nis)
    R = _blend(1.0, R, 1.0 / weight - 1.0, S)
    return R, _blend(1.0 / np.sqrt(weight), L, 0.0, L), nis, weight, log_likelihood
