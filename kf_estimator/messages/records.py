"""The ROS messages that the package reads and simulates, as flat records.

Vectors are `(x, y, z)`, quaternions `(x, y, z, w)` and covariances row-major, all as ROS sends
them. Nothing here is checked: that is the sensors' job.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

Floats = Sequence[float]

SECOND_NS = 1_000_000_000
TF_TOPIC = "/tf"
EARTH_RADIUS_M = 6.371e6

UNKNOWN_3X3: Floats = (0.0,) * 9
UNKNOWN_6X6: Floats = (0.0,) * 36
ABSENT_3X3: Floats = (-1.0,) + (0.0,) * 8


class Imu(NamedTuple):
    stamp_ns: int
    frame: str
    orientation: Floats = (0.0, 0.0, 0.0, 0.0)
    orientation_covariance: Floats = UNKNOWN_3X3
    angular_velocity: Floats = (0.0, 0.0, 0.0)
    angular_velocity_covariance: Floats = UNKNOWN_3X3
    linear_acceleration: Floats = (0.0, 0.0, 0.0)
    linear_acceleration_covariance: Floats = UNKNOWN_3X3


class NavSatFix(NamedTuple):
    stamp_ns: int
    frame: str
    latitude: float
    longitude: float
    altitude: float
    position_covariance: Floats = UNKNOWN_3X3
    position_covariance_type: int = 0
    status: int = 0
    service: int = 1


class Range(NamedTuple):
    stamp_ns: int
    frame: str
    range: float
    min_range: float = 0.0
    max_range: float = 0.0
    variance: float = 0.0
    """Zero in Humble, whose message has no such field."""
    field_of_view: float = 0.0
    radiation_type: int = 0


class Odometry(NamedTuple):
    stamp_ns: int
    frame: str
    child_frame: str = ""
    position: Floats = (0.0, 0.0, 0.0)
    orientation: Floats = (0.0, 0.0, 0.0, 1.0)
    pose_covariance: Floats = UNKNOWN_6X6
    linear: Floats = (0.0, 0.0, 0.0)
    angular: Floats = (0.0, 0.0, 0.0)
    twist_covariance: Floats = UNKNOWN_6X6


class Pose(NamedTuple):
    """`PoseWithCovarianceStamped`, or `PoseStamped` with an unknown covariance."""

    stamp_ns: int
    frame: str
    position: Floats = (0.0, 0.0, 0.0)
    orientation: Floats = (0.0, 0.0, 0.0, 1.0)
    pose_covariance: Floats = UNKNOWN_6X6


class Twist(NamedTuple):
    """`TwistWithCovarianceStamped`, or `TwistStamped` with an unknown covariance."""

    stamp_ns: int
    frame: str
    linear: Floats = (0.0, 0.0, 0.0)
    angular: Floats = (0.0, 0.0, 0.0)
    twist_covariance: Floats = UNKNOWN_6X6


class Point(NamedTuple):
    """`PointStamped`."""

    stamp_ns: int
    frame: str
    point: Floats


class MagneticField(NamedTuple):
    stamp_ns: int
    frame: str
    magnetic_field: Floats
    magnetic_field_covariance: Floats = UNKNOWN_3X3


class FluidPressure(NamedTuple):
    stamp_ns: int
    frame: str
    fluid_pressure: float
    variance: float = 0.0


class LaserScan(NamedTuple):
    stamp_ns: int
    frame: str
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    ranges: Floats


class JointState(NamedTuple):
    """`position` and `velocity` have a value for each name, or are empty."""

    stamp_ns: int
    frame: str
    name: Sequence[str]
    position: Floats = ()
    velocity: Floats = ()


class Drive(NamedTuple):
    """`AckermannDriveStamped`."""

    stamp_ns: int
    frame: str
    speed: float
    steering_angle: float


class Sighting(NamedTuple):
    """A landmark as a sensor sees it: a point in the sensor's axes, or a range and a bearing."""

    name: str
    range: float | None = None
    bearing: float | None = None
    point: Floats | None = None


class Sightings(NamedTuple):
    """ROS has no standard type for these, so `fields` makes them from a driver's own."""

    stamp_ns: int
    frame: str
    sightings: Sequence[Sighting]


class Diagnostics(NamedTuple):
    """`DiagnosticArray`."""

    stamp_ns: int
    frame: str
    statuses: Sequence[tuple[int, str, str, str, Sequence[tuple[str, str]]]]
    """The level, the name, the message, the hardware, and the keys with their values."""


class Transform(NamedTuple):
    """One entry of a `TFMessage`: the pose of `child_frame` in `frame`."""

    stamp_ns: int
    frame: str
    child_frame: str
    translation: Floats
    rotation: Floats


IMU = "sensor_msgs/msg/Imu"
NAV_SAT_FIX = "sensor_msgs/msg/NavSatFix"
RANGE = "sensor_msgs/msg/Range"
MAGNETIC_FIELD = "sensor_msgs/msg/MagneticField"
FLUID_PRESSURE = "sensor_msgs/msg/FluidPressure"
LASER_SCAN = "sensor_msgs/msg/LaserScan"
ODOMETRY = "nav_msgs/msg/Odometry"
POSE = "geometry_msgs/msg/PoseStamped"
POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseWithCovarianceStamped"
TWIST = "geometry_msgs/msg/TwistStamped"
TWIST_WITH_COVARIANCE = "geometry_msgs/msg/TwistWithCovarianceStamped"
POINT = "geometry_msgs/msg/PointStamped"
JOINT_STATE = "sensor_msgs/msg/JointState"
ACKERMANN_DRIVE = "ackermann_msgs/msg/AckermannDriveStamped"
TF = "tf2_msgs/msg/TFMessage"
"""Its record is a tuple of `Transform`."""
ACCEL_WITH_COVARIANCE = "geometry_msgs/msg/AccelWithCovarianceStamped"
"""Only written. Its record is a `Twist`."""
VECTOR = "geometry_msgs/msg/Vector3Stamped"
"""Only written. Its record is a `Point`."""
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
"""Only written."""
BOOL = "std_msgs/msg/Bool"
CLOCK = "rosgraph_msgs/msg/Clock"
"""Only written. Its record is the time in nanoseconds."""


def place_of(record: object) -> Floats | None:
    """Where it says that the robot is, if it does: in metres, in a frame of its own."""
    if isinstance(record, Odometry | Pose):
        return record.position
    if not isinstance(record, NavSatFix) or not math.isfinite(record.latitude + record.longitude):
        return None
    latitude, longitude = math.radians(record.latitude), math.radians(record.longitude)
    across, up = EARTH_RADIUS_M * math.cos(latitude), EARTH_RADIUS_M * math.sin(latitude)
    return across * math.cos(longitude), across * math.sin(longitude), up
