"""`navsat_transform_node`: its topics, services and transform."""

import math
import time
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

from kf_estimator.fusion.frames.tree import LATEST_NS, FrameTree
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import normalised, to_euler
from kf_estimator.messages import records
from kf_estimator.messages.cdr import MalformedMessage, decoder, encoder
from kf_estimator.migration.map_frame import MapFrame, zone_named
from kf_estimator.migration.navsat_transform import (
    NavsatParameters,
    NavsatTransform,
    has_heading,
    is_usable,
)
from kf_estimator.ros.drop_in.base import DropInNode
from kf_estimator.ros.endpoints import Endpoints, Queue, message_class, qos_profile
from kf_estimator.ros.estimator.clock import NodeClock
from kf_estimator.ros.services import Waypoints, is_on_earth, serve
from kf_estimator.ros.tf_listener import STATIC, TfListener

DECLINATION = "magnetic_declination_radians"
FIX_DEPTH = 100
START_UP_S = 10.0
"""Drivers and transforms get this long to turn up, before their absence is warned of."""


class NavsatNode(DropInNode):
    def __init__(self) -> None:
        """Raises an `EstimatorError` for parameters that cannot be run."""
        super().__init__("navsat_transform_node")
        self._options = parameters = NavsatParameters(self.given)
        self.log_differences(parameters.changed, parameters.ignored)
        if not self.has_parameter(DECLINATION):
            self.declare_parameter(DECLINATION, parameters.declination)
        self._node_clock, self._ready_s = NodeClock(self), time.monotonic() + parameters.delay_s
        self._transform = NavsatTransform(parameters, self._find_mount)
        self._announced: MapFrame | None = None
        self._warned: set[str] = set()
        self._connect_topics()
        self._connect_tf()
        serve(self.endpoints, "SetDatum", "datum", self._set_datum)
        serve(self.endpoints, "SetUTMZone", "setUTMZone", self._set_zone)
        Waypoints(self.endpoints, lambda: self._transform.map_frame)
        self.endpoints.timer(1.0 / parameters.frequency, self._tick)

    def may_change(self, name: str, value: Any) -> bool:
        """The declination counts from the next datum on."""
        if allowed := name == DECLINATION and isinstance(value, float) and math.isfinite(value):
            self._options.declination = value
        return allowed

    def _connect_topics(self) -> None:
        endpoints, parameters, newest = (
            self.endpoints,
            self._options,
            qos_profile(1, "best_effort"),
        )
        self._odometry = endpoints.queue(records.ODOMETRY, "odometry/filtered", newest)
        self._fixes = endpoints.queue(
            records.NAV_SAT_FIX, "gps/fix", qos_profile(FIX_DEPTH, "best_effort")
        )
        self._until_anchored = endpoints.enter_context(Endpoints(self))
        self._imu: Queue | None = None
        if not (parameters.use_odometry_yaw or parameters.wait_for_datum):
            self._imu = self._until_anchored.queue(records.IMU, "imu", newest)
        self._in_world = endpoints.outlet(records.ODOMETRY, "odometry/gps")
        self._on_earth = None
        if parameters.publish_filtered_gps:
            self._on_earth = endpoints.outlet(records.NAV_SAT_FIX, "gps/filtered")

    def _connect_tf(self) -> None:
        self._tree, self._listener, self._broadcaster = FrameTree(), None, None
        if not find_spec("tf2_msgs"):
            self.get_logger().warning(
                "TF is off, because tf2_msgs is not installed: no transform is sent or read. "
                "`kf-estimator doctor` gives the command for it."
            )
            return
        self._listener = TfListener(self.endpoints, self._tree.add)
        if self._options.broadcast:
            latched = qos_profile(1, durability="transient_local")
            self._broadcaster = self.create_publisher(message_class(records.TF), STATIC, latched)

    def _find_mount(self, base: str, frame: str) -> Rigid | None:
        if self._listener and self._tree.find(base, frame) is None:
            self._tree.add_moving(self._listener.take_moving())
        return self._tree.find(base, frame, LATEST_NS)

    def _tick(self) -> None:
        transform = self._transform
        estimates = _taken(self._odometry, records.ODOMETRY)
        estimates = [each for each in estimates if math.isfinite(sum(each.position))]
        fixes = list(filter(is_usable, _taken(self._fixes, records.NAV_SAT_FIX)))
        transform.odometry = estimates[-1] if estimates else transform.odometry
        transform.fix = fixes[-1] if fixes else transform.fix
        if transform.map_frame is None:
            self._anchor()
            fixes = fixes[-1:]
        if transform.map_frame is not self._announced and transform.odometry:
            self._announce()
        for fix in fixes:
            if record := transform.in_world(fix):
                self._in_world.send(encoder(records.ODOMETRY)(record))
                self._check_antenna(fix.frame)
        if estimates and self._on_earth and (place := transform.on_earth()):
            self._on_earth.send(encoder(records.NAV_SAT_FIX)(place))

    def _anchor(self) -> None:
        transform = self._transform
        for imu in _taken(self._imu, records.IMU) if self._imu else ():
            transform.imu = imu
        if time.monotonic() < self._ready_s:
            return
        if missing := transform.anchor():
            self._warn_late(f"No fix is passed on yet: waiting for {missing}. Check the remaps.")
        elif transform.imu and not has_heading(transform.imu):
            self.get_logger().warning(
                "imu: its message has no orientation, so the map is turned by yaw_offset and the "
                "declination alone. For the same map at each start, set wait_for_datum and datum."
            )

    def _announce(self) -> None:
        self._announced = frame = self._transform.map_frame
        self._imu = None
        self._until_anchored.close()
        if frame and (link := self._transform.link()):
            latitude, longitude, altitude, (_, _, heading), *_ = frame.anchor
            self.get_logger().info(
                f"The datum is {latitude:.7f}, {longitude:.7f}, {altitude:.2f} m, with a heading "
                f"of {heading:.4f} rad from east."
            )
            if self._broadcaster:
                stamped = link._replace(stamp_ns=self._node_clock.now_ns())
                self._broadcaster.publish(encoder(records.TF)([stamped]))

    def _check_antenna(self, frame: str) -> None:
        if self._transform.mount(frame) is None:
            self._warn_late(
                f"gps/fix: no transform leads to {frame[:60]!r}, so the antenna is taken to be at "
                "the base. Broadcast its mount."
            )

    def _warn_late(self, text: str) -> None:
        if time.monotonic() > self._ready_s + START_UP_S and text not in self._warned:
            self._warned.add(text)
            self.get_logger().warning(text)

    def _set_datum(self, request: Any, response: Any) -> Any:
        place, turn = request.geo_pose.position, request.geo_pose.orientation
        rotation = turn.x, turn.y, turn.z, turn.w
        length = math.hypot(*rotation)
        if is_on_earth(place.latitude, place.longitude) and math.isfinite(place.altitude + length):
            heading = to_euler(normalised(rotation))[2] if length else 0.0
            self._transform.set_datum(place.latitude, place.longitude, place.altitude, heading)
        else:
            self.get_logger().error("The given datum is ignored: it is no place on Earth.")
        return response

    def _set_zone(self, request: Any, response: Any) -> Any:
        if zone := zone_named(request.utm_zone):
            self._transform.set_zone(zone)
        else:
            self.get_logger().error(
                f"{request.utm_zone[:60]!r} is ignored: a UTM zone is like 31U."
            )
        return response


def _taken(queue: Queue, type_name: str) -> list[Any]:
    messages = []
    for data, _ in queue.take():
        with suppress(MalformedMessage):
            messages.append(decoder(type_name)(data))
    return messages
