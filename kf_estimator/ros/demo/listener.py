"""Receives `Odometry` topics from a program that is not itself a node."""

from collections.abc import Iterable

import rclpy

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
        self._queues = {
            topic: self._endpoints.queue(records.ODOMETRY, topic, qos_profile(DEPTH))
            for topic in topics
        }

    def __enter__(self) -> "Listener":
        return self

    def __exit__(self, *_: object) -> None:
        self._endpoints.close()
        self._node.destroy_node()
        self._context.try_shutdown()

    def take(self) -> list[tuple[str, records.Odometry]]:
        """What has arrived since the last call, with its topic."""
        queues = self._queues.items()
        return [(topic, self._decode(data)) for topic, queue in queues for data, _ in queue.take()]
