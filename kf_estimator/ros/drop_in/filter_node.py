"""`ekf_node` and `ukf_node`: the estimator, behind a robot_localization filter's interface."""

from typing import Any

import numpy as np
from std_srvs.srv import Empty

from kf_estimator.config.outputs import LOST_TOPIC
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.unknowns import UNKNOWN_POSITION_VARIANCE
from kf_estimator.messages import records
from kf_estimator.migration.in_place import Translation, translate
from kf_estimator.ros.drop_in.base import DropInNode
from kf_estimator.ros.endpoints import Endpoints
from kf_estimator.ros.estimator.clock import NodeClock
from kf_estimator.ros.estimator.controls import both_names
from kf_estimator.ros.estimator.outputs.lock import LostFlag
from kf_estimator.ros.estimator.pipeline import Pipeline
from kf_estimator.ros.estimator.role import Role
from kf_estimator.ros.logs import forward_logs

REVIEW_S = 0.25


class FilterNode(DropInNode):
    """What a pose means depends on its frame, which only the messages name. So the parameters are
    translated again when an input's first message comes, and the filter is rebuilt if need be."""

    def __init__(self, backend: str) -> None:
        """Raises an `EstimatorError` for parameters that cannot be run."""
        super().__init__(f"{backend}_filter_node")
        forward_logs(self)
        self._backend, self._node_clock = backend, NodeClock(self)
        self._pose_frames: dict[str, str] = {}
        self._reviewed = 0
        self._translation = translation = self._translated()
        self.log_differences(translation.changed, translation.ignored)
        self.needs_wait_set = translation.settings.publish.on_imu
        # A robot often has two of these filters, so each has the topic under its own name.
        self._flag = LostFlag(self.endpoints, f"~/{LOST_TOPIC}")
        self._running = self.endpoints.enter_context(Endpoints(self))
        self._start()
        self._disabled = translation.disabled
        if self._disabled:
            self._pipeline.pause.switch(False)
            self.get_logger().info("disabled_at_startup is set: waiting for the enable service.")
        for name in both_names("enable"):
            self.endpoints.service(Empty, name, self._enable)
        if translation.settings.frames.world == "map":
            self.endpoints.timer(REVIEW_S, self._review)

    def _translated(self) -> Translation:
        return translate(self.given, self._backend, self.endpoints.resolved, self._pose_frames)

    def _start(self, before: Estimate | None = None) -> None:
        settings, role = self._translation.settings, Role(True, self._translation.base_label)
        self._pipeline = Pipeline(self._running, settings, self._node_clock, self._flag, role)
        if before and before.located:  # Neither `set_pose` nor a localiser need say it again.
            self._pipeline.estimator.set_pose(_known_pose(before))
        self._pipeline.activate(self._running)

    def _review(self) -> None:
        estimator = self._pipeline.estimator
        for name in estimator.frames.of_headers.keys() & estimator.sensors.keys():
            self._pose_frames.setdefault(name, estimator.frames.of_headers[name])
        if len(self._pose_frames) == self._reviewed or self._pipeline.pause.holding:
            return
        self._reviewed, before, after = (
            len(self._pose_frames),
            self._translation,
            self._translated(),
        )
        if after.settings != before.settings:
            self._translation = after
            self.get_logger().info("Restarting, now that the frames of the poses are known.")
            self.log_differences([text for text in after.changed if text not in before.changed], ())
            self._running.close()
            self._start(estimator.estimate(estimator.newest_ns or 0))

    def _enable(self, _request: Any, response: Any) -> Any:
        if self._disabled:
            self._disabled = False
            self._pipeline.pause.switch(True)
            self.get_logger().info("Enabled.")
        return response


def _known_pose(estimate: Estimate) -> records.Pose:
    known = [True, True, estimate.altitude_known, True, True, estimate.heading_known]
    covariance = estimate.pose_covariance + np.diag(np.where(known, 0.0, UNKNOWN_POSITION_VARIANCE))
    pose = estimate.position, estimate.orientation
    return records.Pose(estimate.stamp_ns, "", *pose, covariance.ravel().tolist())
