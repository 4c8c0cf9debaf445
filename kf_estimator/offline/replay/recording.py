"""A bag as the input of one estimator: which topics feed it, and where its truth is."""

from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path

from kf_estimator.config.settings import Settings
from kf_estimator.errors import DataError
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.messages import records
from kf_estimator.messages.cdr import DECODED_TYPES
from kf_estimator.offline.bags.reader import Bag, Message
from kf_estimator.offline.evaluation.track import Track


def sensor_messages(bag: Bag, estimator: Estimator, progress: bool = False) -> Iterator[Message]:
    """The messages that the estimator reads, under the topic names of its settings, and `/tf`.

    A missing topic adds to the bag's warnings. It is an error if all are, or one has a wrong type.
    """
    names: dict[str, list[str]] = {}
    missing = []
    for topic, sensors in estimator.topics.items():
        if not any(sensor.settings.enabled for sensor in sensors):
            continue
        found = find_topic(bag, topic)
        if found is None or not bag.topics[found].message_count:
            missing.append(topic)
        else:
            _refuse_wrong_type(bag, found, estimator, topic)
            names.setdefault(found, []).append(topic)
    if not names and not missing:
        raise DataError("every sensor has `enabled: false`, so there is nothing to read")
    if missing:
        text = f"has no messages on {', '.join(missing)}; it has {bag.describe_topics()}"
        if not names:
            raise DataError(f"{bag.path} {text}")
        bag.warnings.append(f"the bag {text}")
    whole = [
        found
        for found, own in names.items()
        if estimator.topics[own[0]][0].whole_message
        or bag.topics[found].type_name not in DECODED_TYPES
    ]
    moving = {name: [records.TF_TOPIC] for name in _tf_topics(bag, estimator, names)}
    names |= moving
    stream = bag.messages(names, whole, progress)
    if moving:
        stream = _announced(stream, next(iter(moving)))
    if all(own == [found] for found, own in names.items()):
        return stream
    return ((own, at_ns, message) for found, at_ns, message in stream for own in names[found])


def find_truth(bag: Bag, source: str, settings: Settings, folder: Path = Path()) -> Track:
    """The truth from a file, or else from the bag's topic of that name."""
    from kf_estimator.offline.evaluation.truth import read_truth, read_truth_topic

    if (folder / source).exists():
        return read_truth(folder / source)
    topic = find_topic(bag, source)
    if topic is None:
        raise DataError(
            f"--truth {source} is neither a file nor a topic of {bag.path}, "
            f"which has {bag.describe_topics()}"
        )
    return read_truth_topic(bag, topic, settings.datum)


def _announced(stream: Iterator[Message], tf_topic: str) -> Iterator[Message]:
    """Led by an empty `/tf` message, so that the first readings wait for their transforms."""
    for first in islice(stream, 1):
        yield from ((tf_topic, first[1], ()), first)
    yield from stream


def _tf_topics(bag: Bag, estimator: Estimator, sensor_topics: Collection[str]) -> list[str]:
    """The moving transforms of the robot that has these topics, if a sensor may need them."""
    sections = (sensor.settings for sensor in estimator.sensors.values())
    if all(each.mount and not hasattr(each, "position_noise") for each in sections):
        return []
    return [
        name
        for name, topic in bag.topics.items()
        if name.endswith(records.TF_TOPIC) and topic.type_name == records.TF
        if name not in sensor_topics
        if any(each.startswith(name.removesuffix("tf")) for each in sensor_topics)
    ]


def find_topic(bag: Bag, topic: str) -> str | None:
    """The bag's name for a topic. A relative one may lie in the namespace that the robot ran in."""
    absolute = "/" + topic.lstrip("/")
    if absolute in bag.topics:
        return absolute
    if topic.startswith("/"):
        return None
    candidates = [name for name in bag.topics if name.endswith(absolute)]
    if len(candidates) > 1:
        raise DataError(
            f"the relative topic {topic} may mean {' or '.join(candidates)} in {bag.path}; "
            "give its full name"
        )
    return candidates[0] if candidates else None


def _refuse_wrong_type(bag: Bag, found: str, estimator: Estimator, topic: str) -> None:
    type_name = bag.topics[found].type_name
    for sensor in estimator.topics[topic]:
        readable = [sensor.message_type] if sensor.mapper else sensor.message_types
        if type_name not in readable:
            remedy = ". `message` and `fields` let it read another type" if sensor.form else ""
            raise DataError(
                f"{found} in {bag.path} is {type_name}, but sensors.{sensor.name} has the type "
                f"{sensor.settings.type}, which reads {' or '.join(readable)}{remedy}"
            )
