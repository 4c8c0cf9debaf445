"""Reads a bag file front to back, for files whose index is lost because recording was cut short.

rosbags needs that index. Each scan here yields messages until the data ends or makes no sense.
Formats: https://mcap.dev/spec and https://wiki.ros.org/Bags/Format/2.0
"""

import bz2
import io
import struct
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import lz4.frame

from kf_estimator.offline.bags.sqlite_pages import rows

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd


class Channel(NamedTuple):
    topic: str
    type_name: str
    definition: str
    """Empty where the bag has none."""


RawMessage = tuple[Channel, int, bytes]

_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK = 3, 4, 5, 6
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"

# No recorder writes a record this large, so such a length is damage and must not be allocated.
_MAX_RECORD_BYTES = 2**30

_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    b"zstd": zstd.ZstdDecompressor,
    b"lz4": lz4.frame.LZ4FrameDecompressor,
    b"bz2": bz2.BZ2Decompressor,
}


def _unpacked(compression: bytes, data: bytes) -> BinaryIO:
    """As much of a chunk as its bytes allow."""
    if compression in (b"", b"none"):
        return io.BytesIO(data)
    return io.BytesIO(_DECOMPRESSORS[compression]().decompress(data))


def _sized(stream: BinaryIO, width: int = 4) -> tuple[bytes, bool]:
    """Bytes that follow their length, and whether all of them were there."""
    prefix = stream.read(width)
    size = int.from_bytes(prefix, "little")
    data = stream.read(min(size, _MAX_RECORD_BYTES))
    return data, len(prefix) == width and len(data) == size


def _mcap_records(stream: BinaryIO) -> Iterator[tuple[int, BinaryIO]]:
    while (operation := stream.read(1)) not in (b"", b"\0"):
        data, whole = _sized(stream, 8)
        record = io.BytesIO(data)
        if operation[0] == _MCAP_CHUNK:
            record.seek(28)  # past two times, a size and a checksum
            yield from _mcap_records(_unpacked(_sized(record)[0], _sized(record, 8)[0]))
        elif whole:
            yield operation[0], record


def scan_mcap(path: Path) -> Iterator[RawMessage]:
    schemas, channels = {b"\0\0": ("", "")}, {}
    with path.open("rb") as file:
        file.seek(8)
        for operation, record in _mcap_records(file):
            key = record.read(2)
            if operation == _MCAP_SCHEMA:
                name, _, definition = (_sized(record)[0].decode() for _ in range(3))
                schemas[key] = (name, definition)
            elif operation == _MCAP_CHANNEL:
                schema = schemas[record.read(2)]
                channels[key] = Channel(_sized(record)[0].decode(), *schema)
            elif operation == _MCAP_MESSAGE:
                (arrival_ns,) = struct.unpack("<4xQ8x", record.read(20))
                yield channels[key], arrival_ns, record.read()


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    stream, fields = io.BytesIO(data), {}
    while field := _sized(stream)[0]:
        name, _, value = field.partition(b"=")
        fields[name] = value
    return fields


def _ros1_records(stream: BinaryIO) -> Iterator[tuple[dict[bytes, bytes], bytes]]:
    while header := _ros1_fields(_sized(stream)[0]):
        data, whole = _sized(stream)
        if header[b"op"] == _ROS1_CHUNK:
            # The chunk that was open when recording stopped still has a length of zero.
            data = data or stream.read(_MAX_RECORD_BYTES)
            yield from _ros1_records(_unpacked(header[b"compression"], data))
        elif whole:
            yield header, data


def scan_ros1(path: Path) -> Iterator[RawMessage]:
    channels = {}
    with path.open("rb") as file:
        file.readline(16)
        for header, data in _ros1_records(file):
            if header[b"op"] == _ROS1_CONNECTION:
                fields = _ros1_fields(data)
                channels[header[b"conn"]] = Channel(
                    header[b"topic"].decode(),
                    fields[b"type"].decode().replace("/", "/msg/"),
                    fields[b"message_definition"].decode(),
                )
            elif header[b"op"] == _ROS1_MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                yield channels[header[b"conn"]], seconds * 10**9 + nanoseconds, data


def scan_sqlite(path: Path) -> Iterator[RawMessage]:
    channels = {}
    with path.open("rb") as file:
        for key, values in rows(file):
            match values:
                case [None, str(topic), str(type_name), "cdr", *_]:
                    channels[key] = Channel(topic, type_name, "")
        for _, values in rows(file):
            match values:
                case [None, int(key), int(arrival_ns), bytes(data)] if key in channels:
                    yield channels[key], arrival_ns, data
