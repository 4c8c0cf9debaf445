"""A stream's pace: its usual interval, and when its next reading is overdue.

The filter, the checks, the clock and health all follow it by this one rule.
"""

from dataclasses import dataclass
from typing import Protocol

from kf_estimator.compiled import inline

GAIN, GAP = 0.1, 3.0
"""The period is a running mean. An interval of over so many periods has lost readings."""
ONE_LOST = 1.8
"""In place of `GAP`, where the period has to be that of a stream that loses nothing."""
BURST = 0.5
"""Readings within this share of a period came in a burst, and share the interval after it."""
FIRST_INTERVALS, ASSUMED_PERIOD_S = 10, 1.0
"""The first, in number or in time, may be a burst. Among them a gap is told by this period too."""


class Paced(Protocol):
    last_ns: int
    period_s: float
    intervals: int
    burst_s: float
    bunched: int
    after_gap: bool


@dataclass
class Pace:
    """For Python. The filter has the same fields in a record."""

    last_ns: int = 0
    period_s: float = 0.0
    intervals: int = 0
    burst_s: float = 0.0
    bunched: int = 0
    """The sum and the number of the intervals that have yet to count."""
    after_gap: bool = False


@inline
def note(pace: Paced, stamp_ns: int, gain: float = GAIN, gap: float = GAP) -> float:
    """Returns the interval, which is zero for the first reading."""
    dt, pace.last_ns = (stamp_ns - (pace.last_ns or stamp_ns)) * 1e-9, stamp_ns
    if dt > 0.0:
        pace.burst_s, pace.bunched = pace.burst_s + dt, pace.bunched + 1
        if pace.burst_s > BURST * pace.period_s or not pace.intervals:
            add_interval(pace, pace.burst_s / pace.bunched, gain, gap, pace.bunched)
            pace.burst_s, pace.bunched = 0.0, 0
    return dt


@inline
def add_interval(
    pace: Paced, dt: float, gain: float = GAIN, gap: float = GAP, count: int = 1
) -> None:
    """So many times. A lone gap leaves the period alone, and a slower rate does not."""
    known = pace.intervals > FIRST_INTERVALS and pace.intervals * pace.period_s > ASSUMED_PERIOD_S
    longest_s = gap * (pace.period_s if known else max(pace.period_s, ASSUMED_PERIOD_S))
    if dt <= longest_s or pace.after_gap:
        pace.intervals += count
        share = min(count * max(1.0 / pace.intervals, gain), 1.0)
        pace.period_s += share * (min(dt, longest_s) - pace.period_s)
    pace.after_gap = dt > longest_s


@inline
def timeout_ns(pace: Paced, least_ns: int) -> int:
    """How long after a reading the next one is overdue."""
    return max(int(1e9 * GAP * pace.period_s), least_ns)
