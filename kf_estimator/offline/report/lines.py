"""The plots as data, and their way into the page. `report.js` draws them."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.offline.report.series import BUCKETS, thinned

# After Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072b2", "#e69f00", "#009e73", "#d5330f", "#cc79a7"
INK, GREY, SKY = "#1f2933", "#7b8794", "#56b4e9"
SENSOR_COLOURS = (ORANGE, PURPLE, "#8c6d31", SKY, GREY, "#a3a500")
AXIS_COLOURS = (BLUE, ORANGE, GREEN)
COMPARED = "#6a3d9a"

LINE, BAND, RAW, UNUSED = "line", "band", "raw", "unused"
"""The styles: a track, a value with the half-width about it, readings, and readings left out."""
_LARGEST = 1e30
"""Sums of such values still fit a 32-bit float."""


@dataclass(frozen=True)
class Line:
    name: str
    style: str
    colour: str
    rows: Array
    """Time, then the values. The last column of a `BAND` is its half-width."""
    breaks_s: Sequence[float] | Array = ()
    """Times across which it is not joined."""
    source: str = ""
    """`sensor.channel`, by which a finding finds its plot."""
    wraps: bool = False
    """It is an angle in degrees, which is not joined across ±180."""
    extremes: Sequence[int] = (1,)
    buckets: int = BUCKETS


@dataclass(frozen=True)
class Plot:
    key: str
    title: str
    lines: list[Line] = field(default_factory=list)
    logarithmic: bool = False


def plot_data(plot: Plot, detail: float) -> dict[str, Any]:
    """`detail`, from 0 to 1, is the share of its buckets that each line may use."""
    return {"log": plot.logarithmic, "lines": [line_data(line, detail) for line in plot.lines]}


def line_data(line: Line, detail: float) -> dict[str, Any]:
    rows = line.rows[np.isfinite(line.rows[:, 1])]
    rows = thinned(rows, line.extremes, max(round(detail * line.buckets), 1))
    cuts = np.searchsorted(rows[:, 0], line.breaks_s, side="right")
    if line.wraps:
        cuts = np.concatenate([cuts, 1 + np.flatnonzero(np.abs(np.diff(rows[:, 1])) > 180.0)])
    cuts = np.unique(cuts[(cuts > 0) & (cuts < len(rows))]).astype(int)
    blanks = np.full((len(cuts), rows.shape[1]), np.nan)
    blanks[:, 0] = rows[cuts - 1, 0]
    columns = [column_data(each) for each in np.insert(rows, cuts, blanks, axis=0).T]
    style = {"name": line.name, "style": line.style, "colour": line.colour}
    return {**style, "source": line.source, "columns": columns}


def spans_data(spans: Array, detail: float) -> dict[str, Any]:
    """Starts and ends in turn. If they are many, the longest of each stretch is among them."""
    rows = np.column_stack([spans[:, 0], spans[:, 1] - spans[:, 0]])
    kept = thinned(rows, (1,), max(round(detail * BUCKETS), 1))
    return column_data(kept.cumsum(axis=1).ravel())


def column_data(values: Array) -> dict[str, Any]:
    """32-bit floats from an offset, so that a position far from the origin keeps its detail."""
    values = values.clip(-_LARGEST, _LARGEST)
    finite = values[np.isfinite(values)]
    offset = float(np.round(np.median(finite), -3)) if len(finite) else 0.0
    packed = (values - offset).astype("<f4").tobytes()
    return {"offset": offset, "f32": base64.b64encode(packed).decode()}
