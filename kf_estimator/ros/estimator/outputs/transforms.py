"""TF: the frames of REP 105 go out on `/tf`, and the sensors' mounts come in on `/tf_static`."""

from collections import deque
from collections.abc import Iterator

from kf_estimator.config.settings import Settings
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.frames.tree import bare, rigid_of
from kf_estimator.fusion.mounts import MountFinder
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.health.findings import Symptom, quoted
from kf_estimator.messages import records
from kf_estimator.messages.cdr import MalformedMessage, decoder, encoder
from kf_estimator.ros.endpoints import Endpoints, Queue, qos_profile
from kf_estimator.ros.estimator import node_findings
from kf_estimator.ros.estimator.outputs.odom_frame import DriverOdom, IntegratedOdom, world_pose

DYNAMIC, STATIC = "/tf", "/tf_static"
DEPTH = 100
"""As in tf2's own listener."""
REMEMBERED = 10 * DEPTH
"""Our own transforms come back too. Only the last `DEPTH` can, so this knows them all."""


class Transforms:
    def __init__(self, endpoints: Endpoints, settings: Settings, mounts: MountFinder) -> None:
        self._endpoints, self._mounts = endpoints, mounts
        self._frames, self._mode = settings.frames, settings.publish.tf
        self._encode = encoder(records.TF)
        self._integrated = IntegratedOdom()
        self.restart = self._integrated.restart
        self._driver = DriverOdom() if self._mode == "map_to_odom" else None
        self._driver_missing = False
        self._children = self._own_children()
        self._sent: deque[records.Transform] = deque(maxlen=REMEMBERED)
        self._rivals: dict[str, str] = {}
        self._static_rivals: dict[str, str] = {}
        """For each of our child frames that another node broadcasts, the parent that it names."""
        latched = qos_profile(DEPTH, durability="transient_local")
        endpoints.queue(records.TF, STATIC, latched, on_message=self._on_static)
        self._outlet = None if self._mode == "none" else endpoints.outlet(records.TF, DYNAMIC)
        self._heard: Queue | None = self._listen() if self._driver else None

    def publish(self, estimate: Estimate) -> None:
        if self._outlet is None:
            return
        links = self._links(estimate)
        if links and self._outlet.wanted:
            transforms = [records.Transform(estimate.stamp_ns, a, b, *pose) for a, b, pose in links]
            self._sent.extend(transforms)
            self._outlet.send(self._encode(transforms))

    def symptoms(self) -> Iterator[Symptom]:
        """What is wrong since the last call."""
        node = self._endpoints.node
        # Listening costs, so it only starts once there is someone else to hear.
        if self._heard is None and self._outlet and node.count_publishers(self._outlet.topic) > 1:
            self._heard = self._listen()
        self._read_others()
        rivals, self._rivals = self._rivals | self._static_rivals, {}
        for child, parent in rivals.items():
            details = {"child": quoted(child), "parent": quoted(parent)}
            yield Symptom(node_findings.SECOND_BROADCASTER, "", details, subject=child)

    def missing_driver(self) -> Iterator[Symptom]:
        if self._driver_missing:
            details = {"odom": quoted(self._frames.odom), "base": quoted(self._frames.base)}
            yield Symptom(node_findings.NO_DRIVER_TRANSFORM, "", details)

    def _own_children(self) -> set[str]:
        frames = self._frames
        every = {frames.base, frames.odom} if frames.world == "map" else {frames.base}
        return {"all": every, "map_to_odom": {frames.odom}, "none": set()}[self._mode]

    def _links(self, estimate: Estimate) -> list[tuple[str, str, Rigid]]:
        frames, world_T_base = self._frames, world_pose(estimate)
        if frames.world == "odom":
            return [(frames.odom, frames.base, world_T_base)]
        if self._driver is None:
            odom_T_base = self._integrated.pose_at(estimate)
            correction = frames.map, frames.odom, world_T_base @ odom_T_base.inverted()
            return [correction, (frames.odom, frames.base, odom_T_base)]
        self._read_others()
        driven = self._driver.pose_at(estimate)
        self._driver_missing = driven is None
        return [(frames.map, frames.odom, world_T_base @ driven.inverted())] if driven else []

    def _listen(self) -> Queue:
        return self._endpoints.queue(records.TF, DYNAMIC, qos_profile(DEPTH, "best_effort"))

    def _read_others(self) -> None:
        for data, _ in self._heard.take() if self._heard else ():
            for transform in _decoded(data):
                parent, child = bare(transform.frame), bare(transform.child_frame)
                if child in self._children:
                    if transform not in reversed(self._sent):
                        self._rivals[child] = parent
                elif self._driver and parent == self._frames.odom:
                    # The driver may stop at a frame such as base_footprint.
                    child_T_base = self._mounts.tree.find(child, self._frames.base)
                    if child_T_base and (odom_T_child := rigid_of(transform)):
                        self._driver.add(transform.stamp_ns, odom_T_child @ child_T_base)

    def _on_static(self, data: bytes) -> None:
        transforms = _decoded(data)
        self._mounts.add(transforms)
        for transform in transforms:
            if (child := bare(transform.child_frame)) in self._children:
                self._static_rivals[child] = bare(transform.frame)


def _decoded(data: bytes) -> tuple[records.Transform, ...]:
    try:
        return tuple(decoder(records.TF)(data))
    except MalformedMessage:
        return ()
