"""Takes back what an update has taught about some states, and keeps what it taught of the rest."""

import numpy as np

from kf_estimator.compiled import Array, Indices, each, kernel
from kf_estimator.filters.algebra import (
    accumulate,
    applied,
    cholesky,
    solve,
    symmetrise,
    times,
    transposed,
)


@kernel
def step_back(held: Indices, old_x: Array, old_P: Array, x: Array, P: Array) -> Array:
    """The step from `x` that gives the `held` states their old mean. `P` is changed in place.

    The other states keep their new distribution given those. Merely zeroing the gain, as Schmidt's
    filter does, would spoil a well-known sum, such as that of a position and a lever arm.
    """
    size, surplus = len(held), len(x) - len(P)
    block, lost = np.empty((size, size)), np.empty((size, size))
    columns, back = np.empty((len(P), size)), np.empty(size)
    for i in range(size):
        back[i] = old_x[held[i] + surplus] - x[held[i] + surplus]
        for k in each(len(P)):
            columns[k, i] = P[k, held[i]]
        for j in range(size):
            block[i, j] = P[held[i], held[j]]
            lost[i, j] = old_P[held[i], held[j]] - block[i, j]
    G = solve(cholesky(block), columns)  # How far each state moves with the held ones.
    accumulate(P, 1.0, G, times(lost, transposed(G)))
    symmetrise(P)
    return applied(G, back)
