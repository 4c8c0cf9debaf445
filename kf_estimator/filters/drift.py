"""White noise on each component of the state, and the decay of those outside the motion function.

Half of a step's noise is added before the motion and half after it. That is the trapezoid rule
for `∫ F(t) q F(t)ᵀ dt`, and it needs no Jacobian, so every backend can use it.
"""

import numpy as np

from kf_estimator.compiled import Array, Function, Indices, each, evaluate, inline, kernel
from kf_estimator.filters.algebra import copied


@kernel
def with_noise(P: Array, drift: Array, dt: float, Q: Array) -> Array:
    """`P` plus the drift over `dt`, plus `Q` on its leading components."""
    out = copied(P)
    add_drift(out, drift, dt)
    add_leading(out, Q)
    return out


@kernel
def add_drift(P: Array, drift: Array, dt: float) -> None:
    """Add the drift over `dt` to `P`, in place."""
    for i in range(len(P)):
        P[i, i] += drift[0, i] * dt


@kernel
def add_leading(P: Array, Q: Array) -> None:
    """Add `Q` to the leading components of `P`, in place."""
    for i in each(len(Q)):
        for j in each(len(Q)):
            P[i, j] += Q[i, j]


@kernel
def with_rest(leading: Array, states: Array, drift: Array, dt: float) -> Array:
    """Whole states from their moved leading parts, with the rest decayed over `dt`."""
    out = np.empty((len(leading), states.shape[1]))
    extra, kept = states.shape[1] - drift.shape[1], np.ones(states.shape[1])
    for k in range(leading.shape[1], len(kept)):
        kept[k] = np.exp(-drift[1, k - extra] * dt)
    for i in each(len(out)):
        for k in each(len(kept)):
            out[i, k] = kept[k] * states[i, k]
        for k in each(leading.shape[1]):
            out[i, k] = leading[i, k]
    return out


@kernel
def whole_transition(factor: float, A: Array, drift: Array, dt: float) -> Array:
    """The transition matrix of the whole state, where `factor A` is that of its leading part."""
    size, leading = drift.shape[1], len(A)
    F = np.zeros((size, size))
    for i in range(leading):
        for j in each(leading):
            F[i, j] = factor * A[i, j]
    for k in range(leading, size):
        F[k, k] = np.exp(-drift[1, k] * dt)
    return F


@inline
def interval(dt: float) -> Array:
    """The `values` of a motion function."""
    values = np.zeros(1)
    values[0] = dt
    return values


@inline
def advance(
    function: Function, rows: Indices, control: Array, drift: Array, states: Array, dt: float
) -> Array:
    """Whole states `dt` later, without noise."""
    return with_rest(evaluate(function, states, control, interval(dt), rows), states, drift, dt)
