"""The building blocks of CDR, the wire format of ROS 2 (OMG DDS-XTypes, encoding version 1).

A message is four bytes that give the byte order, then its fields. Each number is aligned to its
own size, counted from the end of those four bytes. Strings move what follows them, so a run of
numbers has one precompiled `Struct` for each of the eight places at which it can start.
"""

import re
from functools import cache
from struct import Struct, calcsize

LITTLE_ENDIAN = b"\x00\x01\x00\x00"
PREFIX_BYTES = len(LITTLE_ENDIAN)
BYTE_ORDERS = {b"\x00\x01": "<", b"\x00\x00": ">"}


@cache
def layouts(fields: str, order: str = "<") -> tuple[Struct, ...]:
    """Structs for `fields`, such as `"bH12d"`, indexed by the offset in the message modulo 8."""
    return tuple(Struct(order + _padded(fields, offset)) for offset in range(8))


def _padded(fields: str, offset: int) -> str:
    result = ""
    for count, code in re.findall(r"(\d*)(\D)", fields):
        position = offset - PREFIX_BYTES + calcsize("<" + result)
        result += "x" * (-position % calcsize("<" + code)) + count + code
    return result


def read_string(data: bytes, offset: int, lengths: tuple[Struct, ...]) -> tuple[str, int]:
    """A string and the offset after it. `lengths` is `layouts("I", order)`."""
    layout = lengths[offset & 7]
    (length,) = layout.unpack_from(data, offset)
    start = offset + layout.size
    return data[start : start + length - 1].decode(), start + length


def append(message: bytes, fields: str, *values: float) -> bytes:
    """The little-endian `message`, followed by numbers."""
    return message + layouts(fields)[len(message) & 7].pack(*values)


def append_string(message: bytes, text: str) -> bytes:
    """The little-endian `message`, followed by a string."""
    data = text.encode() + b"\0"
    return append(message, "I", len(data)) + data
