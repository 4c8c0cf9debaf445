"""Small-matrix routines that accept a singular covariance, as an exactly known state gives."""

import math

import numpy as np

from kf_estimator.compiled import COMPILED, Array, Indices, each, inline, kernel

ROUND_OFF = 1e-14
"""A pivot this far below its diagonal entry is what is left of zero."""


@kernel
def accumulate(out: Array, factor: float, A: Array, B: Array) -> None:
    """`out += factor A B`. Put the sparser matrix first: its zeros cost almost nothing.

    At these sizes the loop beats BLAS, and Numba's `@` takes seconds to compile.
    """
    if COMPILED:
        for i in range(len(A)):
            for k in range(len(B)):
                if A[i, k] != 0.0:
                    scale = factor * A[i, k]
                    for j in range(B.shape[1]):
                        out[i, j] += scale * B[k, j]
    else:
        out += factor * (A @ B)


@inline
def times(A: Array, B: Array) -> Array:
    """`A B`."""
    out = np.zeros((len(A), B.shape[1]))
    accumulate(out, 1.0, A, B)
    return out


@inline
def less_product(C: Array, A: Array, B: Array) -> Array:
    """`C - A B`."""
    out = copied(C)
    accumulate(out, -1.0, A, B)
    return out


@kernel
def applied(A: Array, vector: Array) -> Array:
    """`A v`, where `v` is as much of `vector` as `A` has columns for."""
    out = np.zeros(len(A))
    for k in range(A.shape[1]):
        for i in each(len(A)):
            out[i] += A[i, k] * vector[k]
    return out


@kernel
def copied(A: Array) -> Array:
    """A copy in row order."""
    out = np.empty(A.shape)
    for i in each(len(A)):
        for j in each(A.shape[1]):
            out[i, j] = A[i, j]
    return out


@inline
def overwrite(vector: Array, values: Array) -> None:
    """`vector[:] = values`, which Numba takes seconds to compile."""
    for i in each(len(vector)):
        vector[i] = values[i]


@inline
def first_indices(count: int) -> Indices:
    """`np.arange(count)`, likewise."""
    if COMPILED:
        indices = np.empty(count, np.int64)
        for k in range(count):
            indices[k] = k
        return indices
    return np.arange(count)


@kernel
def transposed(A: Array) -> Array:
    """`Aᵀ` in row order, so that each routine is compiled for one layout."""
    if COMPILED:
        out = np.empty((A.shape[1], len(A)))
        for i in range(len(A)):
            for j in range(A.shape[1]):
                out[j, i] = A[i, j]
        return out
    return A.T.copy()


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
                L[i, j] = rest / L[j, j] if L[j, j] != 0.0 else 0.0
            elif not rest <= ROUND_OFF * A[i, i]:
                L[i, i] = 0.0 if rest < 0.0 else np.sqrt(rest)
    return L


@kernel
def solve(L: Array, B: Array) -> Array:
    """`B (L Lᵀ)⁻¹` by substitution. Directions of no variance give zero."""
    size = len(L)
    X = copied(B)
    for i in range(size):
        for k in range(i):
            for row in each(len(X)):
                X[row, i] -= L[i, k] * X[row, k]
        _divide_column(X, i, L[i, i])
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            for row in each(len(X)):
                X[row, i] -= L[k, i] * X[row, k]
        _divide_column(X, i, L[i, i])
    return X


@inline
def _divide_column(X: Array, column: int, pivot: float) -> None:
    factor = 1.0 / pivot if pivot != 0.0 else 0.0
    for row in each(len(X)):
        X[row, column] *= factor


@kernel
def symmetrise(P: Array) -> None:
    """Average a matrix with its transpose, in place."""
    if COMPILED:
        for i in range(len(P)):
            for j in range(i):
                P[i, j] = P[j, i] = 0.5 * (P[i, j] + P[j, i])
    else:
        P[:] = 0.5 * (P + P.T)


@kernel
def is_finite(mean: Array, P: Array) -> bool:
    """A non-finite entry of a covariance shows on its diagonal too."""
    total = 0.0
    for i in range(len(mean)):
        total += mean[i]
    for i in range(len(P)):
        total += P[i, i]
    return math.isfinite(total)
