"""Drives an estimator over recorded or simulated messages, on the clock of their headers.

An estimate is taken as soon as a reading with a later stamp has arrived. So it knows what a live
node would have known, and nothing that arrived afterwards.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.messages.records import SECOND_NS, TF_TOPIC

Messages = Iterable[tuple[str, int | None, Any]]
"""The topic, the time of arrival in nanoseconds, and the message, in the order of arrival."""

_LOOK_BACK_NS = 10 * SECOND_NS
"""A jump in time is only believed after several readings, which then lie before the newest."""
_IN_STEP_NS, _STILL_IN_STEP_NS = SECOND_NS // 2, 3 * SECOND_NS


def estimates(estimator: Estimator, messages: Messages, rate: float) -> Iterator[Estimate]:
    """The estimate at each multiple of `1 / rate` from the first reading to the last.

    It runs through gaps. Stamps only increase, unless the readings' own time falls back. Messages
    on other topics are passed over. At the end, the estimator is told to `finish`.
    """
    ticks = _Ticks(rate)
    estimator.on_restart.append(ticks.lose)
    try:
        for newest_ns in _advances(estimator, messages):
            if ticks.lost:
                ticks.find(newest_ns)
            while ticks.next_ns < newest_ns:
                estimate = estimator.estimate(ticks.take())
                if estimate is not None:
                    yield estimate
    finally:
        estimator.on_restart.remove(ticks.lose)


def estimates_at(
    estimator: Estimator, messages: Messages, stamps_ns: Iterable[int]
) -> Iterator[Estimate]:
    """As `estimates`, but at those of some increasing stamps that the readings span."""
    wanted = iter(stamps_ns)
    next_ns: Any = next(wanted, math.inf)
    for newest_ns in _advances(estimator, messages):
        while next_ns < newest_ns:
            estimate = estimator.estimate(next_ns)
            next_ns = next(wanted, math.inf)
            if estimate is not None:
                yield estimate


def feed(estimator: Estimator, messages: Messages) -> None:
    """Run through the messages to the end, and take no estimate."""
    for _ in _advances(estimator, messages):
        pass


def _advances(estimator: Estimator, messages: Messages) -> Iterator[int]:
    """Feeds the estimator, and yields the stamp before which estimates are due."""
    receive, topics, clock = estimator.receive, estimator.topics, _ArrivalClock()
    estimator.on_message.append(clock.compare)
    try:
        for topic, arrival_ns, message in messages:
            if topic in topics or topic == TF_TOPIC:
                receive(topic, message, arrival_ns)
                newest_ns = estimator.newest_ns
                if newest_ns is not None:
                    yield clock.now_ns(newest_ns, arrival_ns)
    finally:
        estimator.on_message.remove(clock.compare)
    if estimator.newest_ns is not None:
        yield estimator.newest_ns + 1
    estimator.finish()


class _ArrivalClock:
    """Keeps one sensor whose stamps run ahead from taking the output into the future with it."""

    def __init__(self) -> None:
        self._in_step_ns = -math.inf
        """The last arrival that matched its reading's stamp."""

    def compare(self, _sensor: object, _message: object, stamp_ns: int, at_ns: int | None) -> None:
        if at_ns is not None and -_IN_STEP_NS < stamp_ns - at_ns < _IN_STEP_NS:
            self._in_step_ns = at_ns

    def now_ns(self, newest_ns: int, at_ns: int | None) -> int:
        if at_ns is not None and newest_ns - at_ns > _IN_STEP_NS:
            return at_ns if 0 <= at_ns - self._in_step_ns < _STILL_IN_STEP_NS else newest_ns
        return newest_ns


class _Ticks:
    """The multiples of a period, in whole numbers so that they never drift."""

    def __init__(self, rate: float) -> None:
        period_ns = SECOND_NS / Fraction(rate).limit_denominator(1_000_000)
        self._numerator, self._denominator = period_ns.as_integer_ratio()
        self._count = self.next_ns = 0
        self.lost = True

    def take(self) -> int:
        taken_ns = self.next_ns
        self._move_to(self._count + 1)
        return taken_ns

    def lose(self, _reason: str) -> None:
        self.lost = True

    def find(self, newest_ns: int) -> None:
        """Carry on from a new run's first readings, and repeat no tick unless time fell back."""
        first = (newest_ns - _LOOK_BACK_NS) * self._denominator // self._numerator
        fell_back = newest_ns < (self._count - 1) * self._numerator // self._denominator
        self._move_to(first if fell_back else max(first, self._count))
        self.lost = False

    def _move_to(self, count: int) -> None:
        self._count, self.next_ns = count, count * self._numerator // self._denominator
