"""MCAP, SQLite and ROS 1 bags as a stream of records, with no ROS installed."""

import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from kf_estimator.errors import DataError
from kf_estimator.messages import records
from kf_estimator.messages.cdr import DECODED_TYPES, MalformedMessage, decoder
from kf_estimator.offline.bags.files import BagFile, find_files
from kf_estimator.offline.bags.salvage import Channel

Message = tuple[str, int, Any]
"""The topic, the time at which the bag recorded it in nanoseconds, and the message."""

_RENAMED_TYPES = {"tf/msg/tfMessage": records.TF}
MOST_OPEN_FILES = 16
"""The files of a bag that has more are opened one at a time."""
_BATCH = 200
"""Messages are read and decoded this many at a time. Each stage then stays in the CPU's caches."""


class Topic(NamedTuple):
    type_name: str
    message_count: int


class Bag:
    """An open bag: a folder or a single file. Use it in a `with` statement.

    `topics` maps absolute names to what they hold. `warnings` says what could not be read; it can
    grow while messages are read.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.warnings: list[str] = []
        with ExitStack() as cleanup:
            self._files = self._open_files(cleanup)
            self.topics = self._list_topics()
            self._cleanup = cleanup.pop_all()

    def __enter__(self) -> "Bag":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._cleanup.close()

    def require(self, topics: Iterable[str]) -> None:
        """Raises an error that lists the bag's topics, unless it has all of these."""
        missing = [topic for topic in topics if _absolute(topic) not in self.topics]
        if missing:
            raise DataError(
                f"{self.path} has no topic {', '.join(missing)}; it has {self.describe_topics()}"
            )

    def describe_topics(self) -> str:
        described = (f"{name} ({topic.type_name})" for name, topic in self.topics.items())
        return ", ".join(described) or "no topics"

    def messages(
        self, topics: Iterable[str], whole: Collection[str] = (), progress: bool = False
    ) -> Iterator[Message]:
        """The messages of `topics` in recorded order, each under the name it was asked by.

        A message is our flat record, or rosbags' object for the topics in `whole`, or a
        `MalformedMessage`. With `progress`, a terminal shows a bar.
        """
        names = {_absolute(topic): topic for topic in (*topics, *whole)}
        self.require(names.values())
        plans = [(file, self._routes(file, names, whole)) for file in self._files]
        stream = chain.from_iterable(_decoded(plans))
        if progress and sys.stderr.isatty():
            from tqdm import tqdm

            total = sum(self.topics[name].message_count for name in names)
            return iter(tqdm(stream, total=total, unit=" messages", unit_scale=True, leave=False))
        return stream

    def _resolve(self, topics: Iterable[str]) -> list[str]:
        """The bag's names for these. A relative one may lie in the robot's namespace."""
        found = []
        for topic in topics:
            if _absolute(topic) in self.topics:
                found.append(_absolute(topic))
            elif not topic.startswith("/"):
                found += [name for name in self.topics if name.endswith(_absolute(topic))]
        return found

    def namespaces(self) -> list[str]:
        """Those that have a `tf_static` topic, each ending in a slash."""
        return [
            name.removesuffix("tf_static")
            for name, topic in self.topics.items()
            if name.endswith("/tf_static") and topic.type_name == records.TF
        ]

    def static_transforms(self, sensor_topics: Collection[str] = ()) -> list[records.Transform]:
        """Those of the robot that has these topics, in the order in which to apply them.

        Robots that share a bag each have `tf_static` in their namespace, with the same frame names.
        If the topics lie in none of these, the links on which all of them agree are used.
        """
        others = [name for name in self.namespaces() if name != "/"]
        shared = self._transforms("/") if "/" in self.namespaces() else []
        topics = self._resolve(sensor_topics)
        own = [name for name in others if any(each.startswith(name) for each in topics)]
        found = self._agreed(own or others)
        return [*shared, *found] if own else [*found, *shared]

    def _agreed(self, namespaces: list[str]) -> list[records.Transform]:
        transforms = {name: self._transforms(name) for name in namespaces}
        versions = defaultdict(set)
        for each in transforms.values():
            for child, last in {link.child_frame: link for link in each}.items():
                versions[child].add((last.frame, last.translation, last.rotation))
        disputed = sorted(child for child in versions if len(versions[child]) > 1)
        if disputed:
            self._warn(
                f"{' and '.join(name + 'tf_static' for name in namespaces)} disagree about "
                f"{', '.join(disputed)}, so neither is used for that; set the sensor's `mount`"
            )
        links = (link for each in transforms.values() for link in each)
        return [link for link in links if link.child_frame not in disputed]

    def _transforms(self, namespace: str) -> list[records.Transform]:
        transforms: list[records.Transform] = []
        for topic, _, message in self.messages([namespace + "tf_static"]):
            if isinstance(message, MalformedMessage):
                self._warn(f"{topic}: {message}")
            else:
                transforms.extend(message)
        return transforms

    def _warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def _open_files(self, cleanup: ExitStack) -> list[BagFile]:
        files, errors = [], []
        paths = find_files(self.path, self._warn)
        for path in paths:
            try:
                files.append(BagFile(path, cleanup, self._warn, len(paths) <= MOST_OPEN_FILES))
            except DataError as error:
                errors.append(error)
                self._warn(f"{error}; that file is left out")
        if not files:
            raise errors[0]
        return files

    def _list_topics(self) -> dict[str, Topic]:
        counts: dict[str, Counter[str]] = defaultdict(Counter)
        for file in self._files:
            for channel, count in file.counts.items():
                counts[_absolute(channel.topic)][_type_name(channel)] += count
        topics = {name: Topic(*counts[name].most_common(1)[0]) for name in sorted(counts)}
        for name, topic in topics.items():
            if topic.message_count < counts[name].total():
                self._warn(f"{name} has messages of several types; only {topic.type_name} is read")
        return topics

    def _routes(
        self, file: BagFile, names: dict[str, str], whole: Collection[str]
    ) -> dict[Channel, tuple[str, Callable[[bytes], Any]]]:
        routes = {}
        for channel in file.counts:
            topic = _absolute(channel.topic)
            if topic in names and _type_name(channel) == self.topics[topic].type_name:
                decode = _decoder(channel, file.format == "ros1", names[topic] in whole)
                routes[channel] = (names[topic], decode)
        return routes


def _decoded(plans: list[tuple[BagFile, dict[Channel, Any]]]) -> Iterator[list[Message]]:
    batch: list[Message] = []
    for file, routes in plans:
        for channel, arrival_ns, data in file.messages(routes):
            topic, decode = routes[channel]
            try:
                message = decode(data)
            except MalformedMessage as error:
                message = error
            batch.append((topic, arrival_ns, message))
            if len(batch) == _BATCH:
                yield batch
                batch = []
    yield batch


def _decoder(channel: Channel, ros1: bool, whole: bool) -> Callable[[bytes], Any]:
    type_name = _type_name(channel)
    if not whole and type_name not in DECODED_TYPES:
        raise DataError(f"{channel.topic} has the type {type_name}, which no built-in sensor reads")
    if not whole and not ros1:
        return decoder(type_name)
    # Imported late: most replays need no type system, and it is slow to load.
    from kf_estimator.offline.bags.typestore import ros1_decoder, whole_decoder

    return whole_decoder(channel, ros1) if whole else ros1_decoder(type_name)


def _type_name(channel: Channel) -> str:
    return _RENAMED_TYPES.get(channel.type_name, channel.type_name)


def _absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")
