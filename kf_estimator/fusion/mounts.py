"""Finds where each sensor sits on the base, from static transforms."""

from collections.abc import Iterable
from typing import Any

from kf_estimator.fusion.estimator import Estimator
from kf_estimator.fusion.frames.tree import FrameTree, bare
from kf_estimator.messages.records import Transform
from kf_estimator.sensors.base import Sensor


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
