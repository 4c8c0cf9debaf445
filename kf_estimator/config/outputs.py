"""An estimate as the messages that the node publishes and that replay writes."""

import math
from collections.abc import Collection

import numpy as np
import pymap3d

from kf_estimator.config.output_settings import FrameSettings, PublishSettings
from kf_estimator.config.settings import Settings
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.unknowns import UNKNOWN_POSITION_VARIANCE
from kf_estimator.geometry.datum import Datum
from kf_estimator.messages import records
from kf_estimator.sensors.types.gps import at_height

ODOMETRY_TOPIC = "odometry/filtered"
POSE_TOPIC = "pose"
ACCELERATION_TOPIC = "accel/filtered"
FIX_TOPIC = "gps/filtered"
LOST_TOPIC = "localization_lost"

COVARIANCE_KNOWN = 3
"""`NavSatFix.COVARIANCE_TYPE_KNOWN`."""


def odometry_of(estimate: Estimate, frames: FrameSettings) -> records.Odometry:
    return records.Odometry(
        estimate.stamp_ns,
        frames.world_name,
        frames.base,
        estimate.position,
        estimate.orientation,
        estimate.pose_covariance.ravel().tolist(),
        estimate.velocity,
        estimate.rate,
        estimate.twist_covariance.ravel().tolist(),
    )


def own_frames(settings: Settings, base_label: str = "") -> set[str]:
    """The child frames of the transforms that the node broadcasts."""
    frames, base = settings.frames, base_label or settings.frames.base
    every = {base, frames.odom} if frames.world == "map" else {base}
    return {"all": every, "map_to_odom": {frames.odom}, "none": set()}[settings.publish.tf]


def stays_continuous(settings: Settings) -> bool:
    """Whether the estimate is itself the pose in the odom frame, and so must not jump."""
    return settings.frames.world == "odom" and not settings.plain_filter


def is_on_map(estimate: Estimate, publish: PublishSettings) -> bool:
    """Whether to send the transform from the map frame. TF can say "unknown" only by silence."""
    if publish.wait_for_position is None:
        return estimate.awaited.isdisjoint(("x", "y", "yaw"))
    return estimate.located or not publish.wait_for_position


def pose_of(odometry: records.Odometry) -> records.Pose:
    stamp_ns, frame, _, position, orientation, covariance = odometry[:6]
    return records.Pose(stamp_ns, frame, position, orientation, covariance)


def acceleration_of(
    estimate: Estimate, frames: FrameSettings, axes: Collection[str], earlier: Estimate | None
) -> records.Twist:
    """In the base's axes, without gravity. No model has angular acceleration, so it is unknown.

    If the model's `axes` have none, it is the change of the velocity since the `earlier` estimate.
    """
    linear, covariance = estimate.acceleration, np.eye(6) * UNKNOWN_POSITION_VARIANCE
    if "ax" in axes:
        covariance[:3, :3] = estimate.covariance[12:, 12:]
    elif earlier is not None and (dt := (estimate.stamp_ns - earlier.stamp_ns) * 1e-9) > 0.0:
        change = np.subtract(estimate.velocity, earlier.velocity) / dt
        linear = tuple((change + np.cross(estimate.rate, estimate.velocity)).tolist())
        covariance[:3, :3] = 2.0 * estimate.twist_covariance[:3, :3] / dt**2
    flat = covariance.ravel().tolist()
    return records.Twist(estimate.stamp_ns, frames.base, linear, twist_covariance=flat)


def fix_of(
    estimate: Estimate, frames: FrameSettings, datum: Datum | None
) -> records.NavSatFix | None:
    """The base's place on the Earth. None until that is known. An unknown altitude is NaN."""
    if datum is None or not estimate.position_known:
        return None
    level = math.isnan(datum.altitude)
    origin = datum.latitude, datum.longitude, 0.0 if level else datum.altitude
    latitude, longitude, altitude = map(float, pymap3d.enu2geodetic(*estimate.position, *origin))
    covariance = estimate.covariance[:3, :3].ravel().tolist()
    if level or not estimate.altitude_known:
        altitude, covariance[-1] = math.nan, UNKNOWN_POSITION_VARIANCE
    place = latitude, longitude, altitude
    return records.NavSatFix(estimate.stamp_ns, frames.base, *place, covariance, COVARIANCE_KNOWN)


def world_point(
    latitude: float,
    longitude: float,
    altitude: float,
    datum: Datum | None,
    axes: Collection[str],
    height: float = 0.0,
) -> tuple[float, float, float] | None:
    """A waypoint in the world frame of a model with these axes. None if it cannot be placed.

    One with no altitude, which is 0 or NaN, is taken to be at `height`, the robot's own z.
    """
    if datum is None or not (abs(latitude) <= 90.0 and math.isfinite(longitude)):
        return None
    if "z" not in axes:
        return at_height(latitude, longitude, 0.0, datum)
    if not altitude or not math.isfinite(altitude + datum.altitude):
        return at_height(latitude, longitude, height, datum)
    east, north, up = pymap3d.geodetic2enu(latitude, longitude, altitude, *datum[:3])
    return float(east), float(north), float(up)
