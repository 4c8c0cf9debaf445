"""The plots as data, and their way into the page. `report.js` draws them."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.offline.report.gaps import LEAST_GAP_S
from kf_estimator.offline.report.series import BUCKETS, Sampling, thinned

# After Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072b2", "#e69f00", "#009e73", "#d5330f", "#cc79a7"
INK, GREY, SKY = "#1f2933", "#7b8794", "#56b4e9"
SENSOR_COLOURS = (ORANGE, PURPLE, "#8c6d31", SKY, GREY, "#a3a500")
AXIS_COLOURS = (BLUE, ORANGE, GREEN)
COMPARED = "#6a3d9a"
MARKERS = ("×", "○", "+", "□", "◇", "△", "▽")
"""For each sensor's readings that were not fused. `draw.js` has plotly's name for each."""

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
    sampling: Sampling = field(default_factory=Sampling)
    source: str = ""
    """`sensor.channel`, by which a finding finds its plot."""
    wraps: bool = False
    """It is an angle in degrees, which is not joined across ±180."""
    extremes: Sequence[int] = (1,)
    buckets: int = BUCKETS
    marker: str = MARKERS[0]


@dataclass(frozen=True)
class Plot:
    key: str
    title: str
    lines: list[Line] = field(default_factory=list)
    logarithmic: bool = False
    unscored_s: float = 0.0
    """The time up to which it is marked as not scored."""


def plot_data(plot: Plot, detail: float) -> dict[str, Any]:
    """`detail` is the factor on the number of buckets that each line may use."""
    drawn = [line_data(line, detail) for line in plot.lines]
    return {"log": plot.logarithmic, "unscored": plot.unscored_s, "lines": drawn}


def line_data(line: Line, detail: float) -> dict[str, Any]:
    """A row of NaN stands in each gap."""
    whole, gaps_s = _without_gaps(line)
    buckets, stretch_s = max(round(detail * line.buckets), 1), line.sampling.stretch_s
    rows = thinned(whole, line.extremes, buckets)
    if len(rows) < len(whole):
        stretch_s = max(stretch_s, (rows[-1, 0] - rows[0, 0]) / buckets)
    cuts = np.searchsorted(rows[:, 0], gaps_s.mean(axis=1), side="right")
    if line.wraps:
        cuts = np.concatenate([cuts, 1 + np.flatnonzero(np.abs(np.diff(rows[:, 1])) > 180.0)])
    cuts = np.unique(cuts[(cuts > 0) & (cuts < len(rows))]).astype(int)
    blanks = np.full((len(cuts), rows.shape[1]), np.nan)
    blanks[:, 0] = rows[cuts - 1, 0]
    columns = [column_data(each) for each in np.insert(rows, cuts, blanks, axis=0).T]
    style = {"name": line.name, "style": line.style, "colour": line.colour, "marker": line.marker}
    return {**style, "source": line.source, "stretch": stretch_s, "columns": columns}


def _without_gaps(line: Line) -> tuple[Array, Array]:
    """Its rows that have a value, and its gaps, with those that the other rows leave."""
    times_s, gaps_s = line.rows[:, 0], line.sampling.gaps_s
    known = np.isfinite(line.rows[:, 1])
    for start_s, end_s in gaps_s.tolist():  # An error is interpolated, even across a gap.
        known[times_s.searchsorted(start_s, "right") : times_s.searchsorted(end_s)] = False
    numbers = np.flatnonzero(known)
    steps_s = np.column_stack([times_s[numbers[:-1]], times_s[numbers[1:]]])
    holes = (np.diff(numbers) > 1) & (steps_s[:, 1] - steps_s[:, 0] > LEAST_GAP_S)
    return line.rows[known], np.concatenate([gaps_s, steps_s[holes]])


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
