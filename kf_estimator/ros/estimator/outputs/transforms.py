"""TF: the frames of REP 105 go out on `/tf`, and other nodes' transforms go into the tree."""

from collections import deque
from collections.abc import Iterator, Sequence

from kf_estimator.config.outputs import is_on_map, own_frames
from kf_estimator.config.settings import Settings
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.fusion.frames.aligned import AlignedFrames
from kf_estimator.fusion.frames.odom import DriverOdom, world_pose
from kf_estimator.fusion.frames.tree import LATEST_NS, bare, rigid_of
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.health.findings import Symptom, quoted
from kf_estimator.messages import records
from kf_estimator.messages.cdr import encoder
from kf_estimator.ros.endpoints import Endpoints
from kf_estimator.ros.estimator import node_findings
from kf_estimator.ros.tf_listener import DEPTH, DYNAMIC, TfListener

REMEMBERED = 10 * DEPTH
"""Our own transforms come back too. Only the last `DEPTH` can, so this knows them all."""

Link = tuple[str, str, Rigid]
"""The parent, the child, and `parent_T_child`."""


class Transforms:
    def __init__(
        self, endpoints: Endpoints, settings: Settings, estimator: Estimator, base_label: str
    ) -> None:
        self._node, self._estimator, self._base_label = endpoints.node, estimator, base_label
        self._tree = estimator.frames.tree
        self._frames, self._publish = settings.frames, settings.publish
        self._offset_ns = round(settings.publish.tf_time_offset * 1e9)
        self._encode = encoder(records.TF)
        self._follows_driver = settings.publish.tf == "map_to_odom"
        self._driver, self._driver_missing = DriverOdom(), False
        frames = settings.frames
        taken = frames.map, frames.odom, frames.base, base_label
        self._aligned = AlignedFrames(settings.sensors, frames.world_name, taken)
        self._children = own_frames(settings, base_label)
        self._sent: deque[records.Transform] = deque(maxlen=REMEMBERED)
        self._rivals: dict[str, str] = {}
        self._static_rivals: dict[str, str] = {}
        """For each of our child frames that another node broadcasts, the parent that it names."""
        self._listener, self._fills_tree = TfListener(endpoints, self._on_static), False
        sends = settings.publish.tf != "none"
        self._outlet = endpoints.outlet(records.TF, DYNAMIC) if sends else None
        if self._follows_driver:
            self._read_others()

    def refresh(self) -> None:
        """Bring the tree up to date, if anything depends on its moving links."""
        self._fills_tree = self._fills_tree or self._estimator.frames.wants_tf()
        if self._fills_tree:
            self._read_others()

    def find(self, frame: str) -> Rigid | None:
        """The latest `world_T_frame`, through other nodes' transforms."""
        tree, world = self._tree, self._frames.world_name
        self._fills_tree = self._fills_tree or tree.find(world, frame) is None
        self.refresh()
        return tree.find(world, frame, LATEST_NS)

    def driver_pose(self, estimate: Estimate) -> Rigid | None:
        """The `odom_T_base` that another node broadcasts, at the estimate's stamp."""
        self._read_others()
        frames = self._frames
        pose = self._driver.pose_at(estimate) or self._tree.find(frames.odom, frames.base)
        self._driver_missing = pose is None
        return pose

    def publish(self, estimate: Estimate, odom_T_base: Rigid | None) -> None:
        if self._outlet is None or not self._outlet.wanted:
            return
        stamp_ns, world = estimate.stamp_ns, self._frames.world_name
        transforms = []
        for parent, child, (position, rotation) in self._links(estimate, odom_T_base):
            dated_ns = stamp_ns + self._offset_ns if parent == world else stamp_ns
            transforms.append(records.Transform(dated_ns, parent, child, position, rotation))
            self._children.add(child)
        if transforms:
            self._sent.extend(transforms)
            self._outlet.send(self._encode(transforms))

    def symptoms(self) -> Iterator[Symptom]:
        """What is wrong since the last call."""
        # Listening costs, so it only starts once there is someone else to hear.
        if self._listener.listening or (
            self._outlet and self._node.count_publishers(self._outlet.topic) > 1
        ):
            self._read_others()
        rivals, self._rivals = self._rivals | self._static_rivals, {}
        for child, parent in rivals.items():
            details = {"child": quoted(child), "parent": quoted(parent)}
            yield Symptom(node_findings.SECOND_BROADCASTER, "", details, subject=child)

    def missing_driver(self) -> Iterator[Symptom]:
        if self._driver_missing:
            details = {"odom": quoted(self._frames.odom), "base": quoted(self._frames.base)}
            yield Symptom(node_findings.NO_DRIVER_TRANSFORM, "", details)

    def _links(self, estimate: Estimate, odom_T_base: Rigid | None) -> Iterator[Link]:
        frames = self._frames
        if odom_T_base is None:
            return
        if frames.world == "map" and is_on_map(estimate, self._publish):
            yield frames.map, frames.odom, world_pose(estimate) @ odom_T_base.inverted()
        if not self._follows_driver:
            yield frames.odom, self._base_label, odom_T_base
        yield from self._aligned.links(estimate)

    def _read_others(self) -> None:
        """Our own stay out of the tree: a pose transformed by them would feed the estimate back."""
        for transform in self._listener.take_moving():
            parent, child = bare(transform.frame), bare(transform.child_frame)
            if child in self._children:
                if transform not in reversed(self._sent):
                    self._rivals[child] = parent
                continue
            if self._fills_tree:
                self._estimator.frames.add_moving([transform])
            if self._follows_driver and parent == self._frames.odom:
                # The driver may stop at a frame such as base_footprint.
                child_T_base = self._tree.find(child, self._frames.base)
                if child_T_base and (odom_T_child := rigid_of(transform)):
                    self._driver.add(transform.stamp_ns, odom_T_child @ child_T_base)

    def _on_static(self, transforms: Sequence[records.Transform]) -> None:
        self._estimator.add_static(transforms)
        for transform in transforms:
            if (child := bare(transform.child_frame)) in self._children:
                self._static_rivals[child] = bare(transform.frame)
