"""Keeps a correction of the heading from passing for a turn, which would show a lever arm.

Until a turn shows it, the position's error is that of the lever arm, turned by the heading. So when
the estimate of the heading changes, that dependence has to turn with it.
"""

from typing import Any

import numpy as np

from kf_estimator.compiled import Array, Indices, each, kernel
from kf_estimator.filters.algebra import cholesky, solve
from kf_estimator.filters.interface import Gaussian
from kf_estimator.filters.space import as_row, subtract
from kf_estimator.models.base import Model


def turn_with_heading(model: Model, before: Any, after: Any) -> None:
    """Changes the covariance of `after`, in place. Particles each have a heading of their own."""
    layout = model.layout
    if len(layout.levers) and isinstance(after, Gaussian):
        x, yaw = layout.index["x"], layout.index["yaw"]
        _turn(layout.space, before.mean, after.mean, after.covariance, layout.levers, x, yaw)


@kernel
def _turn(
    space: Indices, old_x: Array, new_x: Array, P: Array, levers: Indices, x: int, yaw: int
) -> None:
    """`P' = T P Tᵀ`, where `T` adds `(turn - I) G` times the levers to the position."""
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
