"""`gps_odometry`: fixes already in the world frame, as `navsat_transform_node` publishes them."""

import math
from typing import Any

from kf_estimator.geometry.vectors import norm
from kf_estimator.messages import records
from kf_estimator.models.layout import ORIENTATION
from kf_estimator.sensors.base import Reading, Rig, Scene
from kf_estimator.sensors.channel import Channel, Observation, Role
from kf_estimator.sensors.noise import NoiseRule
from kf_estimator.sensors.residuals import orientation_residual
from kf_estimator.sensors.types.gps import Gps
from kf_estimator.sensors.values import FARTHEST, checked_vector, halves

ANCHOR_HEADING_SIGMA = 0.15
"""Radians: the error of the compass by which the world frame was turned."""
ANCHOR_DISTANCE, ANCHOR_AGE_S = 5.0, 1.0
"""A first fix is where the robot was believed to be if it is within this many metres, and as far
again as the robot travels in this time."""


class GpsOdometry(Gps):
    message_types = (records.ODOMETRY,)  # type: ignore[assignment]
    has_pose = True

    def connect(self, rig: Rig) -> None:
        super().connect(rig)
        heading = Channel(
            "first heading", Role.POSE, ORIENTATION, orientation_residual,
            NoiseRule((ANCHOR_HEADING_SIGMA,) * 3), only_initialises=True, doubtful=True,
        )  # fmt: skip
        self._heading = self.channel(heading, {"yaw"}.intersection(self.model.axes))

    def read(self, message: Any) -> Reading:
        channels = [each for each in (self._horizontal, self._altitude) if each.rows]
        covariance, _ = halves(message.pose_covariance)
        observations = []
        for channel in channels:
            position = checked_vector(message.position, channel, FARTHEST)
            observations += channel.observations(position, covariance)
        return Reading(detail=observations or None)

    def observe(self, detail: Any, scene: Scene) -> list[Observation]:
        if scene.located or "yaw" in scene.initialised or not _is_anchored(detail[0].values, scene):
            return list(detail)
        return [*self._heading.observations(scene.attitude(), records.UNKNOWN_3X3), *detail]

    def frame_of(self, message: Any) -> str:
        return str(message.child_frame)


def _is_anchored(position: Any, scene: Scene) -> bool:
    """With no datum, the frame is laid so that the first fix and the compass agree with the
    estimate. The heading so far is then the likeliest, though nothing has measured it."""
    reach = ANCHOR_DISTANCE + ANCHOR_AGE_S * norm(scene.velocity())
    return bool(math.dist(position[:2], scene.pose().position[:2]) < reach)
