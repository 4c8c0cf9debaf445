"""Finds where each sensor sits on the base, from TF."""

from collections.abc import Iterable, Iterator
from typing import Any

from kf_estimator.fusion.estimator import Estimator, Received
from kf_estimator.fusion.frames.moving_mount import MovingMount
from kf_estimator.fusion.frames.tree import FrameTree, bare
from kf_estimator.messages.records import Transform
from kf_estimator.sensors.base import Sensor


class MountFinder:
    """Gives each sensor that has no `mount` setting the mount of its frame, once both are known."""

    def __init__(self, estimator: Estimator, base_frame: str) -> None:
        self.base_frame, self.tree = bare(base_frame), FrameTree()
        self._estimator = estimator
        self._unnamed: set[str] = set()
        self.frames: dict[str, str] = {}
        self._moving: dict[str, MovingMount] = {}
        """For the sensors whose frame no static transform leads to."""
        self._hears_tf = False
        for name, sensor in estimator.sensors.items():
            if sensor.settings.mount is None and sensor.settings.frame:
                self.frames[name] = bare(sensor.settings.frame)
                self._mount(name)
            elif sensor.settings.mount is None:
                self._unnamed.add(name)
        estimator.converters.insert(0, self._learn_frame)
        estimator.on_transforms.append(self._add_moving)

    def add(self, transforms: Iterable[Transform]) -> None:
        """Take the contents of a `/tf_static` message, at any time."""
        if self.tree.add(transforms):
            for name in self.frames:
                self._mount(name)

    def missing(self) -> dict[str, str]:
        """The frame of each sensor that is assumed at the base, for want of a transform."""
        return {
            name: frame
            for name, frame in self.frames.items()
            if self.tree.find(self.base_frame, frame) is None and not self._moving[name].found
        }

    def wants_tf(self) -> bool:
        find, base = self.tree.find, self.base_frame
        return bool(self._moving) and any(find(base, self.frames[n]) is None for n in self._moving)

    def _add_moving(self, transforms: Iterable[Transform]) -> None:
        self._hears_tf = True
        self.tree.add_moving(transforms)

    def _learn_frame(self, sensor: Sensor, message: Any) -> Any:
        if sensor.name in self._unnamed and (frame := bare(sensor.frame_of(message))):
            self._unnamed.remove(sensor.name)
            self.frames[sensor.name] = frame
            self._mount(sensor.name)
        return message

    def _mount(self, name: str) -> None:
        estimator, frames = self._estimator, (self.base_frame, self.frames[name])
        mount = self.tree.find(*frames)
        if mount is None and name not in self._moving:
            self._moving[name] = MovingMount(estimator, name, self.tree, frames)
            estimator.delay = self._due
        elif mount is not None:
            if name in self._moving and self._moving[name].is_idle:
                del self._moving[name]
            if mount != estimator.sensors[name].mount:
                estimator.set_mount(name, mount)

    def _due(self, received: Received | None) -> Iterator[Received]:
        own = received and self._moving.get(received.sensor.name)
        if received and own:
            own.hold(received)
        for mount in self._moving.values():
            # A first transform is worth waiting for only where there is a /tf to bring it.
            yield from mount.released(received is not None and (mount.found or self._hears_tf))
        if received and not own:
            yield received
