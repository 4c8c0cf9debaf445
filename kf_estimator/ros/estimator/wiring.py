"""Why a sensor's topic brings nothing, as far as the ROS graph can tell."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from kf_estimator.errors import suggestion
from kf_estimator.health.findings import Symptom
from kf_estimator.ros.estimator import node_findings
from kf_estimator.sensors.base import Sensor

_POLICIES = {
    "reliability": (ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT),
    "durability": (DurabilityPolicy.TRANSIENT_LOCAL, DurabilityPolicy.VOLATILE),
}
"""A subscription that asks for the first gets nothing from a publisher that offers the second."""


def wiring_symptoms(
    node: Any, sensor: Sensor, subscription: Any, settled: bool
) -> Iterator[Symptom]:
    """Only once discovery has `settled` does a lack of publishers mean anything."""
    if not sensor.settings.enabled:
        return
    # Humble's subscriptions cannot count the publishers that they have matched.
    publishers = node.get_publishers_info_by_topic(sensor.settings.topic)
    mismatches = [list(_mismatches(sensor, subscription, each)) for each in publishers]
    if all(mismatches):
        yield from chain.from_iterable(mismatches)
    if not publishers and settled and not sensor.intermittent:
        topic, wanted = subscription.topic_name, sensor.message_type
        alike = {name for name, types in node.get_topic_names_and_types() if wanted in types}
        alike -= {own.topic_name for own in node.publishers}
        hint = suggestion(topic, (name for name in alike if node.count_publishers(name)))
        yield Symptom(node_findings.NO_PUBLISHER, sensor.name, {"topic": topic, "hint": hint})


def _mismatches(sensor: Sensor, subscription: Any, publisher: Any) -> Iterator[Symptom]:
    topic = subscription.topic_name
    if _plain(publisher.topic_type) != _plain(sensor.message_type):
        yield _wrong_type(sensor, topic, publisher.topic_type)
    for policy, (more, less) in _POLICIES.items():
        asked = getattr(subscription.qos_profile, policy)
        if asked == more and getattr(publisher.qos_profile, policy) == less:
            names = {"wanted": more.name.lower(), "offered": less.name.lower()}
            details = {"topic": topic, "policy": policy, **names}
            yield Symptom(node_findings.WRONG_QOS, sensor.name, details, subject=policy)


def _plain(type_name: str) -> str:
    return type_name.replace("/msg/", "/")


def _wrong_type(sensor: Sensor, topic: str, found: str) -> Symptom:
    where = f"sensors.{sensor.name}"
    advice = f"Correct {where}.topic or {where}.type."
    if found in sensor.message_types:
        advice = f"Set {where}.message to {found}."
    details = {"topic": topic, "found": found, "wanted": sensor.message_type, "advice": advice}
    return Symptom(node_findings.WRONG_TYPE, sensor.name, details)
