"""The transforms of `/tf_static` and `/tf`, and the pose of any frame in any other."""

import math
from bisect import bisect_left
from collections.abc import Iterable

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import (
    from_rotation_vector,
    inverse,
    minus,
    plus,
    product,
    scaled,
    to_rotation_vector,
)
from kf_estimator.messages.records import SECOND_NS, Transform
from kf_estimator.sensors.values import UNIT_TOLERANCE

MOST_FRAMES = 10_000
"""Transforms to further frames are ignored."""
LONGEST_LINK_M = 1e8
KEPT_NS = 10 * SECOND_NS
"""As in tf2's own buffer."""
MOST_SAMPLES = 20_000
LATEST_NS = 2**63
"""The stamp that asks for the newest transforms."""


class MovingLink:
    """The recent poses of a frame in its parent."""

    def __init__(self) -> None:
        self._stamps: list[int] = []
        self._poses: list[Rigid] = []

    @property
    def newest_ns(self) -> int:
        return self._stamps[-1]

    @property
    def oldest_ns(self) -> int:
        return self._stamps[0]

    def add(self, stamp_ns: int, pose: Rigid) -> None:
        stamps, poses = self._stamps, self._poses
        if stamps and stamp_ns < stamps[-1] - KEPT_NS:  # Time fell back, as when a bag loops.
            stamps.clear()
            poses.clear()
        at = bisect_left(stamps, stamp_ns)
        until = at + (stamps[at : at + 1] == [stamp_ns])
        stamps[at:until], poses[at:until] = [stamp_ns], [pose]
        stale = max(bisect_left(stamps, stamps[-1] - KEPT_NS) - 1, len(stamps) - MOST_SAMPLES, 0)
        del stamps[:stale], poses[:stale]

    def at(self, stamp_ns: int) -> Rigid:
        """Interpolated. Outside the stamps that are kept, the nearest pose holds."""
        stamps, poses = self._stamps, self._poses
        after = bisect_left(stamps, stamp_ns)
        if after in (0, len(stamps)):
            return poses[-1 if after else 0]
        share = (stamp_ns - stamps[after - 1]) / (stamps[after] - stamps[after - 1])
        return between(poses[after - 1], poses[after], share)


class FrameTree:
    """As in TF, a frame has one parent, and the last word on it holds."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Rigid | MovingLink]] = {}
        self.broken: set[str] = set()
        """The child frames whose transform was refused."""
        self.moves = False
        """Whether any link has come from `/tf`."""

    def add(self, transforms: Iterable[Transform]) -> bool:
        """Take static transforms. Returns whether anything changed."""
        changed = False
        for transform in transforms:
            if checked := self._checked(transform):
                parent, child, pose = checked
                changed |= self._parents.get(child) != (parent, pose)
                self._parents[child] = parent, pose
        return changed

    def add_moving(self, transforms: Iterable[Transform]) -> None:
        """Take transforms from `/tf`. They do not displace a static one."""
        for transform in transforms:
            if checked := self._checked(transform):
                parent, child, pose = checked
                known_parent, link = self._parents.get(child, ("", None))
                if isinstance(link, Rigid):
                    continue
                if link is None or known_parent != parent:
                    link, self.moves = MovingLink(), True
                    self._parents[child] = parent, link
                link.add(transform.stamp_ns, pose)

    def find(self, base: str, frame: str, stamp_ns: int | None = None) -> Rigid | None:
        """`base_T_frame`, or None if nothing joins them. Moving links count only with a stamp."""
        path = self._path(base, frame)
        if path is None or (stamp_ns is None and self.moving_links(base, frame)):
            return None
        ancestor_T_base, ancestor_T_frame = (_chained(links, stamp_ns or 0) for links in path)
        return ancestor_T_base.inverted() @ ancestor_T_frame

    def moving_links(self, base: str, frame: str) -> list[MovingLink]:
        """Those on the way from one frame to the other."""
        sides = self._path(base, frame) or ()
        return [link for links in sides for link in links if isinstance(link, MovingLink)]

    def is_carried(self, base: str, frame: str) -> bool:
        """Whether joints lead from the base's rigid body to the frame, and none to the base."""
        path = self._path(base, frame)
        moving = [any(isinstance(link, MovingLink) for link in links) for links in path or ()]
        return moving == [False, True]

    def _checked(self, transform: Transform) -> tuple[str, str, Rigid] | None:
        parent, child = bare(transform.frame), bare(transform.child_frame)
        if child not in self._parents and len(self._parents) + len(self.broken) >= MOST_FRAMES:
            return None
        pose = rigid_of(transform)
        if pose is None or not (parent and child) or parent == child:
            self.broken.add(child)
            return None
        self.broken.discard(child)
        return parent, child, pose

    def _path(self, base: str, frame: str) -> tuple[list[Rigid | MovingLink], ...] | None:
        """The links from each frame up to their nearest common ancestor."""
        above_base, above_frame = self._ancestors(bare(base)), self._ancestors(bare(frame))
        common = [
            (k + above_base[name], name) for name, k in above_frame.items() if name in above_base
        ]
        if not common:
            return None
        _, ancestor = min(common)
        return tuple(
            [self._parents[name][1] for name in list(above)[: above[ancestor]]]
            for above in (above_base, above_frame)
        )

    def _ancestors(self, frame: str) -> dict[str, int]:
        """The frame and each one above it, up to the root or a cycle, with the steps to it."""
        steps: dict[str, int] = {}
        while frame not in steps:
            steps[frame] = len(steps)
            if frame in self._parents:
                frame = self._parents[frame][0]
        return steps


def _chained(links: list[Rigid | MovingLink], stamp_ns: int) -> Rigid:
    pose = Rigid()
    for link in links:
        pose = (link if isinstance(link, Rigid) else link.at(stamp_ns)) @ pose
    return pose


def between(first: Rigid, second: Rigid, share: float) -> Rigid:
    """The pose that is `share` of the way from one to the other."""
    turn = to_rotation_vector(product(inverse(first.rotation), second.rotation))
    return Rigid(
        plus(first.position, scaled(minus(second.position, first.position), share)),
        product(first.rotation, from_rotation_vector(scaled(turn, share))),
    )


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
