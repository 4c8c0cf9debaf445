"""Finding the strongest mode of weighted states, so that no estimate lies between two modes.

The states are cut at the valleys of their density along one component after another, and the
heaviest part is kept each time. A belief with a single mode is never cut.
"""

import math

import numpy as np

from kf_estimator.compiled import Array, Indices, each, kernel
from kf_estimator.filters.algebra import times
from kf_estimator.filters.space import NUMBER, as_row, moved, subtract

FEWEST_BINS, MOST_BINS = 8, 32
VALLEY = 0.45
"""A dip below this share of the peaks on both sides parts two modes. Sampling noise does not."""
NEGLIGIBLE = 1e-6
"""A state this much lighter than the heaviest belongs to no mode."""
MOST_ROUNDS = 4
SMOOTHING = np.array([0.25, 0.5, 0.25])


@kernel
def weighted_mean(space: Indices, states: Array, weights: Array, near: Array) -> Array:
    """The mean, taken about a state `near` it so that angles and attitudes average properly."""
    return moved(space, near, times(as_row(weights), subtract(space, states, as_row(near)))[0])


def scatter(steps: Array, weights: Array) -> Array:
    """`Σ wᵢ δᵢ δᵢᵀ`, exactly symmetric."""
    columns = _weighted_columns(np.ascontiguousarray(steps), weights)
    return columns @ columns.T


@kernel
def _weighted_columns(steps: Array, weights: Array) -> Array:
    """The transpose, with each step times the root of its weight. NumPy is slow on short rows."""
    columns = np.empty((steps.shape[1], len(steps)))
    for i in each(len(steps)):
        root = np.sqrt(weights[i])
        for k in range(len(columns)):
            columns[k, i] = root * steps[i, k]
    return columns


def strongest_mode(
    space: Indices, states: Array, weights: Array, indices: Indices, blur: Array
) -> tuple[Array, Array]:
    """The mean of the strongest mode, and each state's weight in it: its own, or zero.

    Modes are told apart along `indices`, at no finer a scale than `blur` for each of those.
    """
    heaviest = weights.argmax()
    members = np.flatnonzero(weights > NEGLIGIBLE * weights[heaviest])
    columns = subtract(space, states, states[heaviest][None]).T[indices]
    columns, own = columns.take(members, axis=1), weights[members]
    for _ in range(MOST_ROUNDS):
        mass = own.sum()
        for row, (index, finest) in enumerate(zip(indices, blur)):
            part = _heaviest_part(columns[row], own, finest, space[index] != NUMBER)
            members, columns, own = members[part], columns[:, part], own[part]
        if own.sum() > 0.99 * mass:
            break
    inside = np.zeros(len(weights))
    inside[members] = own
    shares = inside / inside.sum()
    mean = weighted_mean(space, states, shares, states[inside.argmax()])
    if space[indices].any():  # The first reference may have been on the far side of a wide angle.
        mean = weighted_mean(space, states, shares, mean)
    return mean, inside


def _heaviest_part(values: Array, weights: Array, finest: float, circular: bool) -> Indices | slice:
    """Which values lie between the two valleys that enclose the most weight."""
    low = values.min()
    extent = values.max() - low
    # Few samples fill only a few bins evenly enough for a dip to mean something.
    most = int(max(FEWEST_BINS, min(weights.sum() / math.sqrt(weights @ weights), MOST_BINS)))
    width = max(extent / most, finest)
    if not extent > 2.0 * width:
        return slice(None)
    if circular and extent > np.pi:
        count = min(most, max(int(2.0 * np.pi / width), 1))
        bins = ((values - low) * (count / (2.0 * np.pi)) + 0.5).astype(np.int64) % count
        bins = (bins - np.bincount(bins, weights, count).argmin()) % count  # Open it at a gap.
    else:
        bins = ((values - low) / width + 0.5).astype(np.int64)
    masses = np.bincount(bins, weights)
    density = np.convolve(masses, SMOOTHING)[1:-1]
    peaks = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    valley = density < VALLEY * peaks
    if not valley.any():
        return slice(None)
    # A part starts where the density begins to rise from the floor of a valley.
    floor = valley[1:-1] & (density[1:-1] <= density[:-2]) & (density[1:-1] < density[2:])
    parts = np.cumsum(np.concatenate(([False], floor, [False])))
    return np.flatnonzero(parts[bins] == np.bincount(parts, masses).argmax())
