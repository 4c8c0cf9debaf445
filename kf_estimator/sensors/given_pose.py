"""A pose that the user gives at run time. It replaces the belief about the pose."""

from kf_estimator.models.base import Model
from kf_estimator.sensors.base import Rig
from kf_estimator.sensors.types.pose import Pose, PoseSettings

NAME = "set_pose"


class GivenPose(Pose):
    rank = -1

    def __init__(self, model: Model) -> None:
        super().__init__(NAME, PoseSettings(type="pose", topic=NAME), model)

    def connect(self, rig: Rig) -> None:
        super().connect(rig)
        self.checks = self._pose.checks = []  # It is no stream, and may be the same every time.

    def _chosen_axes(self) -> tuple[str, ...]:
        return tuple(axis for axis in self.offered if axis in self.model.axes)
