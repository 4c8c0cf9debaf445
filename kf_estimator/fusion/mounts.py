"""Finds where each sensor sits on the base, from static transforms."""

import math
from collections.abc import Iterable
from typing import Any

from kf_estimator.fusion.estimator import Estimator
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.messages.records import Transform
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.values import UNIT_TOLERANCE

MOST_FRAMES = 10_000
"""Transforms to further frames are ignored."""
LONGEST_LINK_M = 1e8


class FrameTree:
    """Static transforms. As in TF, a frame has one parent, and the last word on it holds."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Rigid]] = {}
        self.broken: set[str] = set()
        """The child frames whose transform was refused."""

    def add(self, transforms: Iterable[Transform]) -> bool:
        """Returns whether anything changed."""
        changed = False
        for transform in transforms:
            parent, child = bare(transform.frame), bare(transform.child_frame)
            if child not in self._parents and len(self._parents) + len(self.broken) >= MOST_FRAMES:
                continue
            parent_T_child = rigid_of(transform)
            if parent_T_child is None or not (parent and child) or parent == child:
                self.broken.add(child)
            elif self._parents.get(child) != (parent, parent_T_child):
                self._parents[child], changed = (parent, parent_T_child), True
                self.broken.discard(child)
        return changed

    def find(self, base: str, frame: str) -> Rigid | None:
        """`base_T_frame`, through the nearest common ancestor. None if there is none."""
        above_base, above_frame = self._ancestors(bare(base)), self._ancestors(bare(frame))
        steps = {name: count for count, name in enumerate(above_base)}
        paths = [(steps[name] + k, name) for k, name in enumerate(above_frame) if name in steps]
        if not paths:
            return None
        _, ancestor = min(paths)
        return above_base[ancestor].inverted() @ above_frame[ancestor]

    def _ancestors(self, frame: str) -> dict[str, Rigid]:
        """The frame's pose in itself and in each frame above it, up to the root or a cycle."""
        poses = {frame: Rigid()}
        while frame in self._parents:
            parent, parent_T_child = self._parents[frame]
            if parent in poses:
                break
            poses[parent], frame = parent_T_child @ poses[frame], parent
        return poses


class MountFinder:
    """Gives each sensor that has no `mount` setting the mount of its frame, once both are known."""

    def __init__(self, estimator: Estimator, base_frame: str) -> None:
        self.base_frame, self.tree = bare(base_frame), FrameTree()
        self._estimator = estimator
        self._unnamed: set[str] = set()
        self._frames: dict[str, str] = {}
        for name, sensor in estimator.sensors.items():
            if sensor.settings.mount is None and sensor.settings.frame:
                self._frames[name] = bare(sensor.settings.frame)
            elif sensor.settings.mount is None:
                self._unnamed.add(name)
        # Ahead of other listeners, which then see the first message with its mount in place.
        estimator.on_message.insert(0, self._learn_frame)

    def add(self, transforms: Iterable[Transform]) -> None:
        """Take the contents of a `/tf_static` message, at any time."""
        if self.tree.add(transforms):
            for name in self._frames:
                self._mount(name)

    def missing(self) -> dict[str, str]:
        """The frame of each sensor that is assumed at the base, for want of a transform."""
        return {
            name: frame
            for name, frame in self._frames.items()
            if self.tree.find(self.base_frame, frame) is None
        }

    def _learn_frame(self, sensor: Sensor, message: Any, *_: Any) -> None:
        if sensor.name in self._unnamed and (frame := bare(sensor.frame_of(message))):
            self._unnamed.remove(sensor.name)
            self._frames[sensor.name] = frame
            self._mount(sensor.name)

    def _mount(self, name: str) -> None:
        mount = self.tree.find(self.base_frame, self._frames[name])
        if mount is not None and mount != self._estimator.sensors[name].mount:
            self._estimator.set_mount(name, mount)


def bare(frame: str) -> str:
    """Without the leading slash that ROS 1 allowed."""
    return frame.lstrip("/")


def rigid_of(transform: Transform) -> Rigid | None:
    """None if the transform is not finite, or its quaternion is no rotation."""
    length = math.hypot(*transform.rotation)
    if abs(length - 1.0) <= UNIT_TOLERANCE and math.hypot(*transform.translation) < LONGEST_LINK_M:
        forward, left, up = transform.translation
        x, y, z, w = (part / length for part in transform.rotation)
        return Rigid((forward, left, up), (x, y, z, w))
    return None
