"""Where each sensor sits on the base, and which frame its readings are in, from TF."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from kf_estimator.fusion.frames.moving_mount import MovingMount, Received
from kf_estimator.fusion.frames.poses import PoseFrames, is_absolute
from kf_estimator.fusion.frames.tree import FrameTree, bare
from kf_estimator.fusion.frames.twists import TwistFrames
from kf_estimator.fusion.log import FRAME_FOUND, MOUNT_TURNED
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.messages.records import Transform
from kf_estimator.sensors.assembly import connect
from kf_estimator.sensors.base import Rig, Sensor


class Frames:
    """Gives each sensor that has no `mount` setting the mount of its frame, once both are known."""

    def __init__(
        self, sensors: Sequence[Sensor], rig: Rig, names: Any, own: set[str], strict: bool = False
    ) -> None:
        """`names` is the `frames` section of the settings, and `own` the children that the node
        broadcasts. With `strict`, a pose in a frame that TF does not know is left out."""
        self.base_frame, self.tree, self._own = bare(names.base), FrameTree(), own
        self._sensors, self._rig = {each.name: each for each in sensors}, rig
        self._poses = PoseFrames(self.tree, names.world_name, strict)
        self._twists = TwistFrames(self.tree, names)
        self.of_mounts: dict[str, str] = {}
        """By sensor: the frame whose place on the base is its mount."""
        self.of_headers: dict[str, str] = {}
        """By sensor: the frame in its first message."""
        self.voided: dict[str, str] = {}
        """By sensor: why all that it has said so far is void. The estimator empties it."""
        self.ready: set[str] = set()
        """The sensors whose records need not go through `placed`."""
        self._moving: dict[str, MovingMount] = {}
        """For the sensors whose frame no static transform leads to."""
        self._hears_tf = False
        self._absolute = {each.name for each in sensors if is_absolute(each)}
        for sensor in sensors:
            if sensor.settings.mount is None and sensor.settings.frame:
                self.of_mounts[sensor.name] = bare(sensor.settings.frame)
                self._mount(sensor.name)

    def add_static(self, transforms: Iterable[Transform]) -> None:
        """Take the contents of a `/tf_static` message, at any time."""
        if self.tree.add(transforms):
            for name in self.of_mounts:
                self._mount(name)

    def add_moving(self, transforms: Iterable[Transform], recorded: bool = False) -> None:
        """Take transforms from `/tf`. Where it is `recorded`, our own are an earlier estimate."""
        self._hears_tf |= recorded
        self.tree.add_moving(each for each in transforms if bare(each.child_frame) not in self._own)
        if self._moving:
            self.ready.clear()

    def missing(self) -> dict[str, str]:
        """The frame of each sensor that is assumed at the base, for want of a transform."""
        return {
            name: frame
            for name, frame in self.of_mounts.items()
            if self.tree.find(self.base_frame, frame) is None and not self._moving[name].found
        }

    def wants_tf(self) -> bool:
        """Whether a reading has come in a frame that no static transform leads to."""
        find, base = self.tree.find, self.base_frame
        unmounted = self._moving and any(not find(base, self.of_mounts[n]) for n in self._moving)
        return unmounted or self._twists.wants_tf or self._poses.wants_tf()

    def placed(self, received: Received, newest_ns: int) -> Iterator[Received]:
        """Take a record, and give those whose mount is known, with their poses in the world."""
        sensor, message, arrival_ns = received
        name, settings = sensor.name, sensor.settings
        if name not in self.of_headers:
            self.of_headers[name] = bare(getattr(message, "frame", ""))
        if by_header := getattr(settings, "velocity_frame", "") == "header":
            message = self._twists.converted(sensor, message)
        unnamed = name in self._sensors and settings.mount is None and name not in self.of_mounts
        if unnamed and (frame := bare(sensor.frame_of(message))):
            self.of_mounts[name], unnamed = frame, False
            self._mount(name)
        if name in self._absolute:
            message, found = self._poses.in_world(sensor, message)
            if found:
                self.voided[name] = FRAME_FOUND
        elif not (by_header or unnamed or (self._moving and (self._hears_tf or self.tree.moves))):
            self.ready.add(name)
        received = Received(sensor, message, arrival_ns)
        if own := self._moving.get(name):
            own.hold(received)
        yield from self.released(newest_ns, patient=True)
        if not own:
            yield received

    def released(self, newest_ns: int, patient: bool = False) -> Iterator[Received]:
        """The records that have waited for their mounts. Unless `patient`, all of them."""
        for name, moving in self._moving.items():
            if first := moving.first_mount():
                self._set_mount(name, first)
            # A first transform is worth waiting for only where there is a /tf to bring it.
            yield from moving.released(newest_ns, patient and (moving.found or self._hears_tf))

    def _mount(self, name: str) -> None:
        sensor, frames = self._sensors[name], (self.base_frame, self.of_mounts[name])
        mount = self.tree.find(*frames)
        if mount is None and name not in self._moving:
            self._moving[name] = MovingMount(sensor, self._rig, self.tree, frames)
            self.ready.clear()
        elif mount is not None:
            if name in self._moving and self._moving[name].is_idle:
                del self._moving[name]
            if mount != sensor.mount:
                self._set_mount(name, mount)

    def _set_mount(self, name: str, mount: Rigid) -> None:
        sensor = self._sensors[name]
        if abs(sum(a * b for a, b in zip(mount.rotation, sensor.mount.rotation))) <= 1 - 1e-6:
            self.voided[name] = MOUNT_TURNED
        sensor.mount = mount
        for each in self._sensors.values() if sensor is self._rig.pivot else (sensor,):
            connect(each, self._rig)
