"""The checks that need only the messages. They run with an estimator, or before there is one."""

from collections.abc import Iterable, Iterator
from typing import Any

from kf_estimator.health.catalogue import delivery
from kf_estimator.health.fault_wording import cause_of_silence
from kf_estimator.health.fields import LEAST_SAMPLES, FieldWatch
from kf_estimator.health.findings import Finding, Logbook, Symptom
from kf_estimator.health.physics import MotionWatch
from kf_estimator.health.source import Source, setting_of
from kf_estimator.health.timing import (
    OFFSET_NS,
    StreamPace,
    clock_symptoms,
    compare_clocks,
    in_words,
    pace_symptoms,
)
from kf_estimator.health.units import UnitWatch
from kf_estimator.messages.records import SECOND_NS

BAG_CLOCK_NS = 60 * SECOND_NS
"""A recorder that is further than this from the stamps ran on another clock."""
CLOSE_SAMPLES, STRIDE, FIELD_STRIDE = 100, 3, 10
"""Once a stream is known, its contents are checked in only one of so many samples."""


class Stream:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.pace, self.motion = StreamPace(), MotionWatch()
        self.fields = FieldWatch(setting_of(source, "type", ""))


class Inspection:
    """Give it each message with `watch`, then ask for its `findings`."""

    def __init__(self, sources: Iterable[Source], recorded: bool = False) -> None:
        """`recorded` if arrivals are a bag's times, which ought to be close to the stamps."""
        self.streams = {source.name: Stream(source) for source in sources}
        """A stream's `source` may be replaced at any time, as when its mount turns up."""
        self.paces = {name: stream.pace for name, stream in self.streams.items()}
        self._recorded = recorded
        self._fastest, self._units = StreamPace(), UnitWatch()
        self._logbook = Logbook()

    def watch(self, name: str, message: Any, stamp_ns: int, arrival_ns: int) -> bool:
        """Returns whether the message was sampled."""
        stream = self.streams[name]
        pace = stream.pace
        if not pace.hear(stamp_ns, arrival_ns):
            return False
        self._units.sample(stream.source, message)
        if pace.samples <= CLOSE_SAMPLES or not pace.samples % STRIDE:
            self._sample_lag(pace)
            stream.motion.sample(message)
        if pace.samples <= LEAST_SAMPLES or not pace.samples % FIELD_STRIDE:
            stream.fields.sample(message, stamp_ns)
        return True

    def findings(self) -> list[Finding]:
        """As of the last message, the gravest first."""
        last = max(self.paces.values(), key=lambda pace: pace.arrival_ns, default=StreamPace())
        self._logbook.enter(self.symptoms(last.arrival_ns), last.stamp_ns)
        return self._logbook.findings()

    def symptoms(self, now_ns: int) -> Iterator[Symptom]:
        """`now_ns` is on the clock of the arrivals."""
        clocks = compare_clocks(self.paces)
        turning = max((stream.motion.turning.value for stream in self.streams.values()), default=0)
        for name, stream in self.streams.items():
            if setting_of(stream.source, "enabled", True):
                cause = cause_of_silence(setting_of(stream.source, "type", ""))
                for symptom in pace_symptoms(name, stream.pace, now_ns, cause):
                    if not (symptom.kind is delivery.STALE and stream.source.sporadic):
                        yield symptom
                yield from clock_symptoms(name, clocks, setting_of(stream.source, "time_offset", 0))
                for symptom in (
                    *stream.fields.symptoms(stream.source),
                    *stream.motion.symptoms(stream.source, turning),
                    *self._units.symptoms(stream.source),
                ):
                    yield symptom._replace(since_ns=stream.pace.first_ns)
        if self._recorded and clocks.reference:
            pace = self.paces[clocks.reference]
            apart_ns = abs(pace.arrival_ns - pace.stamp_ns)
            if apart_ns > BAG_CLOCK_NS and pace.stamp_ns > 0:
                details = {"span": in_words(apart_ns * 1e-9)}
                yield Symptom(delivery.BAG_CLOCK, "", details, since_ns=pace.first_ns)

    def _sample_lag(self, pace: StreamPace) -> None:
        """Against a stream, not the arrival clock, which may be any clock and run at any speed."""
        fastest = self._fastest
        if pace is not fastest and (
            pace.rate_hz > 2 * fastest.rate_hz or fastest.is_silent(pace.arrival_ns)
        ):
            fastest = self._fastest = pace
            for each in self.paces.values():
                each.lags_ns.clear()
        if fastest.stamp_ns > 0 and not fastest.is_stuck():
            delay_ns = pace.arrival_ns - pace.stamp_ns
            pace.lags_ns.append(delay_ns - (fastest.arrival_ns - fastest.stamp_ns))
            apart = abs(pace.lags_ns[-1]) > OFFSET_NS
            pace.astray_ns = (pace.astray_ns or fastest.stamp_ns) if apart else 0
