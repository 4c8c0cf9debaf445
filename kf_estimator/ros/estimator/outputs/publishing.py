"""An estimate to the output topics. A message that nobody subscribes to is not made."""

import math
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from kf_estimator.config import outputs
from kf_estimator.config.output_settings import FrameSettings
from kf_estimator.config.settings import Settings
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.messages import records
from kf_estimator.messages.cdr import encoder
from kf_estimator.ros.endpoints import Endpoints, Outlet
from kf_estimator.ros.estimator.outputs import displays
from kf_estimator.ros.estimator.outputs.local_odometry import LOCAL_TOPIC, LocalOdometry
from kf_estimator.ros.estimator.role import Role

DISPLAY_PERIOD_S = 0.25
"""Of wall time. Displays are large, and an eye needs no more."""
UNWANTED_S = 0.1
"""DDS is asked this often for a first subscriber. Not so in simulated time, which may race."""
BELIEFS = {
    "particle": (displays.POSE_ARRAY, "particles", displays.particles),
    "histogram": (displays.OCCUPANCY_GRID, "histogram", displays.histogram),
}


@dataclass
class _Topic:
    outlet: Outlet
    make: Callable[[Estimate], bytes | None]
    period_s: float
    due_s: float = -math.inf


class Publishing:
    def __init__(
        self, endpoints: Endpoints, settings: Settings, estimator: Estimator, role: Role,
        simulated: bool,
    ) -> None:  # fmt: skip
        self._endpoints, frames = endpoints, settings.frames
        self._unwanted_s = 0.0 if simulated else UNWANTED_S
        self._read = {endpoints.resolved(topic) for topic in estimator.topics}
        self._topics: list[_Topic] = []
        self._previous: Estimate | None = None
        self._trail = displays.Trail(settings.publish.path_length, frames.world_name)
        self._local: LocalOdometry | None = None
        labels = replace(frames, base=role.base_label or frames.base)
        odometry = partial(outputs.odometry_of, frames=labels)
        self._add_record(records.ODOMETRY, outputs.ODOMETRY_TOPIC, odometry)
        if settings.publish.acceleration:
            acceleration = partial(self._acceleration, labels, estimator.model.axes)
            self._add_record(
                records.ACCEL_WITH_COVARIANCE, outputs.ACCELERATION_TOPIC, acceleration
            )
        if settings.publish.local_odometry:
            self._local = LocalOdometry(frames.odom, labels.base)
            local = self._local.record if frames.world == "map" else odometry
            self._add_record(records.ODOMETRY, LOCAL_TOPIC, local)
        if not role.drop_in:
            self._add_own(settings, estimator)

    def publish(self, estimate: Estimate, odom_T_base: Rigid | None) -> None:
        self._trail.add(estimate)
        if self._local:
            self._local.add(estimate, odom_T_base)
        now_s = time.monotonic()
        for topic in self._topics:
            if now_s >= topic.due_s:
                wanted = topic.outlet.wanted
                topic.due_s = now_s + max(topic.period_s, 0.0 if wanted else self._unwanted_s)
                if wanted and (message := topic.make(estimate)):
                    topic.outlet.send(message)
        self._previous = estimate

    def forget(self) -> None:
        self._trail.clear()

    def _add_own(self, settings: Settings, estimator: Estimator) -> None:
        """The topics that a robot_localization filter does not have."""
        frames, add = settings.frames, self._add_record
        add(
            records.POSE_WITH_COVARIANCE,
            outputs.POSE_TOPIC,
            lambda estimate: outputs.pose_of(outputs.odometry_of(estimate, frames)),
        )
        if settings.publish.path_length:
            self._add(displays.PATH, "path", self._trail.path, DISPLAY_PERIOD_S)
        if settings.backend in BELIEFS:
            type_name, topic, draw = BELIEFS[settings.backend]

            def belief(estimate: Estimate) -> bytes | None:
                known = estimate.position_known
                return draw(estimator, estimate, frames.world_name) if known else None

            self._add(type_name, topic, belief, DISPLAY_PERIOD_S)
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
