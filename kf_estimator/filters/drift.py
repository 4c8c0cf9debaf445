"""White noise on each component of the state, and the decay of those outside the motion function.

Half of a step's noise is added before the motion and half after it. That is the trapezoid rule
for `∫ F(t) q F(t)ᵀ dt`, and it needs no Jacobian, so every backend can use it.
"""

import numpy as np

from kf_estimator.compiled import Array, Function, Indices, each, evaluate, inline, kernel


@kernel
def with_noise(P: Array, drift: Array, dt: float, Q: Array) -> Array:
    """`P` plus the drift over `dt`, plus `Q` on its leading components."""
    out = P.copy()
    for i in range(len(P)):
        out[i, i] += drift[0, i] * dt
    for i in range(len(Q)):
        for j in each(len(Q)):
            out[i, j] += Q[i, j]
    return out


@kernel
def with_rest(leading: Array, states: Array, drift: Array, dt: float) -> Array:
    """Whole states from their moved leading parts, with the rest decayed over `dt`."""
    out = np.empty((len(leading), states.shape[1]))
    extra = states.shape[1] - drift.shape[1]
    for k in range(leading.shape[1]):
        for i in each(len(out)):
            out[i, k] = leading[i, k]
    for k in range(leading.shape[1], out.shape[1]):
        kept = np.exp(-drift[1, k - extra] * dt)
        for i in each(len(out)):
            out[i, k] = kept * states[i, k]
    return out


@kernel
def whole_transition(leading_transposed: Array, drift: Array, dt: float) -> Array:
    """The transition matrix of the whole state, from the transpose of its leading part's."""
    size, leading = drift.shape[1], len(leading_transposed)
    F = np.zeros((size, size))
    for i in range(leading):
        for j in each(leading):
            F[i, j] = leading_transposed[j, i]
    for k in range(leading, size):
        F[k, k] = np.exp(-drift[1, k] * dt)
    return F


@inline
def advance(
    function: Function, rows: Indices, control: Array, drift: Array, states: Array, dt: float
) -> Array:
    """Whole states `dt` later, without noise."""
    return with_rest(evaluate(function, states, control, np.full(1, dt), rows), states, drift, dt)
