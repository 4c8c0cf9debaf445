"""The sensor types, by the name that the settings use."""

from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.types.ackermann import Ackermann
from kf_estimator.sensors.types.barometer import Barometer
from kf_estimator.sensors.types.beacon_range import BeaconRange
from kf_estimator.sensors.types.command import Command
from kf_estimator.sensors.types.control import Control
from kf_estimator.sensors.types.depth import Depth
from kf_estimator.sensors.types.detector import Detector
from kf_estimator.sensors.types.gps import Gps
from kf_estimator.sensors.types.gps_odometry import GpsOdometry
from kf_estimator.sensors.types.heading import Heading
from kf_estimator.sensors.types.imu import Imu
from kf_estimator.sensors.types.joints import Joints
from kf_estimator.sensors.types.landmark import Landmark
from kf_estimator.sensors.types.linear import LinearSensor
from kf_estimator.sensors.types.magnetometer import Magnetometer
from kf_estimator.sensors.types.odometry import Odometry
from kf_estimator.sensors.types.pose import Pose
from kf_estimator.sensors.types.rangefinder import Rangefinder
from kf_estimator.sensors.types.scan import Scan
from kf_estimator.sensors.types.twist import Twist

SENSORS: dict[str, type[Sensor]] = {
    "odometry": Odometry,
    "joints": Joints,
    "ackermann": Ackermann,
    "imu": Imu,
    "gps": Gps,
    "gps_odometry": GpsOdometry,
    "range": BeaconRange,
    "landmark": Landmark,
    "rangefinder": Rangefinder,
    "barometer": Barometer,
    "depth": Depth,
    "magnetometer": Magnetometer,
    "heading": Heading,
    "pose": Pose,
    "twist": Twist,
    "command": Command,
    "scan": Scan,
    "detector": Detector,
    "linear": LinearSensor,
    "control": Control,
}
