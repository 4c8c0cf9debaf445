"""What the estimator has seen and done. Health, the summary, the report and the node read it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from kf_estimator.fusion.explanations.faults import Fault
from kf_estimator.fusion.outcome import Outcome
from kf_estimator.sensors.base import Sensor

ZERO_STAMP = "stamp is zero"
FUTURE_STAMP = "stamp is far ahead of the other readings"
TOO_OLD = "older than the history"
REPEATED = "exact repeat"
NOTHING_TO_FUSE = "none of the chosen axes is filled in"
MALFORMED = "message is malformed"
"""Why a reading did not reach the filter."""

TIME_FELL_BACK = "time fell back"
TIME_LEAPT = "time leapt forward"
CLOCK_STEPPED = "the clock stepped"
OUTVOTED = "the first sensor was on another clock"
MOUNT_TURNED = "a sensor's mount changed"
FRAME_FOUND = "the transform of a pose's frame arrived"
FAILED = "an internal error"
ASKED = "asked for"
"""Why the estimator restarted."""
SEAMLESS = frozenset((CLOCK_STEPPED, FAILED))
"""After these it goes on from the belief that it had, so the track is not broken."""
NEW_CLOCK = frozenset((TIME_FELL_BACK, TIME_LEAPT, CLOCK_STEPPED, OUTVOTED))

Arrival = tuple[Sensor, Any, int, int | None]
"""A sensor, its record before any check, the stamp with `time_offset`, and the time of arrival."""


class Restart(NamedTuple):
    reason: str
    stamp_ns: int
    """The newest, or zero if it is not known yet."""
    history: Sequence[Fault]
    """The claims of the run that it ended."""
    arrivals: int
    outcomes: int
    """How many of each the log held before it."""
    step_ns: int = 0
    """By how much the clock was set, if it was."""


@dataclass(slots=True)
class Log:
    arrivals: list[Arrival] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)
    restarts: list[Restart] = field(default_factory=list)

    def parts(self) -> Iterator["Log"]:
        """The log in order, cut so that a restart comes after all else in its part."""
        arrivals = outcomes = 0
        for each in self.restarts:
            before = (
                self.arrivals[arrivals : each.arrivals],
                self.outcomes[outcomes : each.outcomes],
            )
            yield Log(*before, [each])
            arrivals, outcomes = each.arrivals, each.outcomes
        yield Log(self.arrivals[arrivals:], self.outcomes[outcomes:]) if self.restarts else self
