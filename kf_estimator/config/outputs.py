"""An estimate as the messages that the node publishes and that replay writes."""

from kf_estimator.config.output_settings import FrameSettings
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.messages import records

ODOMETRY_TOPIC = "odometry/filtered"
POSE_TOPIC = "pose"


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
