"""An estimate to the output topics. A message that nobody subscribes to is not made."""

from collections.abc import Callable
from typing import Any

from kf_estimator.config import outputs
from kf_estimator.config.settings import Settings
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.messages import records
from kf_estimator.messages.cdr import encoder
from kf_estimator.ros.endpoints import Endpoints, Outlet


class Publishing:
    def __init__(self, endpoints: Endpoints, settings: Settings, estimator: Estimator) -> None:
        self._endpoints, node = endpoints, endpoints.node
        self._read = {node.resolve_topic_name(topic) for topic in estimator.topics}
        self._topics: list[tuple[Outlet, Callable[[Estimate], Any]]] = []
        frames = settings.frames
        self._add_record(
            records.ODOMETRY, outputs.ODOMETRY_TOPIC, lambda e: outputs.odometry_of(e, frames)
        )
        self._add_record(
            records.POSE_WITH_COVARIANCE,
            outputs.POSE_TOPIC,
            lambda e: outputs.pose_of(outputs.odometry_of(e, frames)),
        )

    def publish(self, estimate: Estimate) -> None:
        for outlet, make in self._topics:
            if outlet.wanted and (message := make(estimate)) is not None:
                outlet.send(message)

    def _add_record(self, type_name: str, topic: str, make: Callable[[Estimate], Any]) -> None:
        encode = encoder(type_name)
        self._add(type_name, topic, lambda estimate: (record := make(estimate)) and encode(record))

    def _add(self, type_name: str, topic: str, make: Callable[[Estimate], Any]) -> None:
        node = self._endpoints.node
        if (name := node.resolve_topic_name(topic)) in self._read:
            node.get_logger().warning(
                f"{name} is not published, because a sensor reads it. "
                "Put the node in a namespace to have both."
            )
        else:
            self._topics.append((self._endpoints.outlet(type_name, topic), make))
