"""What the report keeps of one sensor's readings."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.fusion.outcome import FUSED, INVALID, LATE, REJECTED, SOFTENED, Check, Outcome
from kf_estimator.models.base import Kinematics
from kf_estimator.offline.report.beacons import Beacons
from kf_estimator.offline.report.raw import has_raw_values, raw_values
from kf_estimator.offline.report.series import FEW_BUCKETS, Series
from kf_estimator.offline.results.innovations import value_names
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.channel import Channel

FAULTY, SILENT, DROPPED, DOWN_WEIGHTED = "faulty", "silent", "dropped", "down-weighted"
SILENT_INTERVALS = 5.0
"""A sensor is silent once it has not published for this many of its usual intervals."""
_STATES = {SOFTENED: DOWN_WEIGHTED, LATE: DROPPED, INVALID: DROPPED}
_MOST_VALUES = 3


class ChannelLog:
    def __init__(self, channel: Channel) -> None:
        self.channel, self.names = channel, value_names(channel)[:_MOST_VALUES]
        columns = range(1, 1 + len(self.names))
        self.innovations = Series(2 + len(self.names), (*columns, -1))
        """Time, the innovation under each of the `names`, and the NIS per value."""
        self.used, self.unused = (
            Series(1 + len(columns), columns),
            Series(1 + len(columns), columns),
        )
        """Time and the raw values, of the readings that were fused and of the others."""
        self.count = self.unused_count = 0
        self.nis_sum = self.unused_nis_sum = 0.0
        self.has_raw_values = has_raw_values(channel)

    def add(self, time_s: float, check: Check, raw: list[float] | None) -> None:
        residual, nis, weight, _ = check.innovation
        rows, width = check.observation.noise.rows.tolist(), range(len(self.names))
        if raw is not None:
            values = [raw[row] if row in rows else math.nan for row in width]
            (self.used if weight else self.unused).add((time_s, *values))
        if len(residual) and math.isfinite(nis):  # A likelihood, such as a scan's, has neither.
            nis /= len(residual)
            by_row = dict(zip(rows, residual.tolist()))
            self.innovations.add((time_s, *[by_row.get(row, math.nan) for row in width], nis))
            self.count += 1
            self.nis_sum += nis
            if not weight:
                self.unused_count += 1
                self.unused_nis_sum += nis


class SensorLog:
    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor
        self.channels: dict[str, ChannelLog] = {}
        self.offsets: Mapping[str, float] = {}
        """The calibration states that place its own frame in the world."""
        self.faulty: set[str] = set()
        """The channels that were ever left out as faulty."""
        source_of = getattr(sensor, "source_of", None)
        self.beacons = Beacons(sensor.name, source_of) if source_of else None
        self._times = Series(1)
        """Of its messages. Only their gaps are used."""
        self._runs: dict[str, Series] = defaultdict(lambda: Series(2, (1,), FEW_BUCKETS))
        """For each state but `FUSED`: when an unbroken run of it began, and how long it was."""
        self._state, self._since_s = FUSED, 0.0
        self._first_s = self._last_s = math.nan

    def add(self, time_s: float, outcome: Outcome, base: Kinematics) -> None:
        self._note(time_s, FAULTY if outcome.fault else outcome.verdict)
        if outcome.fault:
            self.faulty.update(outcome.fault.split(" and "))
        for check in outcome.checks:
            log = self.channels.get(check.channel)
            if log is None:
                log = self.channels[check.channel] = ChannelLog(check.observation.channel)
            raw = None
            if log.has_raw_values:
                raw = raw_values(check.observation, base, self.sensor.mount, self.offsets)
            log.add(time_s, check, raw)
            if self.beacons is not None:
                self.beacons.add(time_s, check)

    def silences(self, duration_s: float) -> Array:
        """Rows of a start and an end, from the last message before to the first after."""
        if math.isnan(self._first_s):
            return np.array([[0.0, duration_s]])
        ends_s = np.array([(0.0, self._first_s), (self._last_s, duration_s)])
        return self._times.gaps().longer_than(SILENT_INTERVALS, ends_s)

    def states(self, duration_s: float) -> dict[str, Array]:
        """Rows of a start and an end for each state. At any other time, it was fused in full."""
        spans = {state: runs.rows().cumsum(axis=1) for state, runs in self._runs.items()}
        if self._state != FUSED:
            earlier = spans.get(self._state, np.empty((0, 2)))
            spans[self._state] = np.array([*earlier, (self._since_s, self._last_s)])
        return {**spans, SILENT: self.silences(duration_s)}

    def _note(self, time_s: float, verdict: str) -> None:
        """A reading's state lasts until the next reading."""
        self._times.add((time_s,))
        if math.isnan(self._first_s):
            self._first_s = self._last_s = time_s
        elif time_s > self._last_s:
            self._last_s = time_s
        state = _STATES.get(verdict, verdict)
        if state != self._state:
            if self._state != FUSED:
                self._runs[self._state].add((self._since_s, self._last_s - self._since_s))
            self._state, self._since_s = state, self._last_s


STATES = (FUSED, DOWN_WEIGHTED, DROPPED, REJECTED, FAULTY, SILENT)
"""Where several fall on one pixel of a strip, the last of them shows."""
