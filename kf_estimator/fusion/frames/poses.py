"""Transforms absolute poses from the frame in their header into the world frame."""

import logging
from typing import Any

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.fusion.frames.tree import FrameTree, bare
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import NO_ROTATION, Quaternion, product, vector_at
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.models.layout import ORIENTATION, POSITION
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.noise import matrix_of

TF_WAIT_NS = 5 * SECOND_NS
"""A transform gets this long to turn up before its absence is warned of."""
_NOT_MEASURED = tuple((np.eye(6) * 1e6).ravel().tolist())


class PoseFrames:
    """A pose whose frame TF does not know is taken as it is, or with `strict` left out."""

    def __init__(self, tree: FrameTree, world_frame: str, strict: bool) -> None:
        self._tree, self._world_frame, self._strict = tree, world_frame, strict
        self._foreign: dict[str, str] = {}
        """The frame of each sensor whose poses are not in the world frame."""
        self._unjoined_ns: dict[str, int] = {}
        """Since when a sensor's frame has had no transform."""
        self._warned: set[str] = set()

    def wants_tf(self) -> bool:
        """Whether a pose has come in a frame that no static transform leads to."""
        find, world, foreign = self._tree.find, self._world_frame, self._foreign
        return bool(foreign) and any(not find(world, frame) for frame in foreign.values())

    def in_world(self, sensor: Sensor, message: Any) -> tuple[Any, bool]:
        """The record, and whether the poses before it were fused in the wrong frame."""
        name, frame = sensor.name, bare(message.frame)
        if frame in ("", self._world_frame):
            return message, False
        self._foreign[name] = frame
        stamp_ns = message.stamp_ns + sensor.time_offset_ns
        world_T_frame = self._tree.find(self._world_frame, frame, stamp_ns)
        if world_T_frame is None:
            if stamp_ns - self._unjoined_ns.setdefault(name, stamp_ns) > TF_WAIT_NS:
                self._warn(name, frame)
            if self._strict:
                message = message._replace(pose_covariance=_NOT_MEASURED)
            return message, False
        found = self._unjoined_ns.pop(name, None) is not None and not self._strict
        return transformed(message, world_T_frame, self._world_frame), found

    def _warn(self, name: str, frame: str) -> None:
        if name not in self._warned:
            self._warned.add(name)
            world = self._world_frame
            meanwhile = "not fused" if self._strict else f"fused as if they were in {world!r}"
            logging.getLogger("kf_estimator").warning(
                f"{name}: its poses are in {frame[:60]!r}, but no other node's transform joins "
                f"that to {world!r}, so they are {meanwhile}. Broadcast the transform, or set "
                f"sensors.{name}.pose_mode to differential or aligned."
            )


def transformed(message: Any, world_T_frame: Rigid, world_frame: str) -> Any:
    """A `Pose` or `Odometry` record in the world frame. A twist stays in its child's axes."""
    rotation = world_T_frame.rotation
    covariance = turned_covariance(np.reshape(message.pose_covariance, (6, 6)), rotation)
    return message._replace(
        frame=world_frame,
        position=(world_T_frame @ Rigid(vector_at(message.position, 0))).position,
        orientation=product(rotation, message.orientation),
        pose_covariance=tuple(covariance.ravel().tolist()),
    )


def turned_covariance(covariance: Array, rotation: Quaternion) -> Array:
    """That of one vector or of two, in the axes that `rotation` leads to."""
    if rotation == NO_ROTATION:
        return covariance
    R = np.zeros(covariance.shape)
    R[:3, :3] = R[-3:, -3:] = matrix_of(rotation)
    with np.errstate(all="ignore"):  # What is not finite counts as unknown further on.
        return R @ covariance @ R.T


def is_absolute(sensor: Sensor) -> bool:
    settings = sensor.settings
    return (
        sensor.has_pose
        and getattr(settings, "pose_mode", "absolute") == "absolute"
        and not set(sensor.axes).isdisjoint(POSITION + ORIENTATION)
    )
