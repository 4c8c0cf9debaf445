"""Bounds the work of one cycle, by dropping the readings that there is no time to fuse."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

PROBED_SHARE = 0.3
"""Nothing is dropped on a guess: first this share of a cycle is spent on fusing in order."""
MEMORY = 0.5
"""The weight of the past in the cost of a reading, at each measurement."""


class Waiting(NamedTuple):
    """A message that has been taken from DDS."""

    received_ns: int
    topic: str
    data: Any


class Load:
    """The cost of a reading is measured, since it depends on the machine, the model and the state.

    Readings are fused lazily, so that is the time of whole cycles, outputs included.
    """

    def __init__(self, budget_s: float, timer: Callable[[], float] = time.monotonic) -> None:
        self.budget_s, self._timer = budget_s, timer
        self.overloaded = False
        """Whether the last cycle that had readings dropped some."""
        self.taken = 0
        self.dropped: Counter[str] = Counter()
        """By topic."""
        self.on_loss: Callable[[str], None] = lambda _topic: None
        self._began_s = self._measured_s = timer()
        self._spent_s = self._fused = 0.0
        self._unmeasured = 0
        self._served: dict[str, int] = defaultdict(int)
        """For each topic, the value of `taken` when it last kept a reading in an overload."""

    @property
    def left_s(self) -> float:
        """Of the present cycle."""
        return self._began_s + self.budget_s - self._timer()

    def begin(self) -> None:
        self._began_s = self._measured_s = self._timer()

    def end(self) -> float:
        """Returns how long the cycle took."""
        self._measure()
        return self._measured_s - self._began_s

    def admit(
        self,
        batch: Sequence[Waiting],
        deliver: Callable[[Sequence[Waiting]], None],
        fuse: Callable[[], object],
    ) -> None:
        """`deliver` as much of the batch as fits. `fuse` does the work for what was delivered."""
        if not batch:
            return
        self.taken += len(batch)
        while len(batch) > (room := self._room()) and self._is_guessing():
            count = max(1, round(PROBED_SHARE * room))
            deliver(batch[:count])
            fuse()
            batch, self._unmeasured = batch[count:], count
            self._measure()
        room = max(room, 1)
        self.overloaded = len(batch) > room
        if self.overloaded:
            batch = self._thinned(batch, room)
        self._unmeasured += len(batch)
        deliver(batch)

    def _is_guessing(self) -> bool:
        return not self.overloaded and self.left_s > (1.0 - PROBED_SHARE) * self.budget_s

    def _room(self) -> int:
        """How many more readings fit in this cycle. None do before one has been measured."""
        return max(int(self._fused * self.left_s / max(self._spent_s, 1e-9)), 0)

    def _measure(self) -> None:
        since_s, self._measured_s = self._measured_s, self._timer()
        if self._unmeasured:
            self._spent_s = MEMORY * self._spent_s + self._measured_s - since_s
            self._fused, self._unmeasured = MEMORY * self._fused + self._unmeasured, 0

    def _thinned(self, batch: Sequence[Waiting], room: int) -> list[Waiting]:
        """Topics get equal shares, so the fastest lose first. Each keeps an evenly spaced part."""
        places: dict[str, list[int]] = defaultdict(list)
        for place, message in enumerate(batch):
            places[message.topic].append(place)
        shares: Counter[str] = Counter()
        turns = sorted(places, key=self._served.__getitem__)
        for _ in range(room):
            topic = turns.pop(0)
            shares[topic] += 1
            self._served[topic] = self.taken
            if shares[topic] < len(places[topic]):
                turns.append(topic)
        kept = []
        for topic, own in places.items():
            share = shares[topic]
            kept += [own[(k + 1) * len(own) // share - 1] for k in range(share)]
            if share < len(own):
                self.dropped[topic] += len(own) - share
                self.on_loss(topic)
        return [batch[place] for place in sorted(kept)]
