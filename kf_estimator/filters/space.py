"""Adding a step to a state, and subtracting two states.

A state is a row of numbers. It may start with a unit quaternion, whose step is a three-value
rotation about the world's axes: such a state is one value longer than its steps and its covariance.
Unless it says otherwise, an index counts along a step.

A *space* is an array with one entry for each component of a step, which gives its kind.
"""

from typing import Any

import numpy as np

from kf_estimator.compiled import Array, Indices, each, inline, kernel
from kf_estimator.geometry.vectors import (
    Quaternion,
    Vector,
    from_rotation_vector,
    inverse,
    normalised,
    product,
    to_rotation_vector,
    wrapped,
)

NUMBER, ANGLE, ATTITUDE = 0, 1, 2


def plain_space(size: int) -> Indices:
    """The space of ordinary vectors."""
    return np.full(size, NUMBER, dtype=np.int64)


@inline
def surplus(space: Indices) -> int:
    """How much longer a state is than a step."""
    return 1 if space[0] == ATTITUDE else 0


@inline
def attitude_in(states: Array, row: Any) -> Quaternion:
    return states[row, 0], states[row, 1], states[row, 2], states[row, 3]


@inline
def turned(attitude: Quaternion, step: Vector) -> Quaternion:
    """`attitude ⊞ step`."""
    return normalised(product(from_rotation_vector(step), attitude))


@inline
def turn_between(end: Quaternion, start: Quaternion) -> Vector:
    """`end ⊟ start`. Equal attitudes give exactly zero, which keeps Jacobians sparse."""
    change = (end[0] - start[0], end[1] - start[1], end[2] - start[2], end[3] - start[3])
    x, y, z, _ = product(change, inverse(start))  # `start` times its inverse has no vector part.
    return to_rotation_vector((x, y, z, product(end, inverse(start))[3]))


@inline
def _wrap_angles(space: Indices, rows: Array, offset: int) -> None:
    for k in range(rows.shape[1] - offset):
        if space[k] == ANGLE:
            for i in each(len(rows)):
                rows[i, k + offset] = wrapped(rows[i, k + offset])


@kernel
def add(space: Indices, states: Array, steps: Array) -> Array:
    """`states ⊞ steps`, row by row. A single state stands for all rows."""
    extra, many = surplus(space), len(states) > 1
    out = np.empty((len(steps), steps.shape[1] + extra))
    for i in each(len(steps)):
        j = i if many else 0
        for k in range(steps.shape[1]):
            out[i, k + extra] = states[j, k + extra] + steps[i, k]
        if extra:
            step = (steps[i, 0], steps[i, 1], steps[i, 2])
            out[i, 0], out[i, 1], out[i, 2], out[i, 3] = turned(attitude_in(states, j), step)
    _wrap_angles(space, out, extra)
    return out


@kernel
def subtract(space: Indices, states: Array, origins: Array) -> Array:
    """`states ⊟ origins`: the steps that lead from each origin. A single one stands for all."""
    extra, many = surplus(space), len(origins) > 1
    out = np.empty((len(states), states.shape[1] - extra))
    for i in each(len(states)):
        j = i if many else 0
        for k in range(out.shape[1]):
            out[i, k] = states[i, k + extra] - origins[j, k + extra]
        if extra:
            end, start = attitude_in(states, i), attitude_in(origins, j)
            out[i, 0], out[i, 1], out[i, 2] = turn_between(end, start)
    _wrap_angles(space, out, 0)
    return out


@inline
def as_row(vector: Array) -> Array:
    return vector.reshape((1, len(vector)))


@inline
def moved(space: Indices, state: Array, step: Array) -> Array:
    """`state ⊞ step` for one state."""
    result: Array = add(space, as_row(state), as_row(step))[0]
    return result
