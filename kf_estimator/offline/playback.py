"""Drives an estimator over recorded or simulated messages, on the clock of their headers.

An estimate is taken as soon as a reading with a later stamp has arrived. So it knows what a live
node would have known, and nothing that arrived afterwards.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any

from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.fusion.log import Log
from kf_estimator.messages.records import SECOND_NS, TF_TOPIC

Messages = Iterable[tuple[str, int | None, Any]]
"""The topic, the time of arrival in nanoseconds, and the message, in the order of arrival."""
Reader = Callable[[Log], None]
"""It gets each part of the log, before the estimate that follows from it."""

_LOOK_BACK_NS = 10 * SECOND_NS
"""A jump in time is only believed after several readings, which then lie before the newest."""
_IN_STEP_NS, _STILL_IN_STEP_NS = SECOND_NS // 2, 3 * SECOND_NS
_FED_NS = SECOND_NS // 2
"""With no estimate to take, the log is handed on this often."""
_MOST_UNREAD = 1000
"""And after this many outcomes, for when no stamp advances."""


def estimates(
    estimator: Estimator, messages: Messages, rate: float, *readers: Reader
) -> Iterator[Estimate]:
    """The estimate at each multiple of `1 / rate` from the first reading to the last.

    It runs through gaps. Stamps only increase, unless the readings' own time falls back. Messages
    on other topics are passed over. At the end, the estimator is told to `finish`.
    """
    player, ticks = _Player(estimator, readers), _Ticks(rate)
    for newest_ns in player.advances(messages):
        if player.lost:
            ticks.find(newest_ns)
            player.lost = False
        if ticks.next_ns >= newest_ns:
            player.hand_on()
        while ticks.next_ns < newest_ns:
            if estimate := player.estimate(ticks.take()):
                yield estimate
        player.due_ns = min(ticks.next_ns, newest_ns + _FED_NS)


def estimates_at(
    estimator: Estimator, messages: Messages, stamps_ns: Iterable[int]
) -> Iterator[Estimate]:
    """As `estimates`, but at those of some increasing stamps that the readings span."""
    player, wanted = _Player(estimator, ()), iter(stamps_ns)
    next_ns: Any = next(wanted, math.inf)
    for newest_ns in player.advances(messages):
        while next_ns < newest_ns:
            if estimate := player.estimate(next_ns):
                yield estimate
            next_ns = next(wanted, math.inf)
        player.hand_on()
        player.due_ns = min(next_ns, newest_ns + _FED_NS)


def feed(estimator: Estimator, messages: Messages, *readers: Reader) -> None:
    """Run through the messages to the end, and take no estimate."""
    player = _Player(estimator, readers)
    for newest_ns in player.advances(messages):
        player.hand_on()
        player.due_ns = newest_ns + _FED_NS


class _Player:
    """Feeds an estimator, and hands its log on."""

    def __init__(self, estimator: Estimator, readers: Iterable[Reader]) -> None:
        self._estimator, self._readers = estimator, readers
        self.due_ns = 0
        """`advances` goes on until the readings have passed this."""
        self.lost = True
        """Whether a run has begun, perhaps at another time."""
        self._in_step_ns = -math.inf
        """The last arrival that matched its reading's stamp."""

    def advances(self, messages: Messages) -> Iterator[int]:
        """Yields the stamp before which estimates are due."""
        estimator = self._estimator
        receive, topics = estimator.receive, estimator.topics
        for topic, arrival_ns, message in messages:
            if topic in topics or topic == TF_TOPIC:
                receive(topic, message, arrival_ns)
                newest_ns, log = estimator.newest_ns, estimator.log
                if log.restarts or len(log.outcomes) > _MOST_UNREAD:
                    self.hand_on()
                if (
                    newest_ns is not None
                    and newest_ns > self.due_ns
                    and not estimator.clock_in_doubt
                ):
                    yield self._now_ns(newest_ns, arrival_ns)
        if estimator.newest_ns is not None:
            yield estimator.newest_ns + 1
        estimator.finish()
        self.hand_on()

    def estimate(self, stamp_ns: int) -> Estimate | None:
        estimate = self._estimator.estimate(stamp_ns)
        self.hand_on()
        return estimate

    def hand_on(self) -> None:
        log = self._estimator.take_log()
        for _, _, stamp_ns, at_ns in reversed(log.arrivals):
            if at_ns is not None and -_IN_STEP_NS < stamp_ns - at_ns < _IN_STEP_NS:
                self._in_step_ns = at_ns
                break
        if log.restarts:
            self.lost, self.due_ns = True, 0
        for part in log.parts():
            for read in self._readers:
                read(part)

    def _now_ns(self, newest_ns: int, at_ns: int | None) -> int:
        """One sensor whose stamps run ahead does not take the output into the future with it."""
        if at_ns is not None and newest_ns - at_ns > _IN_STEP_NS:
            self.hand_on()
            return at_ns if 0 <= at_ns - self._in_step_ns < _STILL_IN_STEP_NS else newest_ns
        return newest_ns


class _Ticks:
    """The multiples of a period, in whole numbers so that they never drift."""

    def __init__(self, rate: float) -> None:
        period_ns = SECOND_NS / Fraction(rate).limit_denominator(1_000_000)
        self._numerator, self._denominator = period_ns.as_integer_ratio()
        self._count = self.next_ns = 0

    def take(self) -> int:
        taken_ns = self.next_ns
        self._move_to(self._count + 1)
        return taken_ns

    def find(self, newest_ns: int) -> None:
        """Carry on from a new run's first readings, and repeat no tick unless time fell back."""
        first = (newest_ns - _LOOK_BACK_NS) * self._denominator // self._numerator
        fell_back = newest_ns < (self._count - 1) * self._numerator // self._denominator
        self._move_to(first if fell_back else max(first, self._count))

    def _move_to(self, count: int) -> None:
        self._count, self.next_ns = count, count * self._numerator // self._denominator
