"""The time of a replay's findings and plots: seconds from the first reading."""

import math
from dataclasses import dataclass

from kf_estimator.fusion.log import NEW_CLOCK, Log
from kf_estimator.fusion.outcome import INVALID, LATE, Outcome

_DOUBTFUL = frozenset({INVALID, LATE})
"""The stamp may be the very thing that is wrong with such a reading."""


@dataclass(slots=True)
class _Stretch:
    """A part of the run in which the stamps neither fall back nor leap."""

    origin_ns: int
    start_s: float
    end_s: float

    def time_s(self, stamp_ns: int) -> float:
        return self.start_s + (stamp_ns - self.origin_ns) * 1e-9


class RunClock:
    """It runs on where the stamps fall back or leap."""

    def __init__(self) -> None:
        self.duration_s = self.restarted_s = 0.0
        self._stretches: list[_Stretch] = []
        self._present: _Stretch | None = None

    def read(self, part: Log) -> None:
        for outcome in part.outcomes:
            if outcome.verdict not in _DOUBTFUL:
                self.now_s(outcome.stamp_ns)
        for restart in part.restarts:
            self.restarted_s = self.duration_s
            if restart.reason in NEW_CLOCK:
                self._present = None

    @property
    def origin_ns(self) -> int:
        return self._stretches[0].origin_ns

    def now_s(self, stamp_ns: int) -> float:
        """The time of a stamp that the run is passing."""
        present = self._present
        if present is None:
            present = self._present = _Stretch(stamp_ns, self.duration_s, self.duration_s)
            self._stretches.append(present)
        time_s = present.time_s(stamp_ns)
        if time_s > self.duration_s:
            self.duration_s = present.end_s = time_s
        return time_s

    def of_outcome(self, outcome: Outcome) -> float:
        return self.duration_s if outcome.verdict in _DOUBTFUL else self.now_s(outcome.stamp_ns)

    def past_s(self, stamp_ns: int, after_s: float = 0.0) -> float:
        """The first time from `after_s` on that had this stamp, or else the nearest."""
        return self._nearest(stamp_ns, after_s)[1]

    def exact_s(self, stamp_ns: int, after_s: float = 0.0) -> float:
        """The same, but NaN if no time had this stamp."""
        apart_s, time_s = self._nearest(stamp_ns, after_s)
        return math.nan if apart_s else time_s

    def _nearest(self, stamp_ns: int, after_s: float) -> tuple[float, float]:
        nearest = math.inf, after_s
        for stretch in self._stretches:
            if stretch.end_s >= after_s:
                time_s = stretch.time_s(stamp_ns)
                inside_s = min(max(time_s, stretch.start_s, after_s), stretch.end_s)
                nearest = min(nearest, (abs(time_s - inside_s), inside_s))
        return nearest
