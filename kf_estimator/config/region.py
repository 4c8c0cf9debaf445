"""Where a uniform start may put the state."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.config.settings import Settings
from kf_estimator.errors import SettingsError
from kf_estimator.filters.interface import Region
from kf_estimator.models.base import Model
from kf_estimator.models.named import NamedModel
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.maps.occupancy_map import OccupancyMap
from kf_estimator.sensors.types.scan import Scan

Box = dict[str, tuple[float, float]]
"""The lowest and the highest value, by the name of the state."""


def starting_region(settings: Settings, model: Model, sensors: Sequence[Sensor]) -> Region | None:
    """None if the start is a normal distribution."""
    grid = next((sensor.map for sensor in sensors if isinstance(sensor, Scan)), None)
    box = _box(settings, model, grid) if settings.start.uniform else {}
    unknown = [n for n in model.states if n not in box] if isinstance(model, NamedModel) else []
    if unknown and model.settings.start_covariance is None:
        raise SettingsError(
            "motion.start_covariance is missing. It gives the uncertainty of "
            f"{', '.join(unknown)} at the first reading."
        )
    if not box:
        return None
    low, high = np.array(list(box.values())).T
    indices = np.array([model.layout.index[name] for name in box], dtype=np.int64)
    return Region(indices, low, high, None if grid is None else partial(_is_free, model, grid))


def _box(settings: Settings, model: Model, grid: OccupancyMap | None) -> Box:
    low, high = settings.start.low, settings.start.high
    if not low and settings.backend == "histogram":
        low, high = settings.histogram.low, settings.histogram.high
    headings = dict.fromkeys(model.reads(("yaw",)), (-math.pi, math.pi))
    if low:
        names = model.states if isinstance(model, NamedModel) else ("x", "y")
        if len(low) > len(names) or (len(low) < len(names) and not model.starts_itself):
            raise SettingsError(f"start.low has {len(low)} values, for {', '.join(names)}.")
        return headings | dict(zip(names, zip(low, high)))
    if grid is None:
        raise SettingsError(
            "start.uniform needs a box, from start.low to start.high, or a `scan` with its map."
        )
    free, margin = grid.positions_of(np.argwhere(grid.free)), grid.resolution_m
    bounds = zip(("x", "y"), free.min(axis=0) - margin, free.max(axis=0) + margin)
    return headings | {name: (a, b) for axis, a, b in bounds for name in model.reads((axis,))}


def _is_free(model: Model, grid: OccupancyMap, states: Array) -> Array:
    positions = np.empty((len(states), 2))
    positions[:, 0], positions[:, 1], _ = model.kinematics(states.T, model.control()).position
    cells = grid.cells_of(positions)
    inside = grid.contains(cells)
    rows, columns = (cells * inside[:, None]).T
    return np.where(inside & grid.free[rows, columns], 1.0, 0.0)
