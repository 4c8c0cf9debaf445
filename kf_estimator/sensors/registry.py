"""The sensor types, by the name that the settings use."""

from kf_estimator.sensors.barometer import Barometer
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.beacon_range import BeaconRange
from kf_estimator.sensors.control import Control
from kf_estimator.sensors.detector import Detector
from kf_estimator.sensors.gps import Gps
from kf_estimator.sensors.imu import Imu
from kf_estimator.sensors.linear import LinearSensor
from kf_estimator.sensors.magnetometer import Magnetometer
from kf_estimator.sensors.odometry import Odometry
from kf_estimator.sensors.pose import Pose
from kf_estimator.sensors.rangefinder import Rangefinder
from kf_estimator.sensors.scan import Scan
from kf_estimator.sensors.twist import Twist

SENSORS: dict[str, type[Sensor]] = {
    "odometry": Odometry,
    "imu": Imu,
    "gps": Gps,
    "range": BeaconRange,
    "rangefinder": Rangefinder,
    "barometer": Barometer,
    "magnetometer": Magnetometer,
    "pose": Pose,
    "twist": Twist,
    "scan": Scan,
    "detector": Detector,
    "linear": LinearSensor,
    "control": Control,
}
