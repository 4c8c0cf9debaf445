"""The sensors that each topic of a bag could feed, by its type, its name and its first messages."""

from itertools import islice
from typing import Any

from kf_estimator.errors import DataError
from kf_estimator.messages import records
from kf_estimator.messages.cdr import DECODED_TYPES
from kf_estimator.messages.mapping.known import GPS_FIXES, QUATERNION_STAMPED
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.setup.field_names import Proposal, propose
from kf_estimator.offline.setup.topics import HEADING, SATELLITE, SENSOR_TYPES, mentions, wheel_side

SAMPLE = 200
"""Messages."""
_NO_DRIVERS = (
    "actionlib_msgs", "action_msgs", "diagnostic_msgs", "geographic_msgs", "geometry_msgs",
    "lifecycle_msgs", "map_msgs", "nav_msgs", "nav2_msgs", "rcl_interfaces", "rosbag2_interfaces",
    "rosgraph_msgs", "sensor_msgs", "std_msgs", "tf2_msgs", "visualization_msgs",
)  # fmt: skip
"""Their other types hold no sensor's readings, and many are large."""


def discover(bag: Bag) -> dict[str, list[Proposal]]:
    found = {}
    for topic, (message_type, count) in bag.topics.items():
        try:
            found[topic] = _proposals(bag, topic, message_type) if count else []
        except DataError:  # The bag does not define its type.
            continue
    return found


def first_messages(bag: Bag, topic: str, count: int = SAMPLE) -> list[Any]:
    whole = [] if bag.topics[topic].type_name in DECODED_TYPES else [topic]
    messages = (message for _, _, message in islice(bag.messages([topic], whole), count))
    return [message for message in messages if not isinstance(message, Exception)]


def _proposals(bag: Bag, topic: str, message_type: str) -> list[Proposal]:
    if message_type in (records.IMU, QUATERNION_STAMPED) and mentions(topic, HEADING):
        return [Proposal("heading", {})]
    if message_type in GPS_FIXES:
        return [Proposal("gps", {}), Proposal("twist", {}, {"velocity_frame": "enu"})]
    if message_type == "geometry_msgs/msg/Vector3Stamped":
        is_velocity = mentions(topic, SATELLITE) and mentions(topic, "vel|velocity")
        return [Proposal("twist", {})] if is_velocity else []
    if message_type in SENSOR_TYPES:
        return [Proposal(SENSOR_TYPES[message_type], {})] if _is_sensor(bag, topic) else []
    if message_type.partition("/")[0] in _NO_DRIVERS:
        return []
    first = first_messages(bag, topic, 1)
    has_lists = first and any(isinstance(value, list) for value in vars(first[0]).values())
    # A list may be empty at first, and a receiver has no fix.
    return propose(first_messages(bag, topic)) if has_lists or (first and propose(first)) else []


def _is_sensor(bag: Bag, topic: str) -> bool:
    """Arms have joints too, and RViz sends points."""
    message_type = bag.topics[topic].type_name
    if message_type == records.JOINT_STATE:
        return any(wheel_side(name) for each in first_messages(bag, topic) for name in each.name)
    if message_type == records.POINT:
        names = {each.frame for each in first_messages(bag, topic)}
        return len(names) > 1 or mentions(topic, "landmark|landmarks")
    return True
