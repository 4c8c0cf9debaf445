"""An estimate as the messages that the node publishes and that replay writes."""

import math

import numpy as np
import pymap3d

from kf_estimator.config.output_settings import FrameSettings
from kf_estimator.fusion.estimate import UNKNOWN_POSITION_VARIANCE, Estimate
from kf_estimator.messages import records
from kf_estimator.sensors.gps import Datum

ODOMETRY_TOPIC = "odometry/filtered"
POSE_TOPIC = "pose"
ACCELERATION_TOPIC = "accel/filtered"
FIX_TOPIC = "gps/filtered"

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


def pose_of(odometry: records.Odometry) -> records.Pose:
    stamp_ns, frame, _, position, orientation, covariance = odometry[:6]
    return records.Pose(stamp_ns, frame, position, orientation, covariance)


def acceleration_of(
    estimate: Estimate, frames: FrameSettings, earlier: Estimate | None = None
) -> records.Twist:
    """In the base's axes, without gravity. No model has angular acceleration, so it is unknown.

    For a model that has no acceleration at all, give an `earlier` estimate to take differences.
    """
    linear, covariance = estimate.acceleration, np.eye(6) * UNKNOWN_POSITION_VARIANCE
    if earlier is None:
        covariance[:3, :3] = estimate.covariance[12:, 12:]
    elif (dt := (estimate.stamp_ns - earlier.stamp_ns) * 1e-9) > 0.0:
        change = np.subtract(estimate.velocity, earlier.velocity) / dt
        linear = tuple((change + np.cross(estimate.rate, estimate.velocity)).tolist())
        covariance[:3, :3] = 2.0 * estimate.twist_covariance[:3, :3] / dt**2
    flat = covariance.ravel().tolist()
    return records.Twist(estimate.stamp_ns, frames.base, linear, twist_covariance=flat)


def fix_of(
    estimate: Estimate, frames: FrameSettings, datum: Datum | None
) -> records.NavSatFix | None:
    """The base's place on the Earth. None until that is known."""
    if datum is None or not estimate.position_known:
        return None
    level = math.isnan(datum.altitude)
    origin = datum.latitude, datum.longitude, 0.0 if level else datum.altitude
    latitude, longitude, altitude = map(float, pymap3d.enu2geodetic(*estimate.position, *origin))
    place = latitude, longitude, math.nan if level else altitude
    covariance = estimate.covariance[:3, :3].ravel().tolist()
    return records.NavSatFix(estimate.stamp_ns, frames.base, *place, covariance, COVARIANCE_KNOWN)
