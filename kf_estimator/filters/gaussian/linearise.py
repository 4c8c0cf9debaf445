"""Jacobians by central differences, so that no model has to supply one."""

import numpy as np

from kf_estimator.compiled import Array, Function, Indices, each, evaluate, inline, kernel, suited
from kf_estimator.filters.drift import interval, whole_transition, with_rest
from kf_estimator.filters.interface import Measurement
from kf_estimator.filters.space import as_row, attitude_in, subtract, surplus, turned

STEP = 2.0**-12
"""Balances truncation against round-off for states in SI units up to thousands of kilometres.
A power of two, so that adding it is exact."""


@kernel
def probes(space: Indices, state: Array, indices: Indices) -> Array:
    """The state stepped up along each index, then stepped down along each, then as it is."""
    count, extra = len(indices), surplus(space)
    out = np.empty((2 * count + 1, len(state)))
    for i in each(len(out)):
        for k in each(len(state)):
            out[i, k] = state[k]
    for i in range(2 * count):
        k, step = (indices[i], STEP) if i < count else (indices[i - count], -STEP)
        if k < 3 * extra:
            turn = (step if k == 0 else 0.0, step if k == 1 else 0.0, step if k == 2 else 0.0)
            out[i, 0], out[i, 1], out[i, 2], out[i, 3] = turned(attitude_in(out, i), turn)
        else:
            out[i, k + extra] += step
    return out


@kernel
def slopes(results: Array, indices: Indices, size: int, sign: float) -> Array:
    """The Jacobian times `sign`, from a function's results at the probes."""
    count = len(indices)
    J = np.zeros((results.shape[1], size))
    for k in range(count):
        for i in each(len(J)):
            J[i, indices[k]] = (results[k, i] - results[count + k, i]) * (sign / (2.0 * STEP))
    return J


@inline
def linearise_measurement(
    function: Function,
    rows: Indices,
    control: Array,
    values: Array,
    reads: Indices,
    space: Indices,
    state: Array,
) -> tuple[Array, Array]:
    """The residual `z - h(x)` at a state, and `H = ∂h/∂x` there."""
    residuals = evaluate(function, probes(space, state, reads), control, values, rows)
    return residuals[-1], slopes(residuals, reads, len(space), -1.0)


_linearise = kernel(linearise_measurement)


def linearised(space: Indices, state: Array, measurement: Measurement) -> tuple[Array, Array]:
    """`linearise_measurement`, for callers in Python."""
    return suited(_linearise, measurement.function)(*measurement[:5], space, state)


@inline
def linearise_motion(
    function: Function,
    rows: Indices,
    control: Array,
    drift: Array,
    space: Indices,
    state: Array,
    dt: float,
) -> tuple[Array, Array]:
    """The state `dt` later, `f(x)`, and `F = ∂f/∂x`."""
    count = len(rows) - surplus(space)
    ends = evaluate(function, probes(space, state, rows[:count]), control, interval(dt), rows)
    changes = subtract(space, ends[:count], ends[count : 2 * count])
    end = with_rest(ends[2 * count :], as_row(state), drift, dt)[0]
    return end, whole_transition(0.5 / STEP, changes.T, drift, dt)
