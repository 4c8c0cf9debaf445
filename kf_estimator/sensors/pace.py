"""A stream's pace: its usual interval, which the filter, the checks, the clock and health share."""

from dataclasses import dataclass
from typing import Protocol

from kf_estimator.compiled import inline

GAIN, GAP = 0.1, 3.0
"""The period is a running mean. An interval of over so many periods has lost readings."""
ONE_LOST = 1.8
"""In place of `GAP`, where the period has to be that of a stream that loses nothing."""
BURST, LONGEST_BURST_S = 0.5, 0.5
"""Readings within this share of a period came in a burst, and share the interval after it."""


class Paced(Protocol):
    last_ns: int
    period_s: float
    intervals: int
    burst_s: float
    bunched: int
    gap_s: float
    since_gap: int


@dataclass
class Pace:
    """For Python. The filter has the same fields in a record."""

    last_ns: int = 0
    period_s: float = 0.0
    intervals: int = 0
    """How many the period rests on."""
    burst_s: float = 0.0
    bunched: int = 0
    """The sum and the number of the intervals that have yet to count."""
    gap_s: float = 0.0
    since_gap: int = 0
    """The last gap, and the number of intervals since."""


@inline
def note(pace: Paced, stamp_ns: int, gain: float = GAIN, gap: float = GAP) -> float:
    """Returns the interval, which is zero for the first reading."""
    dt, pace.last_ns = (stamp_ns - (pace.last_ns or stamp_ns)) * 1e-9, stamp_ns
    if dt > 0.0:
        pace.burst_s, pace.bunched = pace.burst_s + dt, pace.bunched + 1
        if pace.burst_s > min(BURST * pace.period_s, LONGEST_BURST_S) or not pace.intervals:
            add_interval(pace, pace.burst_s / pace.bunched, gain, gap, pace.bunched)
            pace.burst_s, pace.bunched = 0.0, 0
    return dt


@inline
def add_interval(
    pace: Paced, dt: float, gain: float = GAIN, gap: float = GAP, count: int = 1
) -> None:
    """Counts `dt` `count` times. A lone gap leaves the period alone, and a new rate does not."""
    period_s, between, shorter_s = pace.period_s, pace.since_gap, min(dt, pace.gap_s)
    is_gap = dt > gap * period_s
    if not pace.intervals or (pace.intervals == 1 and GAP * dt < period_s):
        pace.period_s, pace.intervals, is_gap = dt, 1, False
    elif is_gap and shorter_s > GAP * (between + 1) * period_s:  # It is mostly gaps by now.
        pace.period_s, pace.intervals = (shorter_s + between * period_s) / (between + 1), 1
    elif not is_gap or (shorter_s > 0.0 and not between):
        pace.intervals += count
        share = min(count * max(1.0 / pace.intervals, gain), 1.0)
        pace.period_s += share * (min(dt, gap * period_s) - period_s)
    pace.gap_s, pace.since_gap = (dt, 0) if is_gap else (pace.gap_s, between + count)


@inline
def timeout_ns(pace: Paced, least_ns: int) -> int:
    """How long after a reading the next one is overdue."""
    return max(int(1e9 * GAP * pace.period_s), least_ns)
