"""Which plots a run gets, and what is drawn in each."""

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.models.layout import ACCELERATION, ORIENTATION, POSITION, RATE, VELOCITY
from kf_estimator.offline.evaluation.track import headings_of
from kf_estimator.offline.report import lines
from kf_estimator.offline.report.lines import BAND, BLUE, LINE, RAW, UNUSED, Line, Plot
from kf_estimator.offline.report.readings import ChannelLog
from kf_estimator.offline.report.recorder import Recorder
from kf_estimator.offline.report.series import FEW_BUCKETS
from kf_estimator.offline.report.trace import ERROR_AXES, MOTION_AXES, Trace
from kf_estimator.sensors.channel import Role

LEAST_SIDEWAYS = 0.01
"""A velocity that stays under this share of the forward one is not worth a plot."""
_TITLES = {
    "x": "x", "y": "y", "z": "height", "yaw": "heading", "vx": "forward velocity",
    "vy": "leftward velocity", "vz": "upward velocity", "vyaw": "yaw rate", "roll": "roll",
    "pitch": "pitch",
}  # fmt: skip
"""In the order of the page."""
_UNITS = {
    axis: unit
    for axes, unit in (
        (POSITION, "m"), (ORIENTATION, "°"), (VELOCITY, "m/s"), (RATE, "°/s"),
        (ACCELERATION, "m/s²"),
    )
    for axis in axes
}  # fmt: skip


class Plots:
    def __init__(self, recorder: Recorder, compared_name: str = "") -> None:
        self._recorder, self._axes = recorder, recorder.estimator.model.axes
        self._restarts_s = recorder.restarts.rows()[:, 0]
        names = sorted(recorder.sensors, key=lambda n: "x" not in recorder.sensors[n].sensor.axes)
        self._colours = dict(zip(names, cycle(lines.SENSOR_COLOURS)))
        self._titles = _TITLES | ({"x": "east", "y": "north"} if recorder.estimator.datum else {})
        self._traces: list[tuple[str, str, Trace]] = [
            (compared_name, lines.COMPARED, recorder.compared),
            ("smoothed", lines.GREEN, recorder.smoothed),
            ("estimate", BLUE, recorder.filtered),
        ]
        self._truth = self._true_motion()

    def track(self) -> list[Line]:
        """From above. Rows of time, x and y; a track's have its heading too."""
        drawn = [*self._raw_lines(("x", "y"))]
        if {"x", "y"} <= self._truth.keys():
            rows = np.column_stack([self._truth["x"], self._truth["y"][:, 1]])
            drawn.append(Line("truth", LINE, lines.INK, rows, self._restarts_s, extremes=(1, 2)))
        for name, colour, trace in self._traces:
            rows = trace.motion.rows()[:, [0, 1, 2, 1 + MOTION_AXES.index("yaw")]]
            drawn.append(Line(name, LINE, colour, rows, self._restarts_s, extremes=(1, 2)))
        return _with_values(drawn) if {"x", "y"} <= set(self._axes) else []

    def track_titles(self) -> list[str]:
        return [self._title(axis) for axis in "xy"]

    def motion(self) -> Iterator[Plot]:
        """Each raw sensor over the estimate."""
        sizes: dict[str, float] = {}
        for axis in filter(self._axes.__contains__, _TITLES):
            drawn = [*self._raw_lines((axis,))]
            if axis in self._truth:
                drawn.append(self._line("truth", lines.INK, self._truth[axis], axis))
            for name, colour, trace in self._traces:
                rows = trace.motion.rows()[:, [0, 1 + MOTION_AXES.index(axis)]]
                drawn.append(self._line(name, colour, rows, axis))
            drawn = _with_values(drawn)
            sizes[axis] = max((np.nanmax(np.abs(line.rows[:, 1])) for line in drawn), default=0.0)
            least = LEAST_SIDEWAYS * sizes.get("vx", 0.0) if axis in ("vy", "vz") else 0.0
            if sizes[axis] > max(least, 1e-9):
                yield Plot(axis, self._title(axis), drawn)

    def errors(self) -> Iterator[Plot]:
        rows = self._recorder.filtered.errors.rows()
        for k, axis in enumerate(ERROR_AXES, start=1):
            if axis not in self._truth or not len(rows):
                continue
            half = 3.0 * np.sqrt(np.abs(rows[:, k + len(ERROR_AXES)])) * _factor(axis)
            band = np.column_stack([rows[:, 0], np.zeros(len(rows)), half])
            drawn = [Line("3σ", BAND, BLUE, band, extremes=(2,), buckets=FEW_BUCKETS)]
            for name, colour, trace in self._traces:
                drawn.append(self._line(name, colour, trace.errors.rows()[:, [0, k]], axis))
            yield Plot(f"error-{axis}", self._title(axis, " error"), _with_values(drawn))

    def uncertainty(self) -> Iterator[Plot]:
        times_s, xx, xy, yy, zz = self._recorder.spread.rows().T
        largest = (xx + yy) / 2.0 + np.hypot((xx - yy) / 2.0, xy)
        drawn = [
            Line(name, LINE, colour, np.column_stack([times_s, 3.0 * np.sqrt(np.abs(variances))]))
            for axis, name, colour, variances in (
                ("x", "horizontal, where it is largest", BLUE, largest),
                ("z", "height", lines.ORANGE, zz),
            )
            if axis in self._axes
        ]
        if drawn := _with_values(drawn):
            yield Plot("sigma", "3σ of the position (m)", drawn)

    def distance(self) -> Plot:
        line = Line("distance", LINE, lines.COMPARED, self._recorder.distances.rows())
        return Plot("distance", "horizontal distance between the two (m)", [line])

    def innovations(self, sensor: str, log: ChannelLog) -> Iterator[Plot]:
        rows, source = log.innovations.rows(), f"{sensor}.{log.channel.name}"
        breaks_s = self._silences_s(sensor)

        def line(name: str, colour: str, column: int, factor: float = 1.0) -> Line:
            values = rows[:, [0, column]] * (1.0, factor)
            return Line(name, RAW, colour, values, breaks_s, source, buckets=FEW_BUCKETS)

        named = enumerate(zip(log.names, lines.AXIS_COLOURS), start=1)
        drawn = [line(name, colour, k, _factor(name)) for k, (name, colour) in named]
        units = {_UNITS.get(axis) for axis in log.channel.axes}
        unit = f" ({next(iter(units))})" if len(units) == 1 and None not in units else ""
        title = f"{sensor}: {log.channel.name}"
        yield Plot(f"innovation-{source}", f"{title}, innovation{unit}", _with_values(drawn))
        yield Plot(f"nis-{source}", f"{title}, NIS", [line("NIS", lines.GREY, -1)], True)

    def states(self, names: Sequence[str]) -> Iterator[Plot]:
        for name in names:
            rows = self._recorder.states[name].rows() * (1.0, 1.0, 3.0)
            unit = self._recorder.estimator.model.layout.blocks[name].unit
            drawn = [Line("3σ", BAND, BLUE, rows), Line("estimate", LINE, BLUE, rows[:, :2])]
            yield Plot(f"state-{name}", f"{name} ({unit})" if unit else name, drawn)

    def _title(self, axis: str, more: str = "") -> str:
        return f"{self._titles[axis]}{more} ({_UNITS[axis]})"

    def _line(self, name: str, colour: str, rows: Array, axis: str) -> Line:
        rows = rows * (1.0, _factor(axis))
        return Line(name, LINE, colour, rows, self._restarts_s, wraps=axis in ORIENTATION)

    def _raw_lines(self, axes: tuple[str, ...]) -> Iterator[Line]:
        factors, wraps = (1.0, *map(_factor, axes)), axes[0] in ORIENTATION
        extremes = range(1, 1 + len(axes))
        for sensor, sensor_log in self._recorder.sensors.items():
            for log in sensor_log.channels.values():
                if not log.has_raw_values or not set(axes) <= set(log.names):
                    continue
                columns = [0, *(1 + log.names.index(axis) for axis in axes)]
                used, unused = (s.rows()[:, columns] * factors for s in (log.used, log.unused))
                name, source = sensor, f"{sensor}.{log.channel.name}"
                if log.channel.role is Role.OFFSET and len(axes) == 1:
                    shift = (0.0, self._shift(used, axes[0]))
                    name, used, unused = f"{sensor}, shifted", used + shift, unused + shift
                breaks_s, colour = self._silences_s(sensor), self._colours[sensor]
                yield Line(name, RAW, colour, used, breaks_s, source, wraps, extremes)
                name = f"{sensor}, not fused"
                yield Line(
                    name, UNUSED, lines.RED, unused, (), source, False, extremes, FEW_BUCKETS
                )

    def _shift(self, rows: Array, axis: str) -> float:
        """For a sensor with a zero of its own: that which lays most of it on the estimate."""
        motion = self._recorder.filtered.motion.rows()
        ours = np.interp(rows[:, 0], motion[:, 0], motion[:, 1 + MOTION_AXES.index(axis)])
        differences = ours - rows[:, 1]
        known = differences[np.isfinite(differences)]
        return float(np.median(known)) if len(known) else 0.0

    def _silences_s(self, sensor: str) -> Array:
        silences = self._recorder.sensors[sensor].silences(self._recorder.clock.duration_s)
        return np.concatenate([silences.mean(axis=1), self._restarts_s])

    def _true_motion(self) -> dict[str, Array]:
        """Rows of time and value, for each axis that both the truth and the model have."""
        truth, clock = self._recorder.truth, self._recorder.clock
        if truth is None:
            return {}
        times_s = np.array([clock.exact_s(stamp_ns) for stamp_ns in truth.stamps_ns.tolist()])
        x, y, z = truth.positions.T
        columns = {"x": x, "y": y, "z": z if (z != z[0]).any() else None, "yaw": headings_of(truth)}
        rows = np.argsort(times_s)[: np.isfinite(times_s).sum()]
        return {
            axis: np.column_stack([times_s, values])[rows]
            for axis, values in columns.items()
            if values is not None and axis in self._axes
        }


def _factor(axis: str) -> float:
    return float(np.degrees(1.0)) if axis in ORIENTATION + RATE else 1.0


def _with_values(drawn: list[Line]) -> list[Line]:
    return [line for line in drawn if np.isfinite(line.rows[:, 1]).any()]
