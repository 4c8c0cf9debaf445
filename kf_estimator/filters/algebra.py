"""Small-matrix routines that accept a singular covariance, as an exactly known state gives."""

import numpy as np

from kf_estimator.compiled import Array, each, kernel

ROUND_OFF = 1e-14
"""A pivot this far below its diagonal entry is what is left of zero."""


@kernel
def cholesky(A: Array) -> Array:
    """The lower triangle `L` with `L Lᵀ = A`. Directions of no variance get a zero column."""
    size = len(A)
    L = np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1):
            rest = A[i, j]
            for k in range(j):
                rest -= L[i, k] * L[j, k]
            if j < i:
                L[i, j] = rest / L[j, j] if L[j, j] > 0.0 else 0.0
            elif not rest <= ROUND_OFF * A[i, i]:
                L[i, i] = np.sqrt(max(rest, 0.0))
    return L


@kernel
def solve(L: Array, B: Array) -> Array:
    """`B (L Lᵀ)⁻¹` by substitution. Directions of no variance give zero."""
    size = len(L)
    X = B.copy()
    for row in each(len(B)):
        for i in range(size):
            for k in range(i):
                X[row, i] -= L[i, k] * X[row, k]
            X[row, i] *= 1.0 / L[i, i] if L[i, i] > 0.0 else 0.0
        for i in range(size - 1, -1, -1):
            for k in range(i + 1, size):
                X[row, i] -= L[k, i] * X[row, k]
            X[row, i] *= 1.0 / L[i, i] if L[i, i] > 0.0 else 0.0
    return X


@kernel
def symmetrise(P: Array) -> None:
    """Average a matrix with its transpose, in place."""
    for i in range(len(P)):
        for j in each(i):
            P[i, j] = P[j, i] = 0.5 * (P[i, j] + P[j, i])


@kernel
def is_finite(mean: Array, P: Array) -> bool:
    """A non-finite entry of a covariance shows on its diagonal too."""
    total = 0.0
    for value in mean:
        total += value
    for i in range(len(P)):
        total += P[i, i]
    return bool(np.isfinite(total))
