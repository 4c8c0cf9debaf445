"""navsat_transform_node's work, without ROS: fixes into the world frame, and estimates out."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from kf_estimator.config.load import ROS_PARAMETERS
from kf_estimator.errors import SettingsError
from kf_estimator.fusion.frames.poses import turned_covariance
from kf_estimator.fusion.frames.tree import bare
from kf_estimator.fusion.unknowns import UNKNOWN_POSITION_VARIANCE
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import (
    NO_ROTATION,
    Quaternion,
    inverse,
    minus,
    normalised,
    product,
    quaternion_at,
    rotate,
    to_euler,
    vector_at,
)
from kf_estimator.messages import records
from kf_estimator.migration.map_frame import Anchor, MapFrame, TangentPlane, Utm, Zone, zone_at
from kf_estimator.migration.source import Node

NO_FIX, AUGMENTED_FIX, COVARIANCE_KNOWN = -1, 2, 3


class NavsatParameters:
    def __init__(self, values: Mapping[str, Any]) -> None:
        """Raises a `SettingsError`."""
        node = Node("", values, in_place=True)
        take = node.take
        self.frequency: float = take("frequency", float, 10.0, above=0.0, at_most=2000.0)
        self.delay_s: float = take("delay", float, 0.0)
        self.declination: float = take("magnetic_declination_radians", float, 0.0)
        self.yaw_offset: float = take("yaw_offset", float, 0.0)
        self.zero_altitude: bool = take("zero_altitude", bool, False)
        self.publish_filtered_gps: bool = take("publish_filtered_gps", bool, True)
        self.use_odometry_yaw: bool = take("use_odometry_yaw", bool, False)
        self.wait_for_datum: bool = take("wait_for_datum", bool, False)
        self.use_local_cartesian: bool = take("use_local_cartesian", bool, False)
        broadcast = "broadcast_cartesian_transform", "broadcast_utm_transform"
        as_parent = f"{broadcast[0]}_as_parent_frame", f"{broadcast[1]}_as_parent_frame_"
        self.broadcast = True in [take(key, bool, False) for key in broadcast]
        self.grid_is_parent = True in [take(key, bool, False) for key in as_parent]
        datum: Any = take("datum", tuple[float, ...], ()) if self.wait_for_datum else ()
        self.datum: tuple[float, ...] | None = datum if len(datum) == 3 else None
        if self.datum and not (abs(datum[0]) <= 90.0 and abs(datum[1]) <= 360.0):
            raise SettingsError(f"datum {list(datum)} is no latitude, longitude and heading.")
        self.changed = []
        if self.wait_for_datum and not self.datum:
            self.changed.append(
                "wait_for_datum: `datum` does not have three values, so the node waits for the "
                "datum service. It does not take 0, 0, 0."
            )
        reasons = {
            "datum": "wait_for_datum is not set.",
            "transform_timeout": "A look-up never waits: it takes the latest transform.",
        }
        self.ignored = [
            f"{key}: {reasons.get(key, 'robot_localization reads no such parameter here.')}"
            for key in values
            if key not in node.taken and key not in ROS_PARAMETERS
        ]


class NavsatTransform:
    """Set `odometry`, `imu` and `fix` to the newest messages, and call `anchor` until it holds."""

    def __init__(
        self, parameters: NavsatParameters, find_mount: Callable[[str, str], Rigid | None]
    ) -> None:
        """`find_mount` gives the pose of its second frame in its first."""
        self.parameters, self._find_mount = parameters, find_mount
        self.odometry: records.Odometry | None = None
        self.imu: records.Imu | None = None
        self.fix: records.NavSatFix | None = None
        self.map_frame: MapFrame | None = None
        self._zone: Zone | None = None
        if parameters.datum:
            latitude, longitude, heading = parameters.datum
            self.set_datum(latitude, longitude, 0.0, heading)

    def set_datum(self, latitude: float, longitude: float, altitude: float, heading: float) -> None:
        self._lay(Anchor(latitude, longitude, altitude, (0.0, 0.0, heading + self._correction())))

    def set_zone(self, zone: Zone) -> None:
        """The anchor stays, so the map does too, up to the difference in the zones' scales."""
        self._zone = zone
        if self.map_frame:
            self._lay(self.map_frame.anchor)

    def anchor(self) -> str:
        """Lay the map frame through the newest messages. Returns what is missing for that."""
        odometry, fix = self.odometry, self.fix
        if self.parameters.wait_for_datum:
            return "a call of the datum service"
        if odometry is None:
            return "the filter's estimate"
        if fix is None:
            return "a GPS fix"
        pose = _pose_of(odometry)
        attitude = pose.rotation
        if not self.parameters.use_odometry_yaw:
            if self.imu is None:
                return "the IMU's heading"
            if (mount := self.mount(self.imu.frame)) is None:
                return f"a transform from {odometry.child_frame!r} to {self.imu.frame!r}"
            attitude = product(_rotation(self.imu.orientation), inverse(mount.rotation))
        roll, pitch, heading = to_euler(attitude)
        antenna = (self.mount(fix.frame) or Rigid()).position
        altitude = fix.altitude if math.isfinite(fix.altitude) else 0.0
        angles = roll, pitch, heading + self._correction()
        self._lay(Anchor(fix.latitude, fix.longitude, altitude, angles, pose, antenna))
        return ""

    def mount(self, frame: str) -> Rigid | None:
        base = bare(self.odometry.child_frame) if self.odometry else ""
        return Rigid() if bare(frame) in ("", base) else self._find_mount(base, frame)

    def in_world(self, fix: records.NavSatFix) -> records.Odometry | None:
        """The base's position by this fix."""
        frame, odometry = self.map_frame, self.odometry
        if not (frame and odometry and (antenna := frame.to_world(*fix[2:5]))):
            return None
        lever = rotate(_pose_of(odometry).rotation, (self.mount(fix.frame) or Rigid()).position)
        x, y, z = minus(antenna, lever)
        covariance = np.zeros((6, 6))
        covariance[:3, :3] = turned_covariance(
            np.reshape(fix.position_covariance, (3, 3)), frame.world_T_grid.rotation
        )
        if self.parameters.zero_altitude:
            z = 0.0
        elif not math.isfinite(fix.altitude):
            covariance[2, 2] = UNKNOWN_POSITION_VARIANCE
        flat = covariance.ravel().tolist()
        return records.Odometry(fix.stamp_ns, odometry.frame, "", (x, y, z), pose_covariance=flat)

    def on_earth(self) -> records.NavSatFix | None:
        """The newest estimate as a fix."""
        frame, odometry = self.map_frame, self.odometry
        if not (frame and odometry and (place := frame.to_earth(*odometry.position))):
            return None
        of_position = np.reshape(odometry.pose_covariance, (6, 6))[:3, :3]
        covariance = (
            turned_covariance(of_position, inverse(frame.world_T_grid.rotation)).ravel().tolist()
        )
        header = odometry.stamp_ns, odometry.child_frame
        return records.NavSatFix(*header, *place, covariance, COVARIANCE_KNOWN, AUGMENTED_FIX, 0)

    def link(self) -> records.Transform | None:
        """Between the world frame and the grid's, with no stamp yet."""
        if not (self.map_frame and self.odometry):
            return None
        parent, child = self.odometry.frame, self.map_frame.grid.frame
        pose = self.map_frame.world_T_grid
        if self.parameters.grid_is_parent:
            parent, child, pose = child, parent, pose.inverted()
        x, y, z = pose.position
        position = x, y, 0.0 if self.parameters.zero_altitude else z
        return records.Transform(0, parent, child, position, pose.rotation)

    def _correction(self) -> float:
        return self.parameters.declination + self.parameters.yaw_offset

    def _lay(self, anchor: Anchor) -> None:
        place, local = anchor[:2], self.parameters.use_local_cartesian
        grid = TangentPlane(*place) if local else Utm(self._zone or zone_at(*place))
        self.map_frame = MapFrame(anchor, grid, self.parameters.zero_altitude)


def is_usable(fix: records.NavSatFix) -> bool:
    on_earth = abs(fix.latitude) <= 90.0 and abs(fix.longitude) <= 360.0
    return fix.status != NO_FIX and on_earth and not fix.latitude == fix.longitude == 0.0


def has_heading(imu: records.Imu) -> bool:
    return imu.orientation_covariance[0] != -1.0 and 0.0 < math.hypot(*imu.orientation) < math.inf


def _pose_of(odometry: records.Odometry) -> Rigid:
    return Rigid(vector_at(odometry.position, 0), _rotation(odometry.orientation))


def _rotation(values: records.Floats) -> Quaternion:
    sound = 0.0 < math.hypot(*values) < math.inf
    return normalised(quaternion_at(values, 0)) if sound else NO_ROTATION
