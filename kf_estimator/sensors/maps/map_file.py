"""Reads the YAML and image pair of ROS's map server."""

import math
import reprlib
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from kf_estimator.errors import DataError
from kf_estimator.sensors.maps.map_image import read_shades
from kf_estimator.sensors.maps.occupancy_map import OccupancyMap
from kf_estimator.system.text_file import read_text

MOST_DESCRIPTION_BYTES = 16_000
"""A map's YAML file has about seven lines."""

_MODES = ("trinary", "scale", "raw")
# The usual values of ROS's map saver, under which its grey of 205 is unknown.
_DEFAULTS = {"mode": "trinary", "negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
_NEGATE = {"0": False, "0.0": False, "false": False, "1": True, "1.0": True, "true": True}


def read_map(path: Path | str) -> OccupancyMap:
    """The map that a YAML file describes. Its image is named relative to that file."""
    path = Path(path)
    text = read_text(path, max_bytes=MOST_DESCRIPTION_BYTES)
    try:
        return _described_map(_description(text), path.parent)
    except DataError as error:
        raise DataError(f"{path}: {error}") from None


def _description(text: str) -> dict[str, Any]:
    try:
        # Nested merges of aliases take exponential time to load, and no map needs one.
        if any(isinstance(event, yaml.AliasEvent) for event in yaml.parse(text, yaml.SafeLoader)):
            raise DataError("a map file may not use YAML aliases.")
        found = yaml.safe_load(text)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise DataError(f"not valid YAML: {error}") from None
    for key in ("image", "resolution", "origin"):
        if not isinstance(found, dict) or found.get(key) is None:
            raise DataError(f"a map file needs the key '{key}'.")
    return {**_DEFAULTS, **found}


def _described_map(description: dict[str, Any], folder: Path) -> OccupancyMap:
    resolution_m = _number("resolution", description["resolution"])
    if resolution_m <= 0.0:
        raise _refusal("resolution", resolution_m, "above 0")
    origin = description["origin"]
    if not isinstance(origin, list) or len(origin) != 3:
        raise _refusal("origin", origin, "[x, y, yaw]")
    x, y, yaw = (_number("origin", value) for value in origin)
    low, high = (_number(key, description[key]) for key in ("free_thresh", "occupied_thresh"))
    if not 0.0 <= low <= high <= 1.0:
        raise _refusal("[free_thresh, occupied_thresh]", [low, high], "in order, from 0 to 1")
    # An image's first row is the top of the map.
    occupancy = _occupancy(description, folder)[::-1]
    return OccupancyMap(occupancy > high, occupancy < low, resolution_m, (x, y, yaw))


def _occupancy(description: dict[str, Any], folder: Path) -> Any:
    """The probability that each pixel is occupied; NaN where it is unknown."""
    mode, negate = str(description["mode"]).lower(), description["negate"]
    if mode not in _MODES:
        raise _refusal("mode", mode, f"one of {', '.join(_MODES)}")
    negate = _NEGATE.get(str(negate).strip().lower())
    if negate is None:
        raise _refusal("negate", description["negate"], "0 or 1")
    shades = read_shades(folder / str(description["image"]))
    if mode == "raw":
        percent = np.rint(shades * 255)
        return np.where(percent <= 100, percent / 100, np.nan)
    return shades if negate else 1.0 - shades


def _number(key: str, value: Any) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise _refusal(key, value, "a finite number")
    return number


def _refusal(key: str, value: Any, expected: str) -> DataError:
    return DataError(f"{key} is {reprlib.repr(value)}, but must be {expected}.")
