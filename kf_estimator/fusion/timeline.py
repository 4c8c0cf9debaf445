"""Keeps readings in the order of their stamps, and rewinds when one comes late."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from operator import attrgetter

from kf_estimator.fusion.explanations.bank import Bank
from kf_estimator.fusion.filtering.snapshot import Step
from kf_estimator.fusion.fuser import Entry, Fuser

CHECKPOINT_NS, CALM_CHECKPOINT_NS = 50_000_000, 250_000_000
"""Snapshots are kept this far apart, so a rewind replays at most this much more than it must.
Each costs as much as several readings, so they are spaced further while no rewind needs them."""
CALM_NS = 500_000_000
MOST_ENTRIES = 50_000
"""The history is cut short of its set length rather than grow past this."""
MOST_PER_STAMP = 1000
"""A sensor's further readings with one stamp count as repeats: its clock has stopped."""
_DUE = -CALM_CHECKPOINT_NS
"""As the stamp of the last checkpoint, it makes the next entry keep one."""

_stamp, _key = attrgetter("stamp_ns"), attrgetter("stamp_ns", "sensor.rank", "sensor.name")


class Timeline:
    """Readings are fused lazily, by `run`, so that a burst of them causes no needless rewinds."""

    def __init__(self, fuser: Fuser) -> None:
        self._fuser = fuser
        self.on_settled: Callable[[list[Step]], None] | None = None
        self.present: Bank | None = None
        """The state after the entries that have been fused."""
        self.is_overfull = False
        """The last entry took it past `MOST_ENTRIES`, so it is time to `forget`."""
        self._entries: list[Entry] = []
        self._done = 0
        self._checkpoint_ns = self._rewound_ns = 0
        self._late: tuple[Entry, list[Entry], Bank] | None = None
        """An entry that has caused a rewind, those that had been fused after it, and their bank."""
        self._horizon: tuple[int, int, str] | None = None
        """The key of the last entry that has left the history."""

    def __len__(self) -> int:
        return len(self._entries)

    def reaches(self, entry: Entry) -> bool:
        return self._horizon is None or _key(entry) > self._horizon

    def insert(self, entry: Entry) -> bool:
        """False if it is left out: as an exact repeat, or as beyond the history's reach."""
        entries = self._entries
        if entries and entry.stamp_ns > entries[-1].stamp_ns:
            entries.append(entry)
        elif (at := self._place_of(entry)) is None:
            return False
        else:
            if self._late and _key(entry) <= _key(self._late[1][-1]):
                self._late = None
            if at < self._done and self.present:
                late = entry, entries[at : self._done], self.present
                self._rewind(at)
                self._late = None if self.on_settled else late
            entries.insert(at, entry)
        self.is_overfull = len(entries) > MOST_ENTRIES
        return True

    def run(self, until_ns: int) -> Bank | None:
        """The state after the readings up to a stamp, and no others. None outside the history."""
        entries = self._entries
        if self._done and entries[self._done - 1].stamp_ns > until_ns:
            at, oldest = bisect_right(entries, until_ns, key=_stamp), entries[0].checkpoint
            if not at and (oldest is None or oldest.stamp_ns > until_ns):
                return None
            self._rewind(at)
        self._fuse(until_ns)
        return self.present if self.present and self.present.stamp_ns <= until_ns else None

    def forget(self, before_ns: int) -> None:
        """Let go of readings older than a stamp, as far as a checkpoint allows."""
        if len(self._entries) > MOST_ENTRIES:
            before_ns = max(before_ns, self._entries[MOST_ENTRIES // 2].stamp_ns + 1)
            self._checkpoint_ns = _DUE
        self._fuse(before_ns)
        count = min(bisect_left(self._entries, before_ns, key=_stamp), self._done)
        while 0 < count < self._done and self._entries[count].checkpoint is None:
            count -= 1
        if count == self._done:  # The next entry has to keep the present.
            self._checkpoint_ns = _DUE
        self._settle(count)

    def close(self) -> None:
        """Fuse and let go of everything."""
        if self._entries:
            self._fuse(self._entries[-1].stamp_ns)
            self._settle(len(self._entries))
            self._checkpoint_ns = _DUE
        if self.on_settled is not None and self.present is not None:
            last = self.present.snapshot
            self.on_settled([Step(last.stamp_ns, last.hypotheses, None)])

    def _place_of(self, entry: Entry) -> int | None:
        entries, key = self._entries, _key(entry)
        at = bisect_left(entries, key, key=_key)
        end = bisect_right(entries, key, at, key=_key)
        if end - at >= MOST_PER_STAMP or not self.reaches(entry):
            return None
        if at < end:  # One sensor, one stamp: order by content, so arrival does not matter.
            content = _content(entry)
            at = bisect_left(entries, content, at, end, key=_content)
            return None if at < end and _content(entries[at]) == content else at
        return at

    def _fuse(self, until_ns: int) -> None:
        entries, bank, fuser = self._entries, self.present, self._fuser
        if self._done == len(entries) or entries[self._done].stamp_ns > until_ns:
            return
        if bank is None:
            self._checkpoint_ns = self._rewound_ns = entries[self._done].stamp_ns
            bank = self.present = fuser.start(self._checkpoint_ns)
        fuser.resume(bank)
        while self._done < len(entries) and entries[self._done].stamp_ns <= until_ns:
            entry = entries[self._done]
            since_ns, entry.checkpoint = entry.stamp_ns - self._checkpoint_ns, None
            if bank.branched or (
                since_ns >= CHECKPOINT_NS
                and (since_ns >= CALM_CHECKPOINT_NS or entry.stamp_ns - self._rewound_ns < CALM_NS)
            ):
                fuser.flush()
                entry.checkpoint, self._checkpoint_ns = bank.copy(), entry.stamp_ns
                bank.branched = False
            self._done += 1
            if self.on_settled is not None:
                fuser.flush()
                bank.snapshot.trail = entry.steps = []
            if self._late and self._late[0] is entry:
                self._apply_late(*self._late, until_ns)
            else:
                fuser.apply(entry)
        fuser.flush()

    def _apply_late(self, entry: Entry, later: list[Entry], before: Bank, until_ns: int) -> None:
        self._late = None
        if later[-1].stamp_ns > until_ns:
            self._fuser.apply(entry)
        elif self._fuser.apply_late(entry, later, before):
            self._done += len(later)
            kept = (each.stamp_ns for each in reversed(later) if each.checkpoint)
            self._checkpoint_ns = next(kept, self._checkpoint_ns)

    def _settle(self, count: int) -> None:
        if count:
            if self.on_settled is not None:
                self.on_settled([step for e in self._entries[:count] for step in e.steps or ()])
            self._horizon = _key(self._entries[count - 1])
            del self._entries[:count]
            self._done -= count
            if oldest := self._entries[0].checkpoint if self._done else self.present:
                oldest.let_go_of_the_past()

    def _rewind(self, at: int) -> None:
        self._rewound_ns = self._entries[self._done - 1].stamp_ns
        while at > 0 and self._entries[at].checkpoint is None:
            at -= 1
        self.present, self._entries[at].checkpoint = self._entries[at].checkpoint, None
        self._done, self._checkpoint_ns, self._late = at, _DUE, None


def _content(entry: Entry) -> str:
    return repr(entry.message)
