"""The recent readings, from which a rival explanation is worked out after the event."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from kf_estimator.fusion.filtering.stepper import Entry
from kf_estimator.fusion.outcome import Check

LONGEST_NS, MOST_READINGS = 30_000_000_000, 1500
"""The second bounds the work of starting a rival."""
LEAST_JUMP = 25.0
"""A change this many times the usual one and its two neighbours, in squares, is a jump."""

Logged = tuple[Entry, Sequence[Check]]


class Jump(NamedTuple):
    stamp_ns: int
    ratio: float
    """Of its square to the larger of its neighbours' and the usual one."""


@dataclass(slots=True)
class ReadingLog:
    """Pages that are full never change, so that copies share them."""

    pages: tuple[tuple[Logged, ...], ...]
    page: list[Logged]
    first: int = 0
    """The number of readings before the oldest page."""
    count: int = 0

    def copy(self) -> "ReadingLog":
        return ReadingLog(self.pages, self.page[:], self.first, self.count)

    def turn_page(self, now_ns: int) -> None:
        pages = [*self.pages, tuple(self.page)] if self.page else list(self.pages)
        while len(pages) > 2 and (
            self.count - self.first > MOST_READINGS or now_ns - pages[0][0][0].stamp_ns > LONGEST_NS
        ):
            self.first += len(pages.pop(0))
        self.pages, self.page = tuple(pages), []

    def after(self, count: int) -> list[Logged]:
        """All but the first `count` readings of the run."""
        return [each for page in (*self.pages, self.page) for each in page][count - self.first :]

    def jump(self, key: str, since_ns: int) -> Jump | None:
        """The most abrupt change of a motion channel since a stamp, if no robot moves like that.

        One from a standstill does not count: many drivers report the speed that was commanded.
        """
        series = list(self._values(key))
        steps = [math.dist(a, b) ** 2 for (_, a), (_, b) in pairwise(series)]
        if len(steps) < 8:
            return None
        # The third largest, so that coarse ticks and commanded speeds, which always jump, do not.
        usual = max(sorted(steps)[-3] / 4.0, 2.0 * sorted(steps)[len(steps) // 2], 1e-6)
        jumps = [
            Jump(series[k + 1][0], step / max(usual, steps[k - 1], *steps[k + 1 : k + 2]))
            for k, step in enumerate(steps)
            if k and series[k + 1][0] >= since_ns and any(series[k][1])
        ]
        largest = max(jumps, key=lambda jump: jump.ratio, default=None)
        return largest if largest and largest.ratio > LEAST_JUMP else None

    def _values(self, key: str) -> Iterator[tuple[int, Sequence[float]]]:
        for entry, checks in self.after(self.first):
            if entry.reading.control is not None and key == entry.sensor.name:
                yield entry.stamp_ns, entry.reading.control[:3]
            for check in checks:
                channel, values, _ = check.observation
                if channel.key == key:
                    yield entry.stamp_ns, [values[row] for row in channel.rows]
