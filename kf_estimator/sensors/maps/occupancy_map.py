"""An occupancy grid in the world frame, and the geometry that a laser scanner needs from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

_NUDGE_CELLS = 1e-6
"""Carries a ray past a cell's edge, so that rounding cannot hold it there."""
_CELL_DIAGONAL = 2.0**0.5
"""How much nearer two points can be than the centres of their cells."""


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """Masks indexed [row, column]: columns run along the map's x axis and rows along its y axis.

    A cell in neither mask is unknown. Batches of positions and cells have the shape (..., 2).
    """

    occupied: NDArray[np.bool_]
    free: NDArray[np.bool_]
    resolution_m: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """World x, y and yaw of the outer corner of cell [0, 0]."""

    def cells_of(self, positions_world: ArrayLike) -> NDArray[np.intp]:
        """The (row, column) at each position. Off the map it is one beyond the nearest edge."""
        grid = np.nan_to_num(self._to_grid(positions_world), nan=-1.0)
        return np.asarray(np.floor(np.clip(grid, -1, self.occupied.shape)), dtype=np.intp)

    def positions_of(self, cells: ArrayLike) -> Floats:
        """The world position of the centre of each (row, column)."""
        grid_m = (np.asarray(cells) + 0.5) * self.resolution_m
        return np.asarray(grid_m @ self._grid_axes_world + self.origin[:2])

    def contains(self, cells: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Whether each (row, column) is on the map."""
        return np.asarray(np.all((cells >= 0) & (cells < self.occupied.shape), axis=-1))

    @cached_property
    def distance_field_m(self) -> Floats:
        """From each cell's centre to the nearest occupied cell's; infinite when there is none."""
        from scipy.ndimage import distance_transform_edt

        if not self.occupied.any():
            return np.full(self.occupied.shape, np.inf)
        return np.asarray(distance_transform_edt(~self.occupied) * self.resolution_m)

    def cast_rays(
        self, starts_world: ArrayLike, bearings_world: ArrayLike, max_range_m: float
    ) -> Floats:
        """The range to the edge of the first occupied cell; infinite for no return (REP 117).

        Starts (..., 2) and bearings (...) broadcast. Rays pass through unknown cells.
        """
        angles = np.asarray(bearings_world, dtype=float) - self.origin[2]
        starts, directions = np.broadcast_arrays(
            self._to_grid(starts_world), np.stack([np.sin(angles), np.cos(angles)], axis=-1)
        )
        reach = max_range_m / self.resolution_m
        ranges = self._march(starts.reshape(-1, 2), directions.reshape(-1, 2), reach)
        return ranges.reshape(starts.shape[:-1]) * self.resolution_m

    def _march(self, starts: Floats, directions: Floats, reach: float) -> Floats:
        """In cells. A step goes to the next cell, or as far as the distance field is clear."""
        # A ray along one axis gets a slope too small to matter, in place of a division by zero.
        directions = np.where(np.abs(directions) < 1e-12, 1e-12, directions)
        edges = np.stack([-starts, self.occupied.shape - starts]) / directions
        travelled = np.maximum(edges.min(axis=0).max(axis=1), 0.0)
        ranges = np.full(len(starts), np.inf)
        active = np.flatnonzero(travelled <= reach)
        while active.size:
            heading = directions[active]
            points = starts[active] + (travelled[active, None] + _NUDGE_CELLS) * heading
            cells = np.floor(np.clip(points, -1, self.occupied.shape)).astype(np.intp)
            inside = self.contains(cells)
            rows, columns = (cells * inside[:, None]).T
            clearance = self.distance_field_m[rows, columns] / self.resolution_m
            hit = inside & (clearance == 0.0)
            ranges[active[hit]] = travelled[active[hit]]
            to_edge = ((cells + (heading > 0) - points) / heading).min(axis=1)
            travelled[active] += np.maximum(to_edge + _NUDGE_CELLS, clearance - _CELL_DIAGONAL)
            active = active[inside & ~hit & (travelled[active] <= reach) & np.isfinite(clearance)]
        return ranges

    @cached_property
    def _grid_axes_world(self) -> Floats:
        """The world directions in which the row and the column grow."""
        cosine, sine = np.cos(self.origin[2]), np.sin(self.origin[2])
        return np.array([[-sine, cosine], [cosine, sine]])

    def _to_grid(self, positions_world: ArrayLike) -> Floats:
        offsets = np.asarray(positions_world, dtype=float) - self.origin[:2]
        return np.asarray(offsets @ self._grid_axes_world.T / self.resolution_m)
