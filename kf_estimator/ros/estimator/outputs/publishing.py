"""An estimate to the output topics. A message that nobody subscribes to is not made."""

import math
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

from kf_estimator.config import outputs
from kf_estimator.config.output_settings import FrameSettings
from kf_estimator.config.settings import Settings
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.messages import records
from kf_estimator.messages.cdr import encoder
from kf_estimator.ros.endpoints import Endpoints, Outlet
from kf_estimator.ros.estimator.outputs import displays

DISPLAY_PERIOD_S = 0.25
"""Of wall time. Displays are large, and an eye needs no more."""
BELIEFS = {
    "particle": (displays.POSE_ARRAY, "particles", displays.particles),
    "histogram": (displays.OCCUPANCY_GRID, "histogram", displays.histogram),
}


@dataclass
class _Topic:
    outlet: Outlet
    make: Callable[[Estimate], bytes | None]
    period_s: float
    sent_s: float = -math.inf


class Publishing:
    def __init__(self, endpoints: Endpoints, settings: Settings, estimator: Estimator) -> None:
        self._endpoints = endpoints
        self._read = {endpoints.resolved(topic) for topic in estimator.topics}
        self._topics: list[_Topic] = []
        self._previous: Estimate | None = None
        self._trail = displays.Trail(settings.publish.path_length, settings.frames.world_name)
        estimator.on_restart.append(self._trail.clear)
        self._add_records(settings, estimator)
        if settings.publish.path_length:
            self._add(displays.PATH, "path", self._trail.path, DISPLAY_PERIOD_S)
        if settings.backend in BELIEFS:
            type_name, topic, draw = BELIEFS[settings.backend]
            make = partial(draw, estimator, frame=settings.frames.world_name)
            self._add(type_name, topic, make, DISPLAY_PERIOD_S)

    def publish(self, estimate: Estimate) -> None:
        self._trail.add(estimate)
        now_s = time.monotonic()
        for topic in self._topics:
            if now_s - topic.sent_s >= topic.period_s:
                topic.sent_s = now_s
                if topic.outlet.wanted and (message := topic.make(estimate)):
                    topic.outlet.send(message)
        self._previous = estimate

    def _add_records(self, settings: Settings, estimator: Estimator) -> None:
        frames, add = settings.frames, self._add_record
        odometry = partial(outputs.odometry_of, frames=frames)
        add(records.ODOMETRY, outputs.ODOMETRY_TOPIC, odometry)
        add(
            records.POSE_WITH_COVARIANCE, outputs.POSE_TOPIC, lambda e: outputs.pose_of(odometry(e))
        )
        if settings.publish.acceleration:
            acceleration = partial(self._acceleration, frames, estimator.model.axes)
            add(records.ACCEL_WITH_COVARIANCE, outputs.ACCELERATION_TOPIC, acceleration)
        types = {sensor.message_type for sensor in estimator.sensors.values()}
        if estimator.datum or records.NAV_SAT_FIX in types:
            add(
                records.NAV_SAT_FIX,
                outputs.FIX_TOPIC,
                lambda estimate: outputs.fix_of(estimate, frames, estimator.datum),
            )

    def _acceleration(
        self, frames: FrameSettings, axes: Collection[str], estimate: Estimate
    ) -> Any:
        return outputs.acceleration_of(estimate, frames, axes, self._previous)

    def _add_record(self, type_name: str, topic: str, make: Callable[[Estimate], Any]) -> None:
        encode = encoder(type_name)
        self._add(type_name, topic, lambda estimate: (record := make(estimate)) and encode(record))

    def _add(
        self, type_name: str, topic: str, make: Callable[[Estimate], Any], period_s: float = 0.0
    ) -> None:
        if (name := self._endpoints.resolved(topic)) in self._read:
            self._endpoints.node.get_logger().warning(
                f"{name} is not published, because a sensor reads it. "
                "Put the node in a namespace to have both."
            )
        else:
            self._topics.append(_Topic(self._endpoints.outlet(type_name, topic), make, period_s))
