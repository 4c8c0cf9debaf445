"""The plots over time: errors, innovations, states and the timeline."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from kf_estimator.compiled import Array
from kf_estimator.filters.chi_square import nis_limit
from kf_estimator.fusion.outcome import INVALID, LATE, REJECTED, SOFTENED
from kf_estimator.models.layout import ACCELERATION, ORIENTATION, POSITION, RATE, VELOCITY
from kf_estimator.offline.report import drawing
from kf_estimator.offline.report.drawing import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED
from kf_estimator.offline.report.markup import Key
from kf_estimator.offline.report.readings import ChannelLog, SensorLog
from kf_estimator.offline.report.recorder import Recorder

GAP_INTERVALS = 5.0
"""A silence of this many usual intervals is a gap."""
NIS_RANGE = (1e-3, 1e3)

_UNITS = {
    axis: unit
    for axes, unit in (
        (POSITION, "m"), (ORIENTATION, "rad"), (VELOCITY, "m/s"), (RATE, "rad/s"),
        (ACCELERATION, "m/s²"),
    )
    for axis in axes
}  # fmt: skip
_TROUBLE_COLOURS = {SOFTENED: ORANGE, LATE: PURPLE, INVALID: GREY, REJECTED: RED}
_RUNNING = "#a9cfe6"


def error_figure(recorder: Recorder) -> tuple[Figure, list[Key]]:
    """Needs a truth that overlaps the run."""
    rows, smoothed = recorder.filtered.errors.rows(), recorder.smoothed.errors.rows()
    truth = recorder.truth
    assert truth is not None
    heights = truth.positions[:, 2]
    model_axes = recorder.estimator.model.axes
    shown = [0, *([1] if "y" in model_axes else [])]
    shown += [2] if "z" in model_axes and (heights != heights[0]).any() else []
    names = ("east", "north", "up") if recorder.estimator.datum else POSITION
    figure, panels = drawing.panels(len(shown), 1, 1.35)
    keys = [Key("estimate minus truth", BLUE), Key("3σ, as published", BLUE, "area")]
    keys += [Key("smoothed minus truth", GREEN)] if len(smoothed) else []
    times_s = rows[:, 0]
    for k, axes in zip(shown, panels):
        errors, limits = rows[:, 1 + k], 3.0 * np.sqrt(np.abs(rows[:, 4 + k]))
        drawing.over_time(axes, f"{names[k]} error (m)", recorder.duration_s)
        reach = max(
            drawing.usual_range(np.abs(errors), 0.2)[1], drawing.usual_range(limits, 10.0, 0.0)[1]
        )
        axes.set_ylim(-1.15 * reach, 1.15 * reach)
        drawing.band(axes, times_s, 0.0, np.minimum(limits, 2.0 * reach))
        axes.plot(times_s, errors, color=BLUE, linewidth=0.9)
        axes.plot(smoothed[:, 0], smoothed[:, 1 + k], color=GREEN, linewidth=0.9)
    return figure, keys


def spread_figure(recorder: Recorder) -> tuple[Figure, list[Key]]:
    """How far off the estimate says it may be, for a run with no truth."""
    times_s, _, _, _, xx, xy, yy = recorder.spread.rows().T
    limits = 3.0 * np.sqrt(np.abs((xx + yy) / 2.0 + np.hypot((xx - yy) / 2.0, xy)))
    figure, (axes,) = drawing.panels(1, 1, 1.35)
    drawing.over_time(axes, "3σ of the position (m)", recorder.duration_s)
    axes.plot(times_s, limits, color=BLUE)
    axes.set_ylim(0.0, 1.1 * drawing.usual_range(limits)[1])
    return figure, [Key("along the least certain horizontal direction", BLUE)]


def channel_figure(log: ChannelLog, name: str, duration_s: float) -> tuple[Figure, list[Key]]:
    """One channel's innovations, beside their NIS."""
    used, rejected = log.used.rows(), log.rejected.rows()
    figure, (left, right) = drawing.panels(2, 2, 1.3)
    units = {_UNITS[axis] for axis in log.axes}
    unit = f" ({units.pop()})" if len(units) == 1 else ""
    drawing.over_time(left, f"{name}: innovation{unit}", duration_s)
    values = (used if len(used) else rejected)[:, 2:]
    reach = drawing.usual_range(np.abs(values), 0.5, 0.3)[1]
    left.set_ylim(-1.05 * reach, 1.05 * reach)
    numbered = [f"value {k + 1}" for k in range(log.size)] if log.size > 1 else [name]
    labels = log.axes if len(log.axes) == log.size else numbered
    keys = [Key(label, colour, "dot") for label, colour in zip(labels, drawing.AXIS_COLOURS)]
    for k, key in enumerate(keys):
        drawing.dots(left, used[:, 0], used[:, 2 + k].clip(-reach, reach), key.colour)
    if len(rejected):
        worst = np.abs(rejected[:, 2 : 2 + log.size]).argmax(axis=1)
        largest = rejected[np.arange(len(rejected)), 2 + worst]
        drawing.crosses(left, rejected[:, 0], largest.clip(-reach, reach))
        keys.append(Key("rejected", RED, "cross"))
    mean = f", mean {log.nis_sum / log.count:.2g}" if log.count else ""
    drawing.over_time(right, f"NIS per value{mean}", duration_s)
    _draw_nis(right, used, rejected, log.size)
    return figure, keys


def _draw_nis(axes: Any, used: Array, rejected: Array, size: int) -> None:
    axes.set_yscale("log")
    axes.set_ylim(NIS_RANGE[0] / 1.5, NIS_RANGE[1] * 1.5)
    axes.set_yticks([0.01, 1.0, 100.0], ["0.01", "1", "100"])
    axes.yaxis.set_minor_locator(NullLocator())
    drawing.dots(axes, used[:, 0], used[:, 1].clip(*NIS_RANGE), GREY)
    drawing.crosses(axes, rejected[:, 0], rejected[:, 1].clip(*NIS_RANGE))
    axes.axhline(1.0, color=INK, linewidth=0.7)
    axes.axhline(nis_limit(size, 0.99) / size, color=INK, lw=0.7, linestyle=(0, (4, 3)))


def states_figure(recorder: Recorder, names: Sequence[str]) -> tuple[Figure, list[Key]]:
    figure, panels = drawing.panels(len(names), min(len(names), 3), 1.15)
    for name, axes in zip(names, panels):
        times_s, values, sigmas = recorder.states[name].rows().T
        unit = recorder.estimator.model.layout.blocks[name].unit
        drawing.over_time(axes, f"{name} ({unit})" if unit else name, recorder.duration_s)
        axes.locator_params(nbins=4)
        # The first sigmas are the prior's, and would dwarf what is learnt later.
        typical = 3.0 * np.minimum(sigmas, np.median(sigmas))
        low, high = drawing.usual_range(np.concatenate([values - typical, values + typical]), 0.3)
        axes.set_ylim(low, high)
        drawing.band(axes, times_s, values, np.minimum(3.0 * sigmas, 2.0 * (high - low)))
        axes.plot(times_s, values, color=BLUE)
    return figure, [Key("estimate", BLUE), Key("3σ", BLUE, "area")]


def timeline_figure(recorder: Recorder) -> tuple[Figure, list[Key]]:
    logs = list(recorder.sensors.values())
    figure, (axes,) = drawing.panels(1, 1, 0.34 * len(logs) + 0.1)
    box = axes.get_position()
    axes.set_position((0.15, box.y0, box.x1 - 0.15, box.height))
    drawing.over_time(axes, "", recorder.duration_s)
    axes.set_ylim(len(logs) - 0.4, -0.6)
    axes.set_yticks(range(len(logs)), [drawing.plain(log.sensor.name, 20) for log in logs])
    axes.tick_params(axis="y", length=0, labelcolor=INK)
    axes.grid(False, axis="y")
    keys = [Key("readings", _RUNNING, "block")]
    for row, log in enumerate(logs):
        axes.broken_barh(stretches(log), (row - 0.3, 0.6), color=_RUNNING, lw=0.4, rasterized=True)
    for verdict, colour in _TROUBLE_COLOURS.items():
        times = [log.troubles[verdict].rows()[:, 0] for log in logs]
        if rows := [row for row, each in enumerate(times) for _ in each]:
            size = 6 if verdict == SOFTENED else 14
            axes.plot(np.concatenate(times), rows, "|", ms=size, mew=0.8, c=colour, rasterized=True)
            keys.append(Key(verdict, colour, "tick"))
    for series, label, colour in (
        (recorder.resets, "reset", INK),
        (recorder.restarts, "restart", GREEN),
    ):
        if len(times_s := series.rows()[:, 0]):
            axes.vlines(times_s, -0.6, len(logs), color=colour, linewidth=1.0, rasterized=True)
            keys.append(Key(label, colour, "tick"))
    return figure, keys


def stretches(log: SensorLog) -> list[tuple[float, float]]:
    """The start and the length of each stretch with no gap."""
    rows = log.intervals.rows()
    if not len(rows):
        return []
    gaps = rows[rows[:, 1] > GAP_INTERVALS * np.median(rows[:, 1])]
    starts, ends = [rows[0, 0], *gaps[:, 0]], [*(gaps[:, 0] - gaps[:, 1]), rows[-1, 0]]
    return [(start, end - start) for start, end in zip(starts, ends)]
