"""Reads a bag file front to back, for files that are damaged or whose index is lost.

rosbags needs that index, and stops at damage. Each scan here reads on from the next sound chunk.
Formats: https://mcap.dev/spec and https://wiki.ros.org/Bags/Format/2.0
"""

import bz2
import io
import mmap
import re
import struct
import sys
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeVar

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
Known = Mapping[int, Channel]
"""The channels that the index lists, by id. Their own records may lie in a damaged chunk."""
Record = TypeVar("Record")

MCAP_SCHEMA, MCAP_CHANNEL, MCAP_MESSAGE, _MCAP_CHUNK = 3, 4, 5, 6
_MCAP_LAST_OPERATION = 15
_MCAP_CHUNK_START = re.compile(
    rb"\x06.{4}\0{4}.{20}\0{4}.{4}(\0{4}(?!\0{8})|\x03\0{3}lz4|\x04\0{3}zstd).{4}\0{4}", re.DOTALL
)
_ROS1_CHUNK_START = re.compile(
    rb"[()]\0{3}(\x04\0{3}op=\x05|[\x0f\x10]\0{3}compression=|\x09\0{3}size=)"
)
"""The length of a chunk's header, then any of its three fields."""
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


def _resuming(
    path: Path,
    start: int,
    read: Callable[[BinaryIO], list[Record]],
    chunk_start: re.Pattern[bytes],
) -> Iterator[Record]:
    """What `read` finds in each outer record. Where it raises, goes on at the next chunk."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        while start < len(content):
            file.seek(start)
            try:
                found, start = read(file), file.tell()
            except Exception:  # each decompressor has exceptions of its own
                match = chunk_start.search(content, start + 1)
                found, start = [], match.start() if match else len(content)
            yield from found


def _in_chunk(
    chunk: BinaryIO, whole: bool, read: Callable[[BinaryIO], list[Record]]
) -> list[Record]:
    """The records up to the end, a cut or damage."""
    found: list[Record] = []
    size = chunk.seek(0, io.SEEK_END)
    chunk.seek(0)
    try:
        while chunk.tell() < size:
            found += read(chunk)
    except (ValueError, KeyError):
        if whole:  # The damage may have begun inside the record before.
            del found[-1:]
    return found


def mcap_records(stream: BinaryIO) -> list[tuple[int, bytes]]:
    """The next record, or those in it if it is a chunk."""
    operation = stream.read(1)[0]
    if not 0 < operation <= _MCAP_LAST_OPERATION:
        raise ValueError("not a record")
    data, whole = _sized(stream, 8)
    if operation != _MCAP_CHUNK:
        if not whole:
            raise ValueError("cut short")
        return [(operation, data)]
    record = io.BytesIO(data)
    (checksum,) = struct.unpack("<24xI", record.read(28))  # after two times and a size
    chunk = _unpacked(_sized(record)[0], _sized(record, 8)[0])
    if record.read(1) or (whole and checksum and zlib.crc32(chunk.read()) != checksum):
        raise ValueError("wrong size or checksum")
    return _in_chunk(chunk, whole, mcap_records)


def mcap_schema(data: bytes) -> tuple[str, str, str]:
    """Its name, encoding and definition. The last two are empty unless they are those of ROS."""
    record = io.BytesIO(data[2:])
    name, encoding, definition = (_sized(record)[0] for _ in range(3))
    if encoding not in (b"ros2msg", b"ros2idl", b"omgidl"):
        encoding = definition = b""
    return name.decode(), encoding.decode(), definition.decode()


def mcap_topic(data: bytes) -> str | None:
    """That of a channel, unless its messages are in another format than that of ROS 2."""
    record = io.BytesIO(data[4:])
    topic, encoding = _sized(record)[0], _sized(record)[0]
    return topic.decode() if encoding in (b"cdr", b"") else None


def scan_mcap(path: Path, known: Known) -> Iterator[RawMessage]:
    schemas, channels = {0: ("", "")}, dict(known)
    for operation, data in _resuming(path, 8, mcap_records, _MCAP_CHUNK_START):
        record = io.BytesIO(data)
        key = int.from_bytes(record.read(2), "little")
        with suppress(KeyError, ValueError, struct.error):
            if operation == MCAP_SCHEMA:
                name, _, definition = mcap_schema(data)
                schemas[key] = (name, definition)
            elif operation == MCAP_CHANNEL and (topic := mcap_topic(data)) is not None:
                schema = schemas[int.from_bytes(record.read(2), "little")]
                channels.setdefault(key, Channel(topic, *schema))
            elif operation == MCAP_MESSAGE:
                (arrival_ns,) = struct.unpack("<4xQ8x", record.read(20))
                yield channels[key], arrival_ns, record.read()


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    stream, fields = io.BytesIO(data), {}
    while field := _sized(stream)[0]:
        name, _, value = field.partition(b"=")
        fields[name] = value
    return fields


def _ros1_records(stream: BinaryIO) -> list[tuple[dict[bytes, bytes], bytes]]:
    """The next record, or those in it if it is a chunk."""
    header = _ros1_fields(_sized(stream)[0])
    operation = header[b"op"]
    data, whole = _sized(stream)
    if operation != _ROS1_CHUNK:
        if not whole:
            raise ValueError("cut short")
        return [(header, data)]
    if not data:  # The chunk that was open when recording stopped still has a length of zero.
        data, whole = stream.read(_MAX_RECORD_BYTES), False
    return _in_chunk(_unpacked(header[b"compression"], data), whole, _ros1_records)


def scan_ros1(path: Path, known: Known) -> Iterator[RawMessage]:
    channels = dict(known)
    for header, data in _resuming(path, len(b"#ROSBAG V2.0\n"), _ros1_records, _ROS1_CHUNK_START):
        key = int.from_bytes(header.get(b"conn", b""), "little")
        with suppress(KeyError, ValueError, struct.error):
            if header[b"op"] == _ROS1_CONNECTION and key not in channels:
                fields = _ros1_fields(data)
                channels[key] = Channel(
                    header[b"topic"].decode(),
                    fields[b"type"].decode().replace("/", "/msg/"),
                    fields[b"message_definition"].decode(),
                )
            elif header[b"op"] == _ROS1_MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                yield channels[key], seconds * 10**9 + nanoseconds, data


def scan_sqlite(path: Path, known: Known) -> Iterator[RawMessage]:
    channels = dict(known)
    with path.open("rb") as file:
        for key, values in rows(file):
            match values:
                case [None, str(topic), str(type_name), "cdr", *_]:
                    channels.setdefault(key, Channel(topic, type_name, ""))
        for _, values in rows(file):
            match values:
                case [None, int(key), int(arrival_ns), bytes(data)] if key in channels:
                    yield channels[key], arrival_ns, data
