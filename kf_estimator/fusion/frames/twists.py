"""Turns a twist whose header names a frame that the robot does not carry, as TF relates them."""

from typing import Any

import numpy as np

from kf_estimator.fusion.frames.poses import turned_covariance
from kf_estimator.fusion.frames.tree import FrameTree, bare
from kf_estimator.geometry.vectors import Quaternion, rotate, vector_at
from kf_estimator.messages import records
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.values import IN_WORLD, UNRELATED


class TwistFrames:
    """For `velocity_frame: header`."""

    def __init__(self, tree: FrameTree, frames: Any) -> None:
        """`frames` is that section of the settings."""
        self._tree, self._base, self._world = tree, bare(frames.base), bare(frames.world_name)
        self._fixed = {bare(frames.odom), bare(frames.map)}
        self.wants_tf = False

    def converted(self, sensor: Sensor, message: Any) -> Any:
        tree, base, frame = self._tree, self._base, bare(message.frame)
        if frame == self._world != base:
            return message._replace(frame=IN_WORLD)
        if not frame or tree.find(base, frame) or tree.is_carried(base, frame):
            return message
        stamp_ns = message.stamp_ns + sensor.time_offset_ns
        self.wants_tf |= tree.find(self._world, frame) is None
        if pose := tree.find(self._world, frame):
            return _turned(message, pose.rotation, IN_WORLD)
        if pose := tree.find(base, frame, stamp_ns):
            return _turned(message, pose.rotation, "")
        if pose := tree.find(self._world, frame, stamp_ns):
            return _turned(message, pose.rotation, IN_WORLD)
        return message._replace(frame=UNRELATED) if frame in self._fixed else message


def _turned(message: records.Twist, rotation: Quaternion, frame: str) -> records.Twist:
    covariance = turned_covariance(np.reshape(message.twist_covariance, (6, 6)), rotation)
    linear, angular = (rotate(rotation, vector_at(v, 0)) for v in (message.linear, message.angular))
    return records.Twist(
        message.stamp_ns, frame, linear, angular, tuple(covariance.ravel().tolist())
    )
