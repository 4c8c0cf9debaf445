"""Where the frames of `aligned` poses lie in the world, as links for TF."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.frames.tree import bare
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.sensors.aligned_pose import SourceFrame, frame_in_world


class AlignedFrames:
    def __init__(
        self, sensors: Mapping[str, Any], world_frame: str, taken: Collection[str]
    ) -> None:
        """`sensors` are their settings. `taken` are the frames that have their parents already."""
        self._world_frame, self._taken = world_frame, {"", *taken}
        self._children = {
            name: settings.aligned_frame
            for name, settings in sensors.items()
            if getattr(settings, "pose_mode", "") == "aligned"
        }

    def links(self, estimate: Estimate) -> Iterator[tuple[str, str, Rigid]]:
        """Parent, child and transform. There are none until the robot's own pose is known."""
        if not (self._children and estimate.position_known and estimate.heading_known):
            return
        states, taken = estimate.states(), set(self._taken)
        for name, child in self._children.items():
            if frame := estimate.streams.get(SourceFrame, name):
                child = bare(child or frame.name)
                child = f"{name}_origin" if child in taken else child
                taken.add(child)
                yield self._world_frame, child, frame_in_world(name, frame, states)
