"""What a user can ask of the active node: a pose, a reset, and a place on the Earth in the map."""

import math
from contextlib import suppress
from typing import Any

from std_srvs.srv import Empty

from kf_estimator.config.outputs import world_point
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.fusion.mounts import bare
from kf_estimator.fusion.outcome import INVALID, Outcome
from kf_estimator.health.findings import quoted
from kf_estimator.messages import records
from kf_estimator.messages.cdr import MalformedMessage, decoder
from kf_estimator.ros.endpoints import Endpoints, qos_profile
from kf_estimator.ros.estimator.cycle import Cycle

POSE_TOPICS = ("set_pose", "initialpose")
LOG_EVERY_S = 1.0


class Controls:
    def __init__(
        self, endpoints: Endpoints, estimator: Estimator, cycle: Cycle, world_frame: str
    ) -> None:
        self._estimator, self._cycle, self._world_frame = estimator, cycle, world_frame
        self._logger = endpoints.node.get_logger()
        self._pose: records.Pose | None = None
        """It waits for the first reading, which tells what time it is for the sensors."""
        cycle.before_output = self._place
        qos = qos_profile(1)  # Reliable: a pose is sent once.
        for topic in POSE_TOPICS:
            endpoints.queue(records.POSE_WITH_COVARIANCE, topic, qos, on_message=self._on_pose)
        endpoints.service(Empty, "reset", self._reset)
        with suppress(ImportError):  # Nav2's waypoint follower binds this very type.
            from robot_localization.srv import FromLL

            endpoints.service(FromLL, "fromLL", self._from_latitude_longitude)

    def _on_pose(self, data: bytes) -> None:
        try:
            pose = decoder(records.POSE_WITH_COVARIANCE)(data)
        except MalformedMessage as error:
            self._refuse(str(error))
            return
        if bare(pose.frame) in ("", self._world_frame):
            self._pose = pose
            self._cycle.drain()
        else:
            self._refuse(f"it is in {quoted(pose.frame)}, not in {quoted(self._world_frame)}")

    def _place(self) -> None:
        if self._pose is None or self._estimator.newest_ns is None:
            return
        pose, self._pose = self._pose, None
        outcomes: list[Outcome] = []
        self._estimator.on_outcome.append(outcomes.append)
        try:
            self._estimator.set_pose(pose)
        finally:
            self._estimator.on_outcome.remove(outcomes.append)
        refusals = [o for o in outcomes if o.verdict == INVALID and o.sensor == "set_pose"]
        if refusals:
            self._refuse(refusals[0].reason)
        else:
            x, y, _ = pose.position
            text = f"The pose is set to x {x:.2f}, y {y:.2f}."
            self._logger.info(text, throttle_duration_sec=LOG_EVERY_S)

    def _refuse(self, cause: str) -> None:
        text = f"The given pose is ignored: {cause}."
        self._logger.warning(text, throttle_duration_sec=LOG_EVERY_S)

    def _reset(self, _request: Any, response: Any) -> Any:
        self._pose = None
        self._cycle.drain()
        self._estimator.restart()
        self._logger.info("Reset: every reading is forgotten.")
        return response

    def _from_latitude_longitude(self, request: Any, response: Any) -> Any:
        estimator, place, point = self._estimator, request.ll_point, response.map_point
        found = world_point(
            place.latitude, place.longitude, place.altitude, estimator.datum, estimator.model.axes
        )
        if found is None:
            self._logger.warning("fromLL answers NaN: it needs a datum or a fix, and a latitude.")
        # The type has no field for failure, and the origin would pass for a real goal.
        point.x, point.y, point.z = found or (math.nan,) * 3
        return response
