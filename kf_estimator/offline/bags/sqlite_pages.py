"""The rows of a truncated or damaged SQLite file, read from its leaf pages.

SQLite reaches rows through inner pages, which lie late in a grown file, so it finds nothing in
one whose end is missing. Its own remedy, `.recover`, is in its shell and not in Python's `sqlite3`.
Format: https://www.sqlite.org/fileformat.html
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, BinaryIO

_TABLE_LEAF = b"\x0d"
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_CONSTANTS = {8: 0, 9: 1}
_FLOAT, _FIRST_BLOB = 7, 12


def rows(file: BinaryIO) -> Iterator[tuple[int, list[Any]]]:
    """The id and values of every whole row. Tables are mixed, but each is in order."""
    file.seek(16)
    page_size = int.from_bytes(file.read(2), "big")
    page_size = 65536 if page_size == 1 else page_size

    def page(number: int) -> bytes:
        file.seek((number - 1) * page_size)
        return file.read(page_size)

    leaves = []
    for number in range(2, file.seek(0, 2) // page_size + 1):
        if (data := page(number))[:1] == _TABLE_LEAF and (cells := _cells(data)):
            leaves.append((cells[0][0], number))
    for _, number in sorted(leaves):
        data = page(number)
        for key, size, at in _cells(data):
            end = at + _bytes_on_leaf(size, page_size)
            payload, following = bytearray(data[at:end]), data[end : end + 4]
            while len(payload) < size and any(following):
                overflow = page(int.from_bytes(following, "big"))
                payload += overflow[4:]
                following = overflow[:4]
            if len(payload) >= size:
                with suppress(IndexError):  # a damaged row
                    yield key, _values(bytes(payload))


def _cells(page: bytes) -> list[tuple[int, int, int]]:
    """The row id, payload size and payload offset of each cell."""
    cells = []
    with suppress(struct.error):
        for at in struct.unpack_from(f">{int.from_bytes(page[3:5], 'big')}H", page, 8):
            with suppress(IndexError):
                size, at = _varint(page, at)
                key, at = _varint(page, at)
                if size:  # else it has been zeroed
                    cells.append((key, size, at))
    return cells


def _bytes_on_leaf(size: int, page_size: int) -> int:
    """The format's rule for how much of a payload precedes its overflow pages."""
    most, least = page_size - 35, (page_size - 12) * 32 // 255 - 23
    if size <= most:
        return size
    kept = least + (size - least) % (page_size - 4)
    return kept if kept <= most else least


def _values(record: bytes) -> list[Any]:
    header_end, at = _varint(record, 0)
    start = header_end
    values: list[Any] = []
    while at < header_end:
        kind, at = _varint(record, at)
        if kind >= _FIRST_BLOB:
            size = (kind - _FIRST_BLOB) // 2
            data = record[start : start + size]
            values.append(data.decode(errors="replace") if kind % 2 else data)
        elif kind in _INTEGER_BYTES:
            size = _INTEGER_BYTES[kind]
            values.append(int.from_bytes(record[start : start + size], "big", signed=True))
        else:
            size = 8 if kind == _FLOAT else 0  # bags hold no floats
            values.append(_CONSTANTS.get(kind))
        start += size
    return values


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    while data[at] & 0x80:
        value, at = value << 7 | data[at] & 0x7F, at + 1
    return value << 7 | data[at], at + 1
