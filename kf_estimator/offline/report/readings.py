"""What the report keeps of one sensor's readings."""

import math
from typing import Any

import pymap3d

from kf_estimator.compiled import Array
from kf_estimator.fusion.outcome import FUSED, INVALID, REJECTED, VERDICTS, Check, Outcome
from kf_estimator.messages import records
from kf_estimator.models.layout import AXES
from kf_estimator.offline.report.series import Series
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.types.gps import Datum

MOST_WAITING = 2000
"""Fixes whose outcome is still to come. Far more than arrive within the estimator's history."""
_MOST_VALUES = 3
_BLANKS = (math.nan,) * _MOST_VALUES


class ChannelLog:
    """Rows of the time, the NIS per value, and three residuals of which the last may be NaN."""

    def __init__(self) -> None:
        self.axes: tuple[str, ...] = ()
        self.size = self.count = 0
        self.nis_sum = 0.0
        self.used = Series(2 + _MOST_VALUES, peaks=(1,))
        self.rejected = Series(2 + _MOST_VALUES, peaks=(1,))

    def add(self, time_s: float, check: Check) -> None:
        residual, nis, weight, _ = check.innovation
        values = residual.tolist()[:_MOST_VALUES]
        if not values or not math.isfinite(nis):  # A likelihood, such as a scan's, has neither.
            return
        if len(values) > self.size:
            self.size, self.axes = len(values), tuple(a for a in AXES if a in check.axes)
        nis /= len(residual)
        (self.used if weight else self.rejected).add(
            (time_s, nis, *values, *_BLANKS[len(values) :])
        )
        if weight:
            self.count += 1
            self.nis_sum += nis

    @property
    def is_worth_a_plot(self) -> bool:
        """A channel's first reading may only have given the state its first value."""
        return self.count > 1 or len(self.rejected.rows()) > 0


class SensorLog:
    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor
        self.channels: dict[str, ChannelLog] = {}
        self.intervals = Series(2, extremes=(1,))
        """The time of each usable reading, and how long after the one before it came."""
        self.troubles = {verdict: Series(1) for verdict in VERDICTS if verdict != FUSED}
        self.fixes, self.rejected_fixes = Series(3, (1, 2)), Series(3, (1, 2))
        """Time, x and y."""
        absolute = getattr(sensor.settings, "pose_mode", "absolute") == "absolute"
        self.gives_fixes = absolute and {"x", "y"} <= set(sensor.axes)
        self._waiting: dict[int, Any] = {}
        self._last_s: float | None = None

    def expect(self, message: Any, stamp_ns: int) -> None:
        """Hold a message that states a position, until its outcome is known."""
        if isinstance(message, records.NavSatFix | records.Pose | records.Odometry):
            self._waiting[stamp_ns] = message
            if len(self._waiting) > MOST_WAITING:
                del self._waiting[next(iter(self._waiting))]

    def add(self, time_s: float, outcome: Outcome) -> None:
        if outcome.verdict != FUSED:
            self.troubles[outcome.verdict].add((time_s,))
        if outcome.verdict != INVALID and (self._last_s is None or time_s > self._last_s):
            self.intervals.add((time_s, 0.0 if self._last_s is None else time_s - self._last_s))
            self._last_s = time_s
        for check in outcome.checks:
            if check.channel not in self.channels:
                self.channels[check.channel] = ChannelLog()
            self.channels[check.channel].add(time_s, check)

    def add_fix(self, time_s: float, outcome: Outcome, datum: Datum | None) -> None:
        message = self._waiting.pop(outcome.stamp_ns, None)
        check = next((check for check in outcome.checks if "x" in check.axes), None)
        if message is not None and check is not None:
            fixes = self.fixes if check.innovation.weight else self.rejected_fixes
            fixes.add((time_s, *_place(message, datum)))

    def rejected_times(self) -> Array:
        return self.troubles[REJECTED].rows()[:, 0]


def _place(message: Any, datum: Datum | None) -> tuple[float, float]:
    if not isinstance(message, records.NavSatFix):
        return message.position[0], message.position[1]
    if datum is None:
        return math.nan, math.nan
    ground = 0.0 if math.isnan(datum.altitude) else datum.altitude
    east, north, _ = pymap3d.geodetic2enu(
        message.latitude, message.longitude, ground, datum.latitude, datum.longitude, ground
    )
    return float(east), float(north)
