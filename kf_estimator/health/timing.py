"""The pace of each stream of messages, and how the streams' clocks compare."""

from collections import deque
from collections.abc import Iterator, Mapping
from statistics import median_low
from typing import NamedTuple

from kf_estimator.health.catalogue import delivery
from kf_estimator.health.findings import Episode, Symptom
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.pace import ONE_LOST, Pace, add_interval

SAMPLE_NS = SECOND_NS // 5
"""All but the cheapest checks look at one message in this long."""
RECENT = 15
"""How many samples a wait or a delay is taken from."""
LEAST_SAMPLES = 5
LEAST_TIMEOUT_NS, TIMEOUT_PERIODS = SECOND_NS // 5, 4
"""By default a stream is overdue after both of these. A busy computer delays messages by less."""
LEAST_SILENCE_NS, SILENT_PERIODS = 2 * SECOND_NS, 5
"""A silence is worth a finding once it is longer than both of these, too."""
FIRST_PATIENCE_NS = 30 * SECOND_NS
"""The same, until the stream's interval is known."""
LONGEST_GAP_NS = 86_400 * SECOND_NS
"""A longer step is a change of clock."""
BACKLOG_NS = SECOND_NS // 4
"""After a loss, what is left of a backlog trickles in for this long, and says nothing of a pace."""
OFFSET_NS = SECOND_NS // 2
"""Drivers and networks delay messages by less than this."""


class StreamPace:
    """One stream's stamps and arrivals."""

    def __init__(self) -> None:
        self.timeout_ns = 0
        """Zero until it is set, or the stream's period is known."""
        self.count = self.samples = 0
        self.first_ns = 0
        """The stamp at which the stream began."""
        self.resumed_ns = 0
        """The same, or that at which it carried on after its last silence."""
        self.astray_ns = 0
        """Since when its stamps have been apart from the fastest stream's, if they are."""
        self.stamp_ns = self.arrival_ns = 0
        """Those of the last message."""
        self.rate_hz = 0.0
        self.patience_ns = FIRST_PATIENCE_NS
        self.gaps, self.longest_gap_ns = Episode(), 0
        self._gap: tuple[int, int] | None = None
        """The last one, until it is sure not to have been a step of the clock."""
        self.lags_ns: deque[int] = deque(maxlen=RECENT)
        """How much longer than the fastest stream's its messages took to arrive."""
        self._usual = Pace()
        """Of the mean interval from each sample to the next."""
        self._sampled_ns = self._sampled_count = 0
        self._steady_ns = self._steady_arrival_ns = self._steady_count = 0
        """Of the last message that followed the one before it by an ordinary step."""
        self._timeout_is_set = self._excused = False
        self._excused_until_ns = self._backlog_until_ns = 0
        self._waits_ns: deque[int] = deque(maxlen=RECENT)
        """The longest wait for a message from each sample to the next. Some streams are bursts."""
        self._wait_ns = 0

    def set_timeout(self, seconds: float) -> None:
        self.timeout_ns, self._timeout_is_set = max(round(seconds * 1e9), 1), True
        self.patience_ns = max(LEAST_SILENCE_NS, self.timeout_ns)

    def hear(self, stamp_ns: int, arrival_ns: int) -> bool:
        """Note a message. Returns whether it is one to sample."""
        last_ns, patience_ns = self.stamp_ns, self.patience_ns
        if self._excused or self._excused_until_ns > self.arrival_ns:
            if stamp_ns - last_ns > patience_ns >= self._silence_ns(arrival_ns):
                self._steady_ns = 0  # No gap.
        elif arrival_ns - self.arrival_ns > self._wait_ns and self.count:
            self._wait_ns = arrival_ns - self.arrival_ns
        self.count += 1
        self.stamp_ns, self.arrival_ns = stamp_ns, arrival_ns
        if 0 < self._backlog_until_ns - arrival_ns <= 2 * BACKLOG_NS:
            self._steady_ns = 0
            return False
        if 0 < stamp_ns - last_ns <= patience_ns:
            # A leap was a gap, and no stray stamp, if the stream carries on from there.
            if last_ns - self._steady_ns > patience_ns:
                self.settle_gap()
                self._gap = self._steady_ns, last_ns
            self._steady_ns, self._steady_arrival_ns = stamp_ns, arrival_ns
            self._steady_count = self.count
        elif stamp_ns > last_ns:
            self.resumed_ns = stamp_ns
        if -patience_ns < stamp_ns - self._sampled_ns < SAMPLE_NS or stamp_ns <= 0:
            return False
        self._sample(stamp_ns)
        return True

    def resume(self, now_ns: int) -> None:
        """Nobody was listening until now, so the time before is neither a gap nor a silence."""
        self.arrival_ns = self._steady_arrival_ns = now_ns
        self._steady_ns = 0
        if self.count and not 0 < self._backlog_until_ns - now_ns <= 2 * BACKLOG_NS:
            self._backlog_until_ns = now_ns + BACKLOG_NS

    def follow_step(self, now_ns: int, stamp_ns: int) -> None:
        """The clock was set just before this stamp, so its leap to there was no gap."""
        if self._gap and abs(self._gap[1] - stamp_ns) < FIRST_PATIENCE_NS:
            self._gap = None
        self.resume(now_ns)

    def settle_gap(self) -> None:
        (from_ns, to_ns), self._gap = self._gap or (0, 0), None
        if from_ns and to_ns - from_ns < LONGEST_GAP_NS:
            self.gaps.cover(from_ns, to_ns)
            self.longest_gap_ns = max(self.longest_gap_ns, to_ns - from_ns)

    def excuse(self, until_ns: int = 0) -> None:
        """It need not publish until `expect` is called. Nor will the time to `until_ns` count."""
        self._excused, self._excused_until_ns = True, until_ns or self._excused_until_ns

    def expect(self) -> None:
        self._excused = False

    def is_overdue(self, now_ns: int) -> bool:
        return self._silence_ns(now_ns) > (self.timeout_ns or self.patience_ns)

    def is_silent(self, now_ns: int) -> bool:
        """For long enough to report."""
        return self._silence_ns(now_ns) > self.patience_ns

    def is_stuck(self) -> bool:
        """Whether messages keep coming with the stamp of the last one."""
        unmoved = self.stamp_ns > 0 and self.stamp_ns == (self._steady_ns or self.first_ns)
        lasting = self.arrival_ns - self._steady_arrival_ns > self.patience_ns
        return unmoved and lasting and self.count - self._steady_count > RECENT

    def _silence_ns(self, now_ns: int) -> int:
        if self._excused or not self.count:
            return 0
        excused_ns = self._excused_until_ns if self._excused_until_ns <= now_ns else 0
        return now_ns - max(self.arrival_ns, excused_ns)

    def _sample(self, stamp_ns: int) -> None:
        span_ns, count = stamp_ns - self._sampled_ns, self.count - self._sampled_count
        if not self.samples:
            self.first_ns, self._steady_arrival_ns = stamp_ns, self.arrival_ns
        elif 0 < span_ns < LONGEST_GAP_NS:
            add_interval(self._usual, span_ns * 1e-9 / count, gap=ONE_LOST)
            self._waits_ns.append(self._wait_ns)
        self.samples, self._wait_ns = self.samples + 1, 0
        self._sampled_ns, self._sampled_count = stamp_ns, self.count
        if self._usual.period_s:
            self.rate_hz = 1.0 / self._usual.period_s
            if not self._timeout_is_set:
                # The upper quartile: a dropout does not move it, and bursts do.
                wait_ns = sorted(self._waits_ns)[3 * (len(self._waits_ns) - 1) // 4]
                period_ns = max(wait_ns, round(self._usual.period_s * 1e9))
                self.timeout_ns = max(LEAST_TIMEOUT_NS, TIMEOUT_PERIODS * period_ns)
                self.patience_ns = max(LEAST_SILENCE_NS, SILENT_PERIODS * period_ns)


class Clocks(NamedTuple):
    reference: str
    """The stream whose clock most others share."""
    delays_ns: dict[str, int]
    """How far the stamps of each stream are behind the reference's, as they arrive."""
    apart_ns: int = 0
    """Since when some have differed."""


def compare_clocks(paces: Mapping[str, StreamPace]) -> Clocks:
    lags = {
        name: median_low(pace.lags_ns)
        for name, pace in paces.items()
        if len(pace.lags_ns) >= LEAST_SAMPLES and not pace.is_stuck()
    }

    def is_on_time(name: str) -> bool:
        return abs(paces[name].arrival_ns - paces[name].stamp_ns) < OFFSET_NS

    def standing(name: str) -> tuple[bool, int, int]:
        allies = sum(abs(lag - lags[name]) < OFFSET_NS for lag in lags.values())
        return allies > len(lags) / 2, allies + 2 * is_on_time(name), -lags[name]

    reference = max(lags, key=standing, default="")
    apart_ns = min(filter(None, (paces[name].astray_ns for name in lags)), default=0)
    delays_ns = {name: lag - lags[reference] for name, lag in lags.items()}
    for name, delay_ns in delays_ns.items():
        # Lags are medians, which follow a step of the fastest stream's clock at different times.
        if abs(delay_ns) > OFFSET_NS and is_on_time(name) and is_on_time(reference):
            delays_ns[name] = 0
    return Clocks(reference, delays_ns, apart_ns)


def pace_symptoms(name: str, pace: StreamPace, now_ns: int, cause: str) -> Iterator[Symptom]:
    """`cause` is what to check if this type of sensor is silent."""
    if pace.is_silent(now_ns):
        details = {"rate_hz": pace.rate_hz, "cause": cause}
        yield Symptom(delivery.STALE, name, details, since_ns=pace.stamp_ns)
    elif pace.is_stuck():
        yield Symptom(delivery.STUCK_STAMP, name, {}, since_ns=pace.stamp_ns)
    pace.settle_gap()
    if pace.gaps.count:
        longest_s = pace.longest_gap_ns * 1e-9
        details = {"longest_s": longest_s, "longest": in_words(longest_s), "cause": cause}
        yield Symptom(delivery.GAPS, name, details, pace.gaps)


def clock_symptoms(name: str, clocks: Clocks, time_offset_s: float) -> Iterator[Symptom]:
    delay_ns = clocks.delays_ns.get(name, 0)
    if abs(delay_ns) > OFFSET_NS:
        details = {
            "seconds": abs(delay_ns) * 1e-9,
            "other": clocks.reference,
            "time_offset": time_offset_s + delay_ns * 1e-9,
        }
        kind = delivery.CLOCK_BEHIND if delay_ns > 0 else delivery.CLOCK_AHEAD
        yield Symptom(kind, name, details, since_ns=clocks.apart_ns)


def in_words(seconds: float) -> str:
    for unit, length_s in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:.0f} {unit}"
    return f"{seconds:.1f} s"
