"""Which plots a run gets, and what is drawn in each."""

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.models.layout import ORIENTATION
from kf_estimator.offline.evaluation.track import headings_of
from kf_estimator.offline.report import lines, units
from kf_estimator.offline.report.beacons import BeaconLog
from kf_estimator.offline.report.lines import BAND, BLUE, LINE, RAW, UNUSED, Line, Plot
from kf_estimator.offline.report.readings import ChannelLog
from kf_estimator.offline.report.recorder import Recorder
from kf_estimator.offline.report.series import FEW_BUCKETS, Sampling, Series, sampling_of
from kf_estimator.offline.report.trace import ERROR_AXES, MOTION_AXES, Trace
from kf_estimator.offline.results.uncertainty import SETTLING_S
from kf_estimator.sensors.channel import Role

LEAST_SIDEWAYS = 0.01
"""A velocity that stays under this share of the forward one is not worth a plot."""
_TITLES = {
    "x": "x", "y": "y", "z": "height", "yaw": "heading", "vx": "forward velocity",
    "vy": "leftward velocity", "vz": "upward velocity", "vyaw": "yaw rate", "roll": "roll",
    "pitch": "pitch",
}  # fmt: skip
"""In the order of the page."""


class Plots:
    def __init__(self, recorder: Recorder, compared_name: str = "") -> None:
        self._recorder, self._axes = recorder, recorder.estimator.model.axes
        self._restarts_s = recorder.restarts.rows()[:, [0, 0]]
        names = sorted(recorder.sensors, key=lambda n: "x" not in recorder.sensors[n].sensor.axes)
        self._colours = dict(zip(names, cycle(lines.SENSOR_COLOURS)))
        self._markers = dict(zip(names, cycle(lines.MARKERS)))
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
            sampling = self._joined(sampling_of(rows[:, 0]))
            drawn.append(Line("truth", LINE, lines.INK, rows, sampling, extremes=(1, 2)))
        for name, colour, trace in self._traces:
            rows = trace.motion.rows()[:, [0, 1, 2, 1 + MOTION_AXES.index("yaw")]]
            sampling = self._joined(trace.motion.sampling())
            drawn.append(Line(name, LINE, colour, rows, sampling, extremes=(1, 2)))
        return _with_values(drawn) if {"x", "y"} <= set(self._axes) else []

    def track_titles(self) -> list[str]:
        return [self._title(axis) for axis in "xy"]

    def motion(self) -> Iterator[Plot]:
        """Each raw sensor over the estimate."""
        sizes: dict[str, float] = {}
        for axis in filter(self._axes.__contains__, _TITLES):
            drawn = [*self._raw_lines((axis,))]
            if axis in self._truth:
                rows = self._truth[axis]
                drawn.append(self._line("truth", lines.INK, rows, axis, sampling_of(rows[:, 0])))
            for name, colour, trace in self._traces:
                rows = trace.motion.rows()[:, [0, 1 + MOTION_AXES.index(axis)]]
                drawn.append(self._line(name, colour, rows, axis, trace.motion.sampling()))
            drawn = _with_values(drawn)
            sizes[axis] = max((np.nanmax(np.abs(line.rows[:, 1])) for line in drawn), default=0.0)
            least = LEAST_SIDEWAYS * sizes.get("vx", 0.0) if axis in ("vy", "vz") else 0.0
            if sizes[axis] > max(least, 1e-9):
                yield Plot(axis, self._title(axis), drawn)

    def errors(self) -> Iterator[Plot]:
        ours = self._recorder.filtered
        rows = ours.errors.rows()
        if not len(rows):
            return
        if "x" in self._truth:
            drawn = self._error_lines(-1, "x")
            yield Plot("error", "horizontal error (m)", drawn, unscored_s=SETTLING_S)
        for k, axis in enumerate(ERROR_AXES, start=1):
            if axis not in self._truth:
                continue
            half = 3.0 * np.sqrt(np.abs(rows[:, k + len(ERROR_AXES)])) * units.of_axis(axis).factor
            band = np.column_stack([rows[:, 0], np.zeros(len(rows)), half])
            sampling = self._joined(ours.errors.sampling(), ours.motion)
            drawn = [Line("3σ", BAND, BLUE, band, sampling, extremes=(2,), buckets=FEW_BUCKETS)]
            drawn += self._error_lines(k, axis)
            yield Plot(f"error-{axis}", self._title(axis, " error"), drawn, unscored_s=SETTLING_S)

    def uncertainty(self) -> Iterator[Plot]:
        spread = self._recorder.spread
        times_s, *_, zz, largest = spread.rows().T
        drawn = [
            Line(name, LINE, colour, np.column_stack([times_s, sizes]), self._sampled(spread))
            for axis, name, colour, sizes in (
                ("x", "horizontal, where it is largest", BLUE, largest),
                ("z", "height", lines.ORANGE, 3.0 * np.sqrt(np.abs(zz))),
            )
            if axis in self._axes
        ]
        if drawn := _with_values(drawn):
            unscored_s = SETTLING_S if self._truth else 0.0
            yield Plot("sigma", "3σ of the position (m)", drawn, unscored_s=unscored_s)

    def distance(self) -> Plot:
        series = self._recorder.distances
        line = Line(
            "distance", LINE, lines.COMPARED, series.rows(), self._joined(series.sampling())
        )
        return Plot("distance", "horizontal distance between the two (m)", [line])

    def innovations(self, sensor: str, log: ChannelLog) -> Iterator[Plot]:
        rows, source = log.innovations.rows(), f"{sensor}.{log.channel.name}"
        sampling, unit = self._joined(log.innovations.sampling()), units.of_channel(log.channel)

        def line(name: str, colour: str, column: int, factor: float = 1.0) -> Line:
            values = rows[:, [0, column]] * (1.0, factor)
            return Line(name, RAW, colour, values, sampling, source, buckets=FEW_BUCKETS)

        named = enumerate(zip(log.names, lines.AXIS_COLOURS), start=1)
        drawn = _with_values([line(name, colour, k, unit.factor) for k, (name, colour) in named])
        title = f"{sensor}: {log.channel.name}"
        yield Plot(f"innovation-{source}", unit.title(f"{title}, innovation"), drawn)
        yield Plot(f"nis-{source}", f"{title}, NIS", [line("NIS", lines.GREY, -1)], True)

    def beacon(self, sensor: str, log: BeaconLog) -> Iterator[Plot]:
        key, title = f"{sensor}.{log.channel}.{log.name}", f"{sensor}: {log.name}"
        drawn = [
            Line(
                name, style, colour, series.rows() * (1.0, log.unit.factor),
                self._joined(series.sampling()), buckets=FEW_BUCKETS, marker=self._markers[sensor],
            )
            for name, style, colour, series in (
                ("fused", RAW, BLUE, log.used), ("not fused", UNUSED, lines.RED, log.unused),
            )
        ]  # fmt: skip
        innovation = log.unit.title(f"{title}, {log.channel} innovation")
        yield Plot(f"beacon-{key}", innovation, _with_values(drawn))
        if log.bias is not None:
            yield self._state(f"bias-{key}", f"{title}, bias", log.biases, log.unit)

    def states(self, names: Sequence[str]) -> Iterator[Plot]:
        for name in names:
            unit = units.of_state(name, self._recorder.estimator.model.layout.blocks[name].unit)
            title = name.replace(".", ": ", 1)
            yield self._state(f"state-{name}", title, self._recorder.states[name], unit)

    def _state(self, key: str, title: str, series: Series, unit: units.Unit) -> Plot:
        rows, sampling = series.rows() * (1.0, unit.factor, 3 * unit.factor), self._sampled(series)
        band = Line("3σ", BAND, BLUE, rows, sampling)
        return Plot(
            key, unit.title(title), [band, Line("estimate", LINE, BLUE, rows[:, :2], sampling)]
        )

    def _title(self, axis: str, more: str = "") -> str:
        return units.of_axis(axis).title(f"{self._titles[axis]}{more}")

    def _line(self, name: str, colour: str, rows: Array, axis: str, sampling: Sampling) -> Line:
        rows = rows * (1.0, units.of_axis(axis).factor)
        return Line(name, LINE, colour, rows, self._joined(sampling), wraps=axis in ORIENTATION)

    def _error_lines(self, column: int, axis: str) -> list[Line]:
        drawn = []
        for name, colour, trace in self._traces:
            sampling = self._joined(trace.errors.sampling(), trace.motion)
            rows = trace.errors.rows()[:, [0, column]] * (1.0, units.of_axis(axis).factor)
            drawn.append(Line(name, LINE, colour, rows, sampling, wraps=axis in ORIENTATION))
        return _with_values(drawn)

    def _raw_lines(self, axes: tuple[str, ...]) -> Iterator[Line]:
        factors, wraps = (1.0, *(units.of_axis(a).factor for a in axes)), axes[0] in ORIENTATION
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
                sampling, colour = self._joined(log.used.sampling()), self._colours[sensor]
                yield Line(name, RAW, colour, used, sampling, source, wraps, extremes)
                yield Line(
                    f"{sensor}, not fused", UNUSED, colour, unused, log.unused.sampling(), source,
                    False, extremes, FEW_BUCKETS, self._markers[sensor],
                )  # fmt: skip

    def _shift(self, rows: Array, axis: str) -> float:
        """For a sensor with a zero of its own: that which lays most of it on the estimate."""
        motion = self._recorder.filtered.motion.rows()
        ours = np.interp(rows[:, 0], motion[:, 0], motion[:, 1 + MOTION_AXES.index(axis)])
        differences = ours - rows[:, 1]
        known = differences[np.isfinite(differences)]
        return float(np.median(known)) if len(known) else 0.0

    def _joined(self, sampling: Sampling, source: Series | None = None) -> Sampling:
        """No line crosses a restart, or a gap in the `source` that it was worked out from."""
        inherited = [] if source is None else [source.sampling().gaps_s]
        gaps_s = np.concatenate([sampling.gaps_s, self._restarts_s, *inherited])
        return sampling._replace(gaps_s=gaps_s)

    def _sampled(self, series: Series) -> Sampling:
        """For what is taken from ever fewer of the estimates, and so has only their gaps."""
        stretch_s = max(series.sampling().stretch_s, self._recorder.sampled_every_s)
        return self._joined(Sampling(stretch_s=stretch_s), self._recorder.filtered.motion)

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


def _with_values(drawn: list[Line]) -> list[Line]:
    return [line for line in drawn if np.isfinite(line.rows[:, 1]).any()]
