"""A localiser such as AMCL publishes only once the robot has moved, so at rest it may be quiet."""

import math
from collections.abc import Mapping

from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.frames.odom import world_pose
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import norm, to_rotation_vector
from kf_estimator.health.carriers import Carriers
from kf_estimator.health.timing import StreamPace
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.types.pose import Pose

LEAST_SPEED, LEAST_RATE = 0.03, 0.05
"""In m/s and rad/s: above the noise of an estimate at rest, and below any speed of driving."""
UPDATE_DISTANCE_M = UPDATE_ANGLE = 0.5
"""slam_toolbox waits for this much motion by default, and AMCL for half as much or less."""


class RestWatch:
    """Excuses the silence of `pose` sensors, while another sensor shows that the robot stands.

    Unless it has a `timeout` of its own, so is the silence over a short distance, however slow.
    """

    def __init__(
        self, sensors: Mapping[str, Sensor], paces: Mapping[str, StreamPace], carriers: Carriers
    ) -> None:
        self._sources = [each for each in sensors.values() if isinstance(each, Pose)]
        self._paces, self._carriers = paces, carriers
        self._marks: dict[str, tuple[int, Rigid]] = {}
        """Each one's count of messages, and the pose at the first look that found that count."""

    def look(self, estimate: Estimate | None, now_ns: int) -> None:
        for sensor in self._sources:
            pace = self._paces[sensor.name]
            if estimate is None or not self._carriers.sees_motion(now_ns, sensor.name):
                pace.expect()
                continue
            pose = world_pose(estimate)
            count, mark = self._marks.get(sensor.name, (-1, pose))
            if count != pace.count:
                self._marks[sensor.name] = _, mark = pace.count, pose
            if _is_standing(estimate):
                pace.excuse(until_ns=now_ns)
            elif sensor.settings.timeout is None and _is_near(pose, mark):
                pace.excuse()
            else:
                pace.expect()


def _is_standing(estimate: Estimate) -> bool:
    return math.hypot(*estimate.velocity) < LEAST_SPEED and math.hypot(*estimate.rate) < LEAST_RATE


def _is_near(pose: Rigid, mark: Rigid) -> bool:
    step, turn = mark.inverted() @ pose
    return bool(norm(step) <= UPDATE_DISTANCE_M and norm(to_rotation_vector(turn)) <= UPDATE_ANGLE)
