"""Keeps a correction of the heading from passing for a turn, which would show a lever arm.

Until a turn shows it, the position's error is that of the lever arm, turned by the heading. So when
the estimate of the heading changes, that dependence has to turn with it.
"""

import numpy as np

from kf_estimator.compiled import Array, Indices, each, kernel
from kf_estimator.filters.algebra import cholesky, solve
from kf_estimator.filters.space import as_row, subtract


@kernel
def turn_with_heading(
    space: Indices, old_x: Array, new_x: Array, P: Array, levers: Indices, x: int, yaw: int
) -> None:
    """In place: `P' = T P Tᵀ`, where `T` adds `(turn - I) G` times the levers to the position."""
    size, angle = len(levers), subtract(space, as_row(new_x), as_row(old_x))[0, yaw]
    block, G = np.empty((size, size)), np.empty((2, size))
    for i in range(size):
        G[0, i], G[1, i] = P[x, levers[i]], P[x + 1, levers[i]]
        for j in range(size):
            block[i, j] = P[levers[i], levers[j]]
    G = solve(cholesky(block), G)  # How far the position moves with each.
    cosine, sine = np.cos(angle) - 1.0, np.sin(angle)
    for i in range(size):
        east, north = cosine * G[0, i] - sine * G[1, i], sine * G[0, i] + cosine * G[1, i]
        for k in each(len(P)):
            P[x, k] += east * P[levers[i], k]
            P[x + 1, k] += north * P[levers[i], k]
        for k in each(len(P)):
            P[k, x] += east * P[k, levers[i]]
            P[k, x + 1] += north * P[k, levers[i]]
