"""What a user can ask of the active node: a pose, a pause, a reset, and places on the Earth."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import pymap3d
from rclpy.serialization import serialize_message
from std_srvs.srv import Empty

from kf_estimator.config.outputs import world_point
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.fusion.frames.glide import Glide
from kf_estimator.fusion.frames.poses import transformed
from kf_estimator.fusion.frames.tree import bare
from kf_estimator.fusion.outcome import INVALID
from kf_estimator.geometry.datum import Datum
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.health.findings import quoted
from kf_estimator.messages import records
from kf_estimator.messages.cdr import MalformedMessage, decoder
from kf_estimator.ros.endpoints import Endpoints, qos_profile
from kf_estimator.ros.estimator.cycle import Cycle
from kf_estimator.ros.estimator.pause import Pause
from kf_estimator.ros.estimator.role import Role
from kf_estimator.ros.services import Waypoints, is_on_earth, serve

LOG_EVERY_S = 1.0
TF_WAIT_S = 3.0
"""For the transform of a given pose's frame. DDS may take this long to find its broadcaster."""


class Controls:
    def __init__(
        self,
        endpoints: Endpoints,
        estimator: Estimator,
        cycle: Cycle,
        pause: Pause,
        glide: Glide,
        world_frame: str,
        find_frame: Callable[[str], Rigid | None],
        role: Role,
    ) -> None:
        """`find_frame` gives the present pose of a frame in the world frame."""
        self._estimator, self._cycle, self._pause, self._glide = estimator, cycle, pause, glide
        self._world_frame, self._find_frame = world_frame, find_frame
        self._logger = endpoints.node.get_logger()
        self._pose: records.Pose | None = None
        """It waits for the next reading, if none has told what time it is for the sensors."""
        self._deadline_s = math.inf
        cycle.before_output = self._apply_pose
        qos = qos_profile(1)  # Reliable: a pose is sent once.
        for topic in ("set_pose",) if role.drop_in else ("set_pose", "initialpose"):
            endpoints.queue(records.POSE_WITH_COVARIANCE, topic, qos, on_message=self._on_pose)
        endpoints.service(Empty, "reset", self._reset)
        serve(endpoints, "SetPose", "set_pose", self._set_pose)
        for name in both_names("toggle"):
            serve(endpoints, "ToggleFilterProcessing", name, self._toggle)
        if not role.drop_in:
            serve(endpoints, "SetDatum", "datum", self._set_datum)
            Waypoints(endpoints, self._georeference)

    def _set_pose(self, request: Any, response: Any) -> Any:
        self._on_pose(serialize_message(request.pose))
        return response

    def _on_pose(self, data: bytes) -> None:
        try:
            self._pose = decoder(records.POSE_WITH_COVARIANCE)(data)
        except MalformedMessage as error:
            self._refuse(str(error))
            return
        if self._deadline_s == math.inf:
            self._deadline_s = time.monotonic() + TF_WAIT_S
        self._cycle.drain()

    def _apply_pose(self) -> None:
        if held := self._pause.resume():
            self._estimator.set_pose(held)
        if not self._has_pose_in_world() or self._pose is None:
            return
        self._glide.allow_jump()
        if self._pause.holding:
            self._pause.show(self._pose)
        elif self._estimator.newest_ns is not None:
            pose, self._pose = self._pose, None
            self._initialise(pose)

    def _has_pose_in_world(self) -> bool:
        if self._pose is None:
            return False
        frame = bare(self._pose.frame)
        if frame not in ("", self._world_frame):
            if world_T_frame := self._find_frame(frame):
                self._pose = transformed(self._pose, world_T_frame, self._world_frame)
            elif time.monotonic() < self._deadline_s:
                return False
            else:
                self._pose, world = None, quoted(self._world_frame)
                self._refuse(f"it is in {quoted(frame)}, which no transform joins to {world}")
        self._deadline_s = math.inf
        return self._pose is not None

    def _initialise(self, pose: records.Pose) -> None:
        self._cycle.hand_on()
        self._estimator.set_pose(pose)
        outcomes = self._estimator.log.outcomes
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
        self._pose, self._deadline_s = None, math.inf
        self._cycle.drain()
        self._estimator.restart()
        self._cycle.hand_on()
        self._logger.info("Reset: every reading is forgotten.")
        return response

    def _toggle(self, request: Any, response: Any) -> Any:
        self._cycle.drain()
        response.status = self._pause.switch(request.on)
        if response.status:
            state = "on" if request.on else "off: readings are ignored, and the pose is held"
            self._logger.info(f"Toggled {state}.")
        return response

    def _set_datum(self, request: Any, response: Any) -> Any:
        place, turn = request.geo_pose.position, request.geo_pose.orientation
        if not is_on_earth(place.latitude, place.longitude) or abs(place.altitude) > 1e5:
            self._logger.error("The given datum is ignored: it is no place on Earth.")
            return response
        if turn.z:
            self._logger.warning("The datum's heading is ignored: the map is east-north-up.")
        self._reset(request, response)
        self._estimator.starter.datum = Datum(place.latitude, place.longitude, place.altitude)
        self._logger.info(f"The datum is {place.latitude:.7f}, {place.longitude:.7f}.")
        return response

    def _georeference(self) -> "_TangentPlane | None":
        estimator = self._estimator
        if (datum := estimator.datum) is None:
            return None
        estimate = estimator.estimate(estimator.newest_ns) if estimator.newest_ns else None
        return _TangentPlane(datum, estimator.model.axes, estimate.position[2] if estimate else 0.0)


class _TangentPlane(NamedTuple):
    datum: Datum
    axes: tuple[str, ...]
    height: float

    def to_world(self, latitude: float, longitude: float, altitude: float) -> Any:
        return world_point(latitude, longitude, altitude, *self)

    def to_earth(self, x: float, y: float, z: float) -> Any:
        if not math.isfinite(x + y + z):
            return None
        latitude, longitude, altitude, _ = self.datum
        level = math.isnan(altitude)
        place = pymap3d.enu2geodetic(x, y, z, latitude, longitude, 0.0 if level else altitude)
        return *place[:2], math.nan if level else place[2]


def both_names(service: str) -> tuple[str, str]:
    """robot_localization has moved `toggle` and `enable` under the node's name."""
    return service, f"~/{service}"
