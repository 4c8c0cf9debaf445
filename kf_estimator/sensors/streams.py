"""What sensors remember from one reading to the next. It is rewound along with the belief."""

from collections.abc import Iterator
from typing import Any, TypeVar

Record = TypeVar("Record", bound=tuple[Any, ...])


class StreamRecords:
    """Named tuples, at most one of each type for each owner: a sensor, or one of its fields."""

    __slots__ = ("_records",)

    def __init__(self, records: dict[tuple[type, str], Any] | None = None) -> None:
        self._records = records or {}

    def get(self, kind: type[Record], owner: str) -> Record | None:
        record: Record | None = self._records.get((kind, owner))
        return record

    def put(self, owner: str, record: tuple[Any, ...]) -> None:
        self._records[type(record), owner] = record

    def all(self, kind: type[Record]) -> Iterator[Record]:
        return (record for key, record in self._records.items() if key[0] is kind)

    def forget(self, kind: type, owner: str | None = None) -> None:
        """That of one owner, or else those of all."""
        if owner is not None:
            self._records.pop((kind, owner), None)
        else:
            self._records = {key: each for key, each in self._records.items() if key[0] is not kind}

    def copy(self) -> "StreamRecords":
        return StreamRecords(self._records.copy())
