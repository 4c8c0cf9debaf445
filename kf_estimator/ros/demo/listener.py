"""Receives `Odometry` topics, and `localization_lost`, in a program that is not itself a node."""

from collections.abc import Iterable
from operator import itemgetter
from typing import Any

import rclpy

from kf_estimator.config.outputs import LOST_TOPIC
from kf_estimator.messages import records
from kf_estimator.messages.cdr import decoder
from kf_estimator.ros.endpoints import MOST_DEPTH, Endpoints, qos_profile

DEPTH = MOST_DEPTH
"""Messages that may wait between two calls of `take`."""


class Listener:
    """On the DDS network that the environment names. Use it in a `with` statement."""

    def __init__(self, topics: Iterable[str]) -> None:
        self._context = rclpy.Context()
        self._context.init(args=[], initialize_logging=False)
        self._node = rclpy.create_node(
            "listener", context=self._context, enable_rosout=False, start_parameter_services=False
        )
        self._endpoints, self._decode = Endpoints(self._node), decoder(records.ODOMETRY)
        kinds = {name: records.BOOL if name == LOST_TOPIC else records.ODOMETRY for name in topics}
        self._queues = {
            topic: self._endpoints.queue(kind, topic, qos_profile(DEPTH), raw=topic != LOST_TOPIC)
            for topic, kind in kinds.items()
        }

    def __enter__(self) -> "Listener":
        return self

    def __exit__(self, *_: object) -> None:
        self._endpoints.close()
        self._node.destroy_node()
        self._context.try_shutdown()

    def take(self) -> list[tuple[str, Any]]:
        """What has arrived since the last call, with its topic, in the order that it was sent."""
        sent = [
            (
                info["source_timestamp"],
                topic,
                data.data if topic == LOST_TOPIC else self._decode(data),
            )
            for topic, queue in self._queues.items()
            for data, info in queue.take()
        ]
        return [(topic, message) for _, topic, message in sorted(sent, key=itemgetter(0))]
