"""What sensors remember from one reading to the next. It is rewound along with the belief."""

from collections import deque
from collections.abc import Iterator, MutableSequence
from typing import Any, TypeVar

Record = TypeVar("Record")
Changes = dict[tuple[type, str], Any]
UNWATCHED: MutableSequence[object] = deque(maxlen=0)


class StreamRecords:
    """At most one record of each type for each owner: a sensor, or one of its fields.

    Copies share their records. So a record is a named tuple, which `put` replaces, or a dataclass
    of immutable values, which is changed only through `edit`.
    """

    __slots__ = ("_records", "_unshared", "used")

    def __init__(self, records: dict[tuple[type, str], Any] | None = None) -> None:
        self._records = records or {}
        self._unshared: dict[tuple[type, str], Any] = {}
        self.used = UNWATCHED
        """Each use adds its record's key to this, or the type for all of its records."""

    def get(self, kind: type[Record], owner: str) -> Record | None:
        self.used.append(key := (kind, owner))
        return self._records.get(key)

    def put(self, owner: str, record: tuple[Any, ...]) -> None:
        self.used.append(key := (type(record), owner))
        self._records[key] = record

    def edit(self, kind: type[Record], owner: str) -> Record:
        """The record to change in place. A new one has the defaults of its type."""
        self.used.append(key := (kind, owner))
        record: Record | None = self._unshared.get(key)
        if record is None:
            shared = self._records.get(key)
            record = kind(*vars(shared).values()) if shared else kind()
            self._records[key] = self._unshared[key] = record
        return record

    def all(self, kind: type[Record]) -> Iterator[Record]:
        self.used.append(kind)
        return (record for key, record in self._records.items() if key[0] is kind)

    def forget(self, kind: type, owner: str | None = None) -> None:
        """That of one owner, or else those of all."""
        self.used.append(kind)
        keys = [(kind, owner)] if owner else [key for key in self._records if key[0] is kind]
        for key in keys:
            self._records.pop(key, None)
            self._unshared.pop(key, None)

    def copy(self) -> "StreamRecords":
        self._unshared = {}
        return StreamRecords(self._records.copy())

    def changes(self, earlier: "StreamRecords") -> Changes:
        """Since that copy was made. A record that has gone is None."""
        now, then = self._records, earlier._records
        return {key: now.get(key) for key in now | then if now.get(key) is not then.get(key)}

    def changed(self, changes: Changes) -> "StreamRecords":
        """A copy with those changes."""
        twin = self.copy()
        twin._records = {k: v for k, v in (twin._records | changes).items() if v is not None}
        return twin
