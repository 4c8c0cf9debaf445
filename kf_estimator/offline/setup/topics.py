"""Which of a bag's topics may be sensors, going by their types and names alone."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from kf_estimator.config.load import RESERVED_NAMES
from kf_estimator.config.outputs import ODOMETRY_TOPIC, POSE_TOPIC
from kf_estimator.messages import records
from kf_estimator.offline.bags.reader import Topic
from kf_estimator.offline.setup.leaves import words_of
from kf_estimator.offline.setup.proposal import Proposal

SENSOR_TYPES = {
    records.ODOMETRY: "odometry",
    records.JOINT_STATE: "joints",
    records.ACKERMANN_DRIVE: "ackermann",
    records.TWIST_WITH_COVARIANCE: "twist",
    records.TWIST: "twist",
    records.IMU: "imu",
    records.MAGNETIC_FIELD: "magnetometer",
    records.NAV_SAT_FIX: "gps",
    records.RANGE: "range",
    records.POINT: "landmark",
    records.FLUID_PRESSURE: "barometer",
    records.POSE_WITH_COVARIANCE: "pose",
    records.POSE: "pose",
}
"""In the order in which the settings list them."""
_ORDER = [*dict.fromkeys(SENSOR_TYPES.values()), "heading", "depth", "rangefinder"]

SATELLITE = "gps|gnss|navsat|fix|ublox"
HEADING = "heading|navheading|relposned"
_TRUTH = "truth|groundtruth|gt|p_3_d"
_COMMAND = "cmd|command|commands|goal|setpoint|target|desired|reference|initialpose|set_pose"
_ESTIMATE = "filtered|fused|ekf|ukf|odometry_gps|local_position|global_position_local"
_ELSEWHERE = (
    "home|origin|datum|waypoint|waypoints|base_station|survey|svin|adsb|ais|traffic|transponder"
)


class Candidate(NamedTuple):
    name: str
    topic: str
    message_type: str
    proposal: Proposal


def mentions(name: str, words: str) -> bool:
    """Whether a topic's or a frame's name has one of these words, which `|` divides."""
    parts = "_".join(re.findall(r"[a-z]+|[0-9]+", name.lower()))
    return re.search(f"(^|_)({words})(_|$)", parts) is not None


def wheel_side(joint: str) -> str:
    """`left` or `right` for a joint that by its name is a driven wheel, and otherwise empty."""
    words = re.sub("(?<=[a-z])(?=[A-Z])", "_", joint)
    if not mentions(words, "wheel|track|drive") or mentions(words, "caster|castor|steer|steering"):
        return ""
    sides = {"left": "left|l|fl|rl|bl|lf|lr", "right": "right|r|fr|rr|br|rf"}
    return next((side for side, names in sides.items() if mentions(words, names)), "")


def sort_topics(
    topics: Mapping[str, Topic],
    proposals: Mapping[str, Sequence[Proposal]],
    namespaces: Sequence[str] = (),
) -> tuple[list[Candidate], dict[str, str]]:
    """The topics that are worth reading, and why each other one of a sensor's type is not.

    `proposals` are the sensors that each topic could feed. `namespaces` are those with
    static transforms of their own.
    """
    kept, refused = [], {}
    for topic, (message_type, count) in topics.items():
        if count and message_type == records.LASER_SCAN:
            refused[topic] = "a scan needs a map; see the `scan` sensor"
        elif count and proposals.get(topic):
            if reason := _why_no_sensor(topic, topics, proposals[topic][0]):
                refused[topic] = reason
            else:
                kept += [Candidate("", topic, message_type, each) for each in proposals[topic]]
    robots = [
        name
        for name in namespaces
        if name != "/"
        and any(each.topic.startswith(name) for each in kept)
        and not any(other not in ("/", name) and name.startswith(other) for other in namespaces)
    ]
    for each in list(kept):
        if each.topic.startswith(tuple(robots[1:])):
            kept.remove(each)
            refused[each.topic] = f"it is another robot's, and these settings are for {robots[0]}"
    standard = {message_type: k for k, message_type in enumerate(SENSOR_TYPES)}
    kept.sort(
        key=lambda c: (
            _ORDER.index(c.proposal.type),
            standard.get(c.message_type, len(standard)),
            c.proposal.rank,
        )
    )
    return _named(kept), refused


def _why_no_sensor(topic: str, topics: Mapping[str, Topic], proposal: Proposal) -> str:
    namespace, _, last = topic.rpartition("/")
    ours = last == POSE_TOPIC and f"{namespace}/{ODOMETRY_TOPIC}" in topics
    if mentions(topic, _TRUTH):
        return "by its name it is ground truth, which `--truth` can score against"
    if mentions(topic, _COMMAND):
        return "by its name it is a command, not a measurement"
    if proposal.is_known:
        return ""
    kind = words_of(topics[topic].type_name.rpartition("/")[2])
    if proposal.type == "gps" and mentions(f"{topic} {kind}", _ELSEWHERE):
        return "by its name it is a stored place or another vehicle's, not where the robot is"
    # An IMU's "filtered" topic is its own attitude filter, which is still a sensor.
    if ours or (mentions(topic, _ESTIMATE) and topics[topic].type_name != records.IMU):
        return "by its name it is an estimator's output, which would count the sensors twice"
    return ""


def _named(unnamed: list[Candidate]) -> list[Candidate]:
    """A sensor is named after its type if it is the only one, and otherwise after its topic."""
    counts = Counter(each.proposal.type for each in unnamed)
    taken, candidates = set(RESERVED_NAMES), []
    for candidate in unnamed:
        kind, topic = candidate.proposal.type, candidate.topic
        stem = "_".join(re.findall(r"[A-Za-z0-9]+", topic))[-40:] if counts[kind] > 1 else ""
        name = stem = stem or kind
        number = 1
        while name in taken:
            number += 1
            name = f"{stem}_{number}"
        taken.add(name)
        candidates.append(candidate._replace(name=name))
    return candidates
