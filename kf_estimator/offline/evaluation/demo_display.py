"""The score and the picture of a `DemoRun`."""

import math
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from kf_estimator.models.layout import AXES, POSITION
from kf_estimator.offline.evaluation.demo_run import DEAD_RECKONING, ESTIMATE, RAW_GPS, DemoRun

BAND_SIGMAS = 3.0
ELLIPSES = 36
MOST_ERROR_PANELS = 4
_PANEL_ORDER = ("x", "y", "z", "yaw", "vx", "vy", "vz")
_UNITS = dict(zip(AXES, ["m"] * 3 + ["rad"] * 3 + ["m/s"] * 3))
_STYLES: dict[str, dict[str, Any]] = {
    RAW_GPS: {"color": "C1", "linestyle": "", "marker": ".", "markersize": 3, "alpha": 0.6},
    DEAD_RECKONING: {"color": "C3", "linestyle": ":", "linewidth": 1.2},
    ESTIMATE: {"color": "C0", "linewidth": 1.3},
}
_BAND = {"facecolor": to_rgba("C0", 0.2), "edgecolor": to_rgba("C0", 0.6), "linewidth": 0.6}
_MARGIN = 0.1
"""Of the truth's extent. What lies further out, as dead reckoning may, is cut off."""


def score_table(demo: DemoRun) -> str:
    lines = [f"{f'Position error from {demo.settling_s:g} s on':<30}{'RMSE':>10}{'worst':>11}"]
    for name in demo.traces:
        distances = demo.distances_m(name)
        if len(distances):
            rmse = math.sqrt(np.mean(distances**2))
            lines.append(f"  {name:<28}{rmse:>8.2f} m{distances.max():>9.2f} m")
    return "\n".join(lines)


def demo_figure(demo: DemoRun, title: str) -> Figure:
    """On the left truth, estimate and uncertainty; on the right each error in its band."""
    figure = Figure(figsize=(11.0, 5.0), constrained_layout=True)
    figure.suptitle(title)
    shown = [axis for axis in _PANEL_ORDER if axis in demo.axes][:MOST_ERROR_PANELS] or ["x"]
    grid = figure.add_gridspec(len(shown), 2, width_ratios=(1.25, 1.0))
    draw_track(figure.add_subplot(grid[:, 0]), demo)
    panels = [figure.add_subplot(grid[row, 1]) for row in range(len(shown))]
    for panel, axis in zip(panels, shown):
        draw_error(panel, demo, axis)
        panel.tick_params(labelbottom=panel is panels[-1])
    panels[0].set_title(f"Error, and the filter's own {BAND_SIGMAS:g}σ", fontsize="medium")
    panels[-1].set_xlabel("time (s)")
    return figure


def draw_track(panel: Any, demo: DemoRun) -> None:
    """A map of the first two estimated axes of the position, or the only one against time."""
    moving = [k for k, axis in enumerate(POSITION) if axis in demo.axes][:2] or [0]
    estimate = demo.traces[ESTIMATE]

    def points(times_s: Any, positions: Any) -> Any:
        return np.vstack([times_s, *positions.T[moving]])[-2:]

    truth = points(estimate.times_s, estimate.truth)
    panel.plot(*truth, color="0.15", linewidth=2.6, alpha=0.45, label="truth")
    for name, style in _STYLES.items():
        if trace := demo.traces.get(name):
            panel.plot(*points(trace.times_s, trace.positions), label=name, **style)
    labels = ["time (s)", *(f"{POSITION[k]} (m)" for k in moving)][-2:]
    panel.set(xlabel=labels[0], ylabel=labels[1])
    if len(moving) == 2:
        _draw_ellipses(panel, demo, moving)
        _frame(panel, truth)
    else:
        mean, band = estimate.positions[:, moving[0]], BAND_SIGMAS * demo.sigmas[:, moving[0]]
        limits = panel.get_ylim()
        label = f"{BAND_SIGMAS:g}σ"
        panel.fill_between(estimate.times_s, mean - band, mean + band, label=label, **_BAND)
        panel.set_ylim(limits)
    panel.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncol=5, frameon=False,
                 columnspacing=1.0, handlelength=1.5)  # fmt: skip


def draw_error(panel: Any, demo: DemoRun, axis: str) -> None:
    """The scale suits the settled filter, so the band of its first moments may be cut off."""
    times_s, k = demo.traces[ESTIMATE].times_s, AXES.index(axis)
    error, band = demo.errors[:, k], BAND_SIGMAS * demo.sigmas[:, k]
    panel.fill_between(times_s, -band, band, **_BAND)
    panel.plot(times_s, error, color="C0", linewidth=1.0)
    panel.axhline(0.0, color="0.5", linewidth=0.5)
    reach = 1.5 * np.percentile(np.maximum(band, np.abs(error)), 85.0)
    panel.set(ylabel=f"{axis} ({_UNITS[axis]})", ylim=(-reach, reach))
    panel.margins(x=0.0)


def _draw_ellipses(panel: Any, demo: DemoRun, moving: list[int]) -> None:
    trace = demo.traces[ESTIMATE]
    settled = np.flatnonzero(trace.times_s >= demo.settling_s)
    for number, k in enumerate(settled[:: max(len(settled) // ELLIPSES, 1)]):
        variances, directions = np.linalg.eigh(demo.position_covariances[k][moving][:, moving])
        width, height = 2.0 * BAND_SIGMAS * np.sqrt(np.abs(variances))
        angle = math.degrees(math.atan2(directions[1, 0], directions[0, 0]))
        label = None if number else f"{BAND_SIGMAS:g}σ"
        centre = tuple(trace.positions[k, moving])
        panel.add_patch(Ellipse(centre, width, height, angle=angle, label=label, **_BAND))


def _frame(panel: Any, truth: Any) -> None:
    low, high = truth.min(axis=1), truth.max(axis=1)
    margin = _MARGIN * max((high - low).max(), 1.0)
    panel.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - margin, high[1] + margin))
    panel.set_aspect("equal")
