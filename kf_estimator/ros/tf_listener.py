"""What other nodes broadcast on `/tf_static` and `/tf`."""

from collections.abc import Callable, Sequence

from kf_estimator.messages import records
from kf_estimator.messages.cdr import MalformedMessage, decoder
from kf_estimator.ros.endpoints import Endpoints, Queue, qos_profile

DYNAMIC, STATIC = "/tf", "/tf_static"
DEPTH = 100
"""As in tf2's own listener."""


class TfListener:
    """`/tf` is busy and listening costs, so it is subscribed to only when first asked for."""

    def __init__(
        self, endpoints: Endpoints, on_static: Callable[[Sequence[records.Transform]], object]
    ) -> None:
        self._endpoints = endpoints
        self._moving: Queue | None = None

        def take(data: bytes) -> None:
            on_static(_decoded(data))

        latched = qos_profile(DEPTH, durability="transient_local")
        endpoints.queue(records.TF, STATIC, latched, on_message=take)

    @property
    def listening(self) -> bool:
        return self._moving is not None

    def take_moving(self) -> list[records.Transform]:
        """All that has come on `/tf` since the last call."""
        if self._moving is None:
            qos = qos_profile(DEPTH, "best_effort")
            self._moving = self._endpoints.queue(records.TF, DYNAMIC, qos)
        return [transform for data, _ in self._moving.take() for transform in _decoded(data)]


def _decoded(data: bytes) -> tuple[records.Transform, ...]:
    try:
        return tuple(decoder(records.TF)(data))
    except MalformedMessage:
        return ()
