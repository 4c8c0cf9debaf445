"""Finds the files of a bag, and reads each as undecoded messages."""

import os
import re
import shutil
import sqlite3
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import quote

import yaml

from kf_estimator.errors import DataError
from kf_estimator.offline.bags import salvage
from kf_estimator.offline.bags.salvage import Channel, RawMessage, zstd
from kf_estimator.system.text_file import read_text

Warn = Callable[[str], None]

_FORMATS = {b"\x89MCAP": "mcap", b"SQLite format 3": "sqlite", b"#ROSBAG V2.0": "ros1"}
_SCANS = {
    "mcap": salvage.scan_mcap,
    "sqlite": salvage.scan_sqlite,
    "ros1": salvage.scan_ros1,
}
_FILE_NAME = re.compile(r"[^.].*\.(mcap|db3|bag)(\.zstd|\.active)?")
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def find_files(path: Path, warn: Warn) -> list[Path]:
    """The storage files of the bag at `path`, in recorded order."""
    if not path.exists():
        raise DataError(f"there is no bag at {path}")
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.is_dir():
        return [path]
    names = {file.name for file in path.iterdir() if _FILE_NAME.fullmatch(file.name)}
    if not names:
        inner = "".join(f"; try {file.parent}" for file in sorted(path.glob("*/metadata.yaml"))[:3])
        raise DataError(f"{path} is not a bag: it holds no .mcap, .db3 or .bag file{inner}")
    listed = _listed_names(path / "metadata.yaml")
    present = [name for name in listed if name in names]
    if len(present) < len(listed):
        warn(f"{path} lacks {', '.join(sorted(set(listed) - names))}, which metadata.yaml lists")
    if not present:
        # Playing a compressed bag leaves its unpacked twin behind.
        present = sorted((name for name in names if f"{name}.zstd" not in names), key=_natural)
        if not all(".bag" in name for name in present) or len(present) > 1:
            warn(f"{path} has no usable metadata.yaml; reading {', '.join(present)}")
    return [path / name for name in present]


def _natural(name: str) -> list[Any]:
    """Sorts `bag_2` before `bag_10`."""
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def _listed_names(metadata: Path) -> list[str]:
    try:
        content = yaml.load(read_text(metadata), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        paths = content["rosbag2_bagfile_information"]["relative_file_paths"]
        return [Path(path).name for path in paths]
    except (DataError, yaml.YAMLError, KeyError, TypeError, ValueError):
        return []


class BagFile:
    """One storage file: through its index where that is sound, and otherwise front to back.

    Damage surfaces from rosbags, SQLite and the decompressors as many kinds of exception, which is
    why the handlers here are broad.
    """

    def __init__(self, path: Path, cleanup: ExitStack, warn: Warn, keep_open: bool) -> None:
        """Unless `keep_open`, the file is open only while it is being read."""
        self._name, self._warn = str(path), warn
        self._path = self._unpack(path, cleanup) if _opening(path, 4) == _ZSTD_MAGIC else path
        opening = _opening(self._path, 16)
        formats = [name for magic, name in _FORMATS.items() if opening.startswith(magic)]
        if not formats:
            cause = "it is not MCAP, SQLite or ROS 1" if opening else "it is empty"
            raise DataError(f"{path} is not a bag: {cause}")
        self.format = formats[0]
        if self.format == "sqlite":
            self._recover_journals(cleanup)
        self._known: dict[int, Channel] = {}
        self.counts: Counter[Channel] = Counter()
        self._reader: Any = None
        self._has_index = False
        try:
            with ExitStack() as briefly:
                reader = (cleanup if keep_open else briefly).enter_context(self._opened())
                for connection in reader.connections:
                    self.counts[_channel(connection)] += connection.msgcount
                    self._known[connection.id] = _channel(connection)
            self._reader, self._has_index = reader if keep_open else None, True
        except Exception as error:
            self._count_by_scanning(str(error).rstrip("."))

    def messages(self, channels: Collection[Channel]) -> Iterator[RawMessage]:
        """The messages of these channels. What damage has cost is said in a warning."""
        source = self._past_damage(channels) if self._has_index else self._scanned(channels)
        for channel, arrival_ns, data in source:
            if data[:4] == _ZSTD_MAGIC and self.format != "ros1":
                with suppress(zstd.ZstdError):  # left packed, it is counted as malformed
                    data = zstd.decompress(data)
            yield channel, arrival_ns, data

    def _past_damage(self, channels: Collection[Channel]) -> Iterator[RawMessage]:
        """Through the index as far as that works, and the rest by scanning."""
        count, first_ns, where = 0, None, ""
        reached_ns: dict[Channel, int] = {}
        try:
            for message in self._indexed(channels):
                if not count:
                    first_ns = message[1]
                count, reached_ns[message[0]] = count + 1, message[1]
                yield message
        except Exception:
            where = " at its start"
            if first_ns is not None:
                where = f" after {(max(reached_ns.values()) - first_ns) * 1e-9:.1f} s"
            for message in self._scanned(channels):
                if message[1] > reached_ns.get(message[0], -1):
                    count += 1
                    yield message
        listed = sum(self.counts[channel] for channel in channels)
        if count < listed:
            topics = ", ".join(sorted({channel.topic for channel in channels}))
            self._warn(
                f"{self._name} is damaged{where}: {listed - count:,} of the {listed:,} messages on "
                f"{topics} are lost; the other {count:,} are used"
            )

    def _recover_journals(self, cleanup: ExitStack) -> None:
        """A crash leaves messages in a journal. SQLite applies it by writing, so it gets a copy."""
        journals = {ending: Path(self._name + ending) for ending in ("-wal", "-journal")}
        journals = {end: at for end, at in journals.items() if at.is_file() and at.stat().st_size}
        if not journals:
            return
        names, copy = " and ".join(each.name for each in journals.values()), _scratch(cleanup)
        try:
            shutil.copyfile(self._path, copy)
            for ending, journal in journals.items():
                shutil.copyfile(journal, f"{copy}{ending}")
            with closing(sqlite3.connect(copy)) as database:
                database.execute("PRAGMA journal_mode = DELETE")
        except (OSError, sqlite3.Error) as error:
            self._warn(f"{self._name} was not closed, and {names} is left out ({error})")
        else:
            self._path = copy
            self._warn(f"{self._name} was not closed; it is read together with {names}")

    def _unpack(self, path: Path, cleanup: ExitStack) -> Path:
        unpacked = _scratch(cleanup)
        try:
            with zstd.open(path, "rb") as source, unpacked.open("wb") as target:
                while block := source.read1(2**16):
                    target.write(block)
        except (EOFError, zstd.ZstdError):
            self._warn(f"{path} is cut short or damaged; using what could be unpacked")
        except OSError as error:
            error.filename = error.filename or unpacked
            raise
        return unpacked

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        if self._reader:
            yield self._reader
            return
        reader: Any
        if self.format == "ros1":
            from rosbags.rosbag1 import Reader

            reader = Reader(self._path)
        elif self.format == "mcap":
            from kf_estimator.offline.bags.mcap_index import RosChannelsReader

            reader = RosChannelsReader(self._path)
        else:
            from kf_estimator.offline.bags.sqlite_index import RosTypesReader

            # The SQLite reader puts its path into a URI, where ?, # and % have meanings.
            reader = RosTypesReader(Path(quote(os.fsencode(self._path))))
        reader.open()
        with closing(reader):
            yield reader

    def _indexed(self, channels: Collection[Channel]) -> Iterator[RawMessage]:
        if not channels:
            return
        with self._opened() as reader:
            connections = [each for each in reader.connections if _channel(each) in channels]
            by_id = {connection.id: _channel(connection) for connection in connections}
            # Without chunks, `messages` refuses times that step back, as a recorder's can.
            unchunked = self.format == "mcap" and not reader.chunks
            read = reader.messages_scan if unchunked else reader.messages
            for connection, arrival_ns, data in read(connections):
                yield by_id[connection.id], arrival_ns, data

    def _scanned(self, channels: Collection[Channel] | None = None) -> Iterator[RawMessage]:
        with suppress(Exception):  # the callers report the damage
            for message in _SCANS[self.format](self._path, self._known):
                if channels is None or message[0] in channels:
                    yield message

    def _count_by_scanning(self, cause: str) -> None:
        self.counts = Counter(channel for channel, _, _ in self._scanned())
        problem = f"{self._name} is truncated or damaged ({cause})"
        if not self.counts:
            raise DataError(f"{problem}, and no message in it can be read")
        self._warn(f"{problem}; using the {self.counts.total():,} messages that can be read")


def _scratch(cleanup: ExitStack) -> Path:
    return Path(cleanup.enter_context(TemporaryDirectory(prefix="kf_estimator_")), "bag")


def _channel(connection: Any) -> Channel:
    return Channel(connection.topic, connection.msgtype, connection.msgdef.data)


def _opening(path: Path, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}") from None
