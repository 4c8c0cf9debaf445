"""The track from above, with what was measured along it."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from kf_estimator.compiled import Array
from kf_estimator.filters.chi_square import nis_limit
from kf_estimator.offline.report import drawing
from kf_estimator.offline.report.drawing import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED
from kf_estimator.offline.report.markup import Key
from kf_estimator.offline.report.recorder import Recorder
from kf_estimator.offline.report.trace import PATH_BUCKETS

ELLIPSES = 40
MOST_BEACON_NAMES = 30
RINGS_ACROSS = 70
"""Rings that mark rejected readings are thinned to this many across the plot."""
_HEIGHTS = (3.2, 6.4)
"""Inches: the least and the most."""


def track_figure(recorder: Recorder) -> tuple[Figure, list[Key]]:
    """Needs at least one known position."""
    track, logs = recorder.filtered.points.rows(), recorder.sensors.values()
    fixes = np.concatenate([log.fixes.rows() for log in logs])[:, 1:]
    beacons = {
        name: place[:2]
        for log in logs
        for name, place in getattr(log.sensor.settings, "beacons", {}).items()
    }
    truth = _truth_in_run(recorder)
    figure, axes = _map(np.concatenate([track[:, 1:3], truth, _core(fixes), _pairs(beacons)]))
    x_name, y_name = ("east", "north") if recorder.estimator.datum else ("x", "y")
    axes.set(xlabel=f"{x_name} (m)", ylabel=f"{y_name} (m)")

    keys = [Key("estimate", BLUE), Key("95% ellipse", BLUE, "area")]
    if len(fixes):
        drawing.dots(axes, fixes[:, 0], fixes[:, 1], ORANGE, size=3.0)
        keys.append(Key("raw fixes", ORANGE, "dot"))
    if len(truth):
        axes.plot(*truth.T, color=INK, linewidth=0.8)
        keys.append(Key("truth", INK))
    if len(smoothed := recorder.smoothed.path()):
        axes.plot(*smoothed.T, color=GREEN, zorder=3)
        keys.append(Key("smoothed", GREEN))
    axes.plot(*recorder.filtered.path().T, color=BLUE)
    _draw_ellipses(axes, recorder.spread.rows())
    keys += _draw_rejections(axes, recorder, track) + _draw_beacons(axes, beacons)
    for row, marker, name in ((track[-1], "s", "end"), (track[0], "o", "start")):
        axes.plot(*row[1:3], marker, ms=6, mfc="white", mec=INK, zorder=5)
        _label(axes, name, row[1:3], INK, left=name == "start")
    return figure, keys


def _map(points: Array) -> tuple[Figure, Any]:
    """One panel that holds the points, with a metre the same length both ways."""
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    size, middle = np.maximum(1.12 * (high - low), 1.0), (low + high) / 2.0
    height = float(np.clip(drawing.WIDTH * size[1] / size[0], *_HEIGHTS))
    figure, (axes,) = drawing.panels(1, 1, height)
    inches = axes.get_position().size * figure.get_size_inches()
    half = inches * (size / inches).max() / 2.0
    axes.set_xlim(middle[0] - half[0], middle[0] + half[0])
    axes.set_ylim(middle[1] - half[1], middle[1] + half[1])
    return figure, axes


def _truth_in_run(recorder: Recorder) -> Array:
    rows = recorder.filtered.errors.rows()[:, -1].astype(int)
    if recorder.truth is None or not len(rows):
        return np.empty((0, 2))
    positions = recorder.truth.positions[rows.min() : rows.max() + 1]
    return positions[:: 1 + len(positions) // (2 * PATH_BUCKETS), :2]


def _core(points: Array) -> Array:
    """The corners of a box around all but the wildest points."""
    finite = points[np.isfinite(points).all(axis=1)]
    return np.percentile(finite, [2.0, 98.0], axis=0) if len(finite) else finite


def _pairs(places: dict[str, Any]) -> Array:
    return np.array([*places.values()], dtype=float).reshape(-1, 2)


def _draw_ellipses(axes: Any, spread: Array) -> None:
    if not len(spread):
        return
    times_s = np.linspace(spread[0, 0], spread[-1, 0], ELLIPSES + 1)[1:]
    view = np.ptp(axes.get_ylim())
    drawn: list[tuple[float, float, float]] = []
    for _, x, y, _, xx, xy, yy in spread[np.unique(np.searchsorted(spread[:, 0], times_s))]:
        variances, directions = np.linalg.eigh(np.nan_to_num([[xx, xy], [xy, yy]]))
        width, height = np.minimum(
            2.0 * np.sqrt(nis_limit(2, 0.95) * np.abs(variances)), 100.0 * view
        )
        if any(np.hypot(x - a, y - b) < 0.7 * min(height, size) for a, b, size in drawn):
            continue  # A heap of ellipses says less than a few.
        drawn.append((x, y, height))
        angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
        shade = (BLUE + "18") if height < 0.5 * view else "none"
        axes.add_patch(
            Ellipse((x, y), width, height, angle=angle, fc=shade, ec=BLUE + "55", lw=0.6, zorder=1)
        )


def _draw_rejections(axes: Any, recorder: Recorder, track: Array) -> list[Key]:
    keys, logs = [], recorder.sensors.values()
    fixes = np.concatenate([log.rejected_fixes.rows() for log in logs])[:, 1:]
    if len(fixes):
        low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
        shown = np.clip(fixes, low + 0.005 * (high - low), high - 0.005 * (high - low))
        drawing.crosses(axes, *shown.T)
        beyond = " (at the edge if beyond it)" if (shown != fixes).any() else ""
        keys.append(Key(f"rejected fixes{beyond}", RED, "cross"))
    others = (log.rejected_times() for log in logs if not len(log.rejected_fixes.rows()))
    times_s = np.concatenate([[], *others])
    if len(times_s):
        x, y = (np.interp(times_s, track[:, 0], track[:, column]) for column in (1, 2))
        cells = np.column_stack([x, y]) // (np.ptp(axes.get_xlim()) / RINGS_ACROSS)
        _, apart = np.unique(cells, axis=0, return_index=True)
        axes.plot(x[apart], y[apart], "o", ms=4, mfc="none", mec=RED, mew=0.6, rasterized=True)
        keys.append(Key("where another reading was rejected", RED, "ring"))
    return keys


def _draw_beacons(axes: Any, beacons: dict[str, Any]) -> list[Key]:
    if not beacons:
        return []
    axes.plot(*_pairs(beacons).T, "^", ms=7, color=PURPLE, zorder=5)
    if len(beacons) <= MOST_BEACON_NAMES:
        for name, place in beacons.items():
            _label(axes, name, place, GREY)
    return [Key("beacons", PURPLE, "triangle")]


def _label(axes: Any, text: str, place: Any, colour: str, left: bool = False) -> None:
    axes.annotate(
        drawing.plain(text),
        tuple(place),
        (-7 if left else 7, 5),
        ha="right" if left else "left",
        textcoords="offset points",
        color=colour,
        zorder=6,
        bbox={"fc": "white", "ec": "none", "alpha": 0.75, "pad": 1.0},
    )
