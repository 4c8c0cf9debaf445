"""The pace of each stream of messages, and how the streams' clocks compare."""

from collections import deque
from collections.abc import Iterator, Mapping
from statistics import median_low
from typing import NamedTuple

from kf_estimator.fusion.stamps import SECOND_NS
from kf_estimator.health import kinds
from kf_estimator.health.findings import Episode, Symptom

SAMPLE_NS = SECOND_NS // 5
"""All but the cheapest checks look at one message in this long."""
RECENT = 15
"""How many samples a rate or a delay is taken from."""
LEAST_SAMPLES = 5
LEAST_SILENCE_NS, SILENT_INTERVALS = 2 * SECOND_NS, 10
"""A silence counts once it is longer than both of these."""
OFFSET_NS = SECOND_NS // 2
"""Drivers and networks delay messages by less than this."""


class Pace:
    """One stream's stamps and arrivals."""

    def __init__(self) -> None:
        self.count = self.stamp_ns = self.arrival_ns = 0
        """The latter two are those of the last message."""
        self.patience_ns = SILENT_INTERVALS * SECOND_NS
        self.gaps, self.longest_gap_ns = Episode(), 0
        self.lags_ns: deque[int] = deque(maxlen=RECENT)
        """How much longer than the fastest stream's its messages took to arrive."""
        self.interval_ns = 0
        self._intervals_ns: deque[int] = deque(maxlen=RECENT)
        self._sampled_ns = self._sampled_count = self._gap_from_ns = self._gap_to_ns = 0

    @property
    def rate_hz(self) -> float:
        return 1e9 / self.interval_ns if self.interval_ns else 0.0

    def hear(self, stamp_ns: int, arrival_ns: int) -> bool:
        """Note a message. Returns whether it is one to sample."""
        step_ns = stamp_ns - self.stamp_ns
        if self._gap_to_ns:
            self._confirm_gap(step_ns)
        if step_ns > self.patience_ns and 0 <= self.stamp_ns - self._sampled_ns < SAMPLE_NS:
            self._gap_from_ns, self._gap_to_ns = self.stamp_ns, stamp_ns
        self.count += 1
        self.stamp_ns, self.arrival_ns = stamp_ns, arrival_ns
        span_ns = stamp_ns - self._sampled_ns
        if -self.patience_ns < span_ns < SAMPLE_NS:
            return False
        if span_ns < 0:  # A stray or a loop: the step back from it is no gap.
            self._gap_from_ns = self._gap_to_ns = -1
        elif self._sampled_count:
            self._intervals_ns.append(span_ns // (self.count - self._sampled_count))
            self.interval_ns = median_low(self._intervals_ns)
            self.patience_ns = max(LEAST_SILENCE_NS, SILENT_INTERVALS * self.interval_ns)
        self._sampled_ns, self._sampled_count = stamp_ns, self.count
        return True

    def is_silent(self, now_ns: int) -> bool:
        return self.count > 0 and now_ns - self.arrival_ns > self.patience_ns

    def _confirm_gap(self, step_ns: int) -> None:
        """A leap was a gap if the stream carries on from there."""
        if self._gap_to_ns < 0 and step_ns > self.patience_ns:
            self.stamp_ns = 0
        elif self._gap_from_ns > 0 and step_ns >= 0 and len(self._intervals_ns) >= LEAST_SAMPLES:
            self.gaps.add(self._gap_from_ns)
            self.gaps.last_ns = self._gap_to_ns
            self.longest_gap_ns = max(self.longest_gap_ns, self._gap_to_ns - self._gap_from_ns)
        self._gap_to_ns = 0


class Clocks(NamedTuple):
    reference: str
    """The stream whose clock most others share."""
    delays_ns: dict[str, int]
    """How far the stamps of each stream are behind the reference's, as they arrive."""


def compare_clocks(paces: Mapping[str, Pace]) -> Clocks:
    lags = {
        name: median_low(pace.lags_ns)
        for name, pace in paces.items()
        if len(pace.lags_ns) >= LEAST_SAMPLES
    }

    def standing(name: str) -> tuple[bool, int, int]:
        agrees_with_arrival = abs(paces[name].arrival_ns - paces[name].stamp_ns) < OFFSET_NS
        allies = sum(abs(lag - lags[name]) < OFFSET_NS for lag in lags.values())
        return allies > len(lags) / 2, allies + 2 * agrees_with_arrival, -lags[name]

    reference = max(lags, key=standing, default="")
    return Clocks(reference, {name: lag - lags[reference] for name, lag in lags.items()})


def pace_symptoms(name: str, pace: Pace, now_ns: int) -> Iterator[Symptom]:
    if pace.is_silent(now_ns):
        yield Symptom(kinds.STALE, name, {"rate_hz": pace.rate_hz})
    if pace.gaps.count:
        yield Symptom(kinds.GAPS, name, {"longest_s": pace.longest_gap_ns * 1e-9}, pace.gaps)


def clock_symptoms(name: str, clocks: Clocks, time_offset_s: float) -> Iterator[Symptom]:
    delay_ns = clocks.delays_ns.get(name, 0)
    if abs(delay_ns) > OFFSET_NS:
        details = {
            "seconds": abs(delay_ns) * 1e-9,
            "other": clocks.reference,
            "time_offset": time_offset_s + delay_ns * 1e-9,
        }
        yield Symptom(kinds.CLOCK_BEHIND if delay_ns > 0 else kinds.CLOCK_AHEAD, name, details)


def in_words(seconds: float) -> str:
    for unit, length_s in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:.0f} {unit}"
    return f"{seconds:.1f} s"
