"""The sensors that each topic of a bag could feed, by its type, its name and its first messages."""

from contextlib import suppress
from itertools import islice
from typing import Any

from kf_estimator.errors import DataError
from kf_estimator.messages import records
from kf_estimator.messages.cdr import DECODED_TYPES
from kf_estimator.messages.mapping.forms import SENSOR_FORMS
from kf_estimator.messages.mapping.known import QUATERNION_STAMPED
from kf_estimator.messages.mapping.mapper import Mapper
from kf_estimator.messages.mapping.paths import FieldError, MissingFieldError
from kf_estimator.messages.profiles import ESTIMATE, OTHER, DriverProfile, profile_of, profiles
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.setup.field_names import propose
from kf_estimator.offline.setup.leaves import leaves_of, words_of
from kf_estimator.offline.setup.lookalikes import what_it_needs
from kf_estimator.offline.setup.proposal import Proposal
from kf_estimator.offline.setup.topics import HEADING, SATELLITE, SENSOR_TYPES, mentions, wheel_side

SAMPLE, SURVEY = 200, 5000
"""Messages. A guess rests on a sample that is spread over the second number of them."""
GUESSED_RANK = 1_000_000
_FUSED = "ins|ekf|ukf|fused|fusion|filter|estimate|estimated|estimator"
_PLAIN_NUMBERS = ("std_msgs/msg/Float32", "std_msgs/msg/Float64", records.VECTOR)
_NO_DRIVERS = (
    "actionlib_msgs", "action_msgs", "diagnostic_msgs", "geographic_msgs", "geometry_msgs",
    "lifecycle_msgs", "map_msgs", "nav_msgs", "nav2_msgs", "rcl_interfaces", "rosbag2_interfaces",
    "rosgraph_msgs", "sensor_msgs", "std_msgs", "tf2_msgs", "visualization_msgs",
)  # fmt: skip
"""Their other types hold no sensor's readings, and many are large."""


class _UnusedError(Exception):
    """Why a topic that is a sensor, or looks like one, feeds none."""


def discover(bag: Bag) -> tuple[dict[str, list[Proposal]], dict[str, str]]:
    """The sensors for each topic, and why each other one that may seem to be a sensor has none."""
    found, unused = {}, {}
    for topic, (message_type, count) in bag.topics.items():
        try:
            found[topic] = _proposals(bag, topic, message_type) if count else []
        except _UnusedError as error:
            unused[topic] = str(error)
    return found, unused


def first_messages(bag: Bag, topic: str, count: int = SAMPLE) -> list[Any]:
    whole = [] if bag.topics[topic].type_name in DECODED_TYPES else [topic]
    messages = (message for _, _, message in islice(bag.messages([topic], whole), count))
    return [message for message in messages if not isinstance(message, Exception)]


def _proposals(bag: Bag, topic: str, message_type: str) -> list[Proposal]:
    profile = profile_of(message_type, topic)
    is_standard = message_type in SENSOR_TYPES or message_type.partition("/")[0] in _NO_DRIVERS
    if profile is None or (is_standard and profile.is_ours and not profile.topics):
        return (_standard if is_standard else _guessed)(bag, topic, message_type)
    what = profile.what or f"listed as {profile.role} in its profile"
    if profile.role == OTHER:
        raise _UnusedError(f"it is {what}")
    found = _by_profile(bag, topic, profile) if profile.sensors else []
    if is_standard and not found:
        found = _standard(bag, topic, message_type)
    elif profile.sensors and not found:  # Another version of the driver has other fields.
        found = _guessed(bag, topic, message_type)
    if profile.role == ESTIMATE:  # Only a position is worth having at second hand.
        found = [each._replace(estimate=what) for each in found if each.type == "gps"]
        if not found:
            raise _UnusedError(f"it is {what}, which would count the sensors twice")
    return found


def _by_profile(bag: Bag, topic: str, profile: DriverProfile) -> list[Proposal]:
    """A user's own profile is written out, so that the settings need no other file."""
    message_type, found = bag.topics[topic].type_name, []
    first = _decoded(bag, topic, 1)[0]
    written = bool(profile.topics) or not profile.is_ours
    order = profile.messages.index(message_type) if message_type in profile.messages else 0
    for kind, (fields, settings, ask, mount) in profile.sensors.items():
        try:
            if fields:
                where = f"the profile of {message_type}, sensors.{kind}"
                optional = () if written else fields
                Mapper(SENSOR_FORMS[kind], message_type, fields, where, optional).record(first, 0)
        except MissingFieldError:
            continue
        except FieldError:
            pass
        found.append(Proposal(
            kind, fields if written else {}, settings, "From its profile.", is_known=True,
            rank=1 + 100 * profiles().index(profile) + order, ask=ask, usual_mount=mount,
        ))  # fmt: skip
    return found


def _standard(bag: Bag, topic: str, message_type: str) -> list[Proposal]:
    if message_type in (records.IMU, QUATERNION_STAMPED) and mentions(topic, HEADING):
        return [Proposal("heading")]
    if message_type == records.VECTOR and mentions(topic, SATELLITE):
        return [Proposal("twist")] if mentions(topic, "vel|velocity") else []
    if message_type in SENSOR_TYPES:
        return [Proposal(SENSOR_TYPES[message_type])] if _is_sensor(bag, topic) else []
    if message_type in _PLAIN_NUMBERS:
        with suppress(DataError):
            _refuse_lookalike(topic, message_type, first_messages(bag, topic, 1))
    return []


def _guessed(bag: Bag, topic: str, message_type: str) -> list[Proposal]:
    names = f"{topic} {words_of(message_type)}"
    first = _decoded(bag, topic, 1)
    found = propose(first, names)
    # A list may be empty at first, and a receiver has no fix.
    if found or any(isinstance(value, list) for value in vars(first[0]).values()):
        sample = _decoded(bag, topic, SURVEY if found else SAMPLE)
        found = propose(sample[:: -(-len(sample) // SAMPLE)], names)
    if not found:
        _refuse_lookalike(topic, message_type, first)
    note = f"No profile fits {message_type}, so its fields are read by their names."
    is_estimate = mentions(f"{topic} {words_of(message_type.split('/')[-1])}", _FUSED)
    estimate = "by its name another estimator's solution" if is_estimate else ""
    # Of two positions, the one that is named after a receiver is the likelier to be measured.
    rank = GUESSED_RANK + (not mentions(names, SATELLITE))
    return [each._replace(note=note, rank=rank, estimate=estimate) for each in found]


def _decoded(bag: Bag, topic: str, count: int) -> list[Any]:
    """At least one message."""
    try:
        messages = first_messages(bag, topic, count) or first_messages(bag, topic)[:count]
    except DataError as error:
        raise _UnusedError(str(error)) from None
    if not messages:
        raise _UnusedError(f"its messages do not fit the definition of {bag.topics[topic][0]}")
    return messages


def _refuse_lookalike(topic: str, message_type: str, messages: list[Any]) -> None:
    for message in messages:
        if need := what_it_needs(topic, message_type, list(leaves_of(message))):
            raise _UnusedError(need)


def _is_sensor(bag: Bag, topic: str) -> bool:
    """Arms have joints too, and RViz sends points."""
    message_type = bag.topics[topic].type_name
    if message_type == records.JOINT_STATE:
        return any(wheel_side(name) for each in first_messages(bag, topic) for name in each.name)
    if message_type == records.POINT:
        names = {each.frame for each in first_messages(bag, topic)}
        return len(names) > 1 or mentions(topic, "landmark|landmarks")
    return True
