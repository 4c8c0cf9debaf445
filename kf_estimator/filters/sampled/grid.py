"""A regular grid over the state, and collecting weighted states in its cells."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from kf_estimator.compiled import Array, Indices
from kf_estimator.filters.sampled.modes import scatter
from kf_estimator.filters.space import add, subtract

EMPTY = 1e-30
"""A cell this much less probable than the best is no longer followed."""
EDGE = 1e-6
"""A state that was stopped at the edge is on the grid, to within this share of a cell."""


@dataclass(frozen=True)
class Grid:
    """Equal cells about a middle state. Angles are measured from it, so a full turn has no edge."""

    space: Indices
    middle: Array
    widths: Array
    shape: tuple[int, ...]

    def centres(self) -> Array:
        """The centre of every cell. The last component runs fastest."""
        return self._states(np.indices(self.shape, float).reshape(len(self.shape), -1).T + 0.5)

    def snapped(self, states: Array) -> Array:
        """The centre of the cell nearest each state."""
        return self._states(self._corners(self._places(states)).astype(float) + 0.5)

    def clamped(self, states: Array) -> Array:
        """The states, with those that left the grid stopped at its edge."""
        return self._states(np.clip(self._places(states), 0.0, self.shape))

    def holds(self, states: Array) -> Array:
        """1 for each state on the grid, and 0 for the others."""
        places = self._places(states)
        inside = (places > -EDGE) & (places < np.add(self.shape, EDGE))
        return np.where(inside.all(axis=1), 1.0, 0.0)

    def histogram(self, states: Array, weights: Array) -> Array:
        """The weight in every cell, in the order of `centres`."""
        cells = np.ravel_multi_index(tuple(self._corners(self._places(states)).T), self.shape)
        return np.bincount(cells, weights, math.prod(self.shape)).astype(float)

    def collected(self, batches: Iterable[tuple[Array, Array]]) -> tuple[Array, Array, Array]:
        """Merge weighted states into one for each cell, at their mean.

        Returns those states, their probabilities, and the covariance that merging took away.
        """
        size, count = len(self.shape), math.prod(self.shape)
        masses, sums, squares = np.zeros(count), np.zeros((size, count)), np.zeros((size, size))
        for states, weights in batches:
            places = self._places(states)
            corners = self._corners(places)
            offsets = np.clip(places - corners, 0.0, 1.0)
            cells = np.ravel_multi_index(tuple(corners.T), self.shape)
            masses += np.bincount(cells, weights, count)
            sums += [np.bincount(cells, weights * column, count) for column in offsets.T]
            squares += scatter(offsets, weights)
        kept = np.flatnonzero(masses > EMPTY * masses.max())
        masses, total = masses[kept], masses.sum()
        offsets = (sums[:, kept] / masses).T
        lost = (squares - scatter(offsets, masses)) / total * np.outer(self.widths, self.widths)
        places = np.stack(np.unravel_index(kept, self.shape), axis=1) + offsets
        return self._states(places), masses / total, lost

    def _places(self, states: Array) -> Array:
        """States as distances from the low corner, in cells."""
        steps = subtract(self.space, states, self.middle[None])
        places: Array = steps / self.widths + 0.5 * np.array(self.shape)
        return places

    def _states(self, places: Array) -> Array:
        steps = np.ascontiguousarray((places - 0.5 * np.array(self.shape)) * self.widths)
        return add(self.space, self.middle[None], steps)

    def _corners(self, places: Array) -> Indices:
        corners: Indices = np.clip(places, 0, np.subtract(self.shape, 1)).astype(np.int64)
        return corners
