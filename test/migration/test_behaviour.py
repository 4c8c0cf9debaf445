"""What robot_localization's users rely on, on migrated settings.

The inputs and the limits are those of that package's interface test, and its Husky recording.
"""

import math
from itertools import pairwise

import numpy as np
import pymap3d
import pytest
import yaml
from scipy.spatial.transform import Rotation

from kf_estimator.config.build import build_estimator
from kf_estimator.messages import records
from kf_estimator.models.layout import AXES
from kf_estimator.offline.bags.reader import Bag
from test.migration.files import an_input, migrated, old_file

POSE, TWIST = "x y z roll pitch yaw", "vx vy vz vroll vpitch vyaw"
INPUTS = (
    an_input("odom0", "odom0", "x z")
    | an_input("odom1", "odom1", POSE, differential=True)
    | an_input("odom2", "odom2", TWIST)
    | an_input("pose0", "pose0", "x z")
    | an_input("pose1", "pose1", POSE, differential=True)
    | an_input("twist0", "twist0", TWIST)
    | an_input("imu0", "imu0", "roll pitch yaw")
    | an_input("imu1", "imu1", "vroll vpitch vyaw")
    | an_input("imu2", "imu2", "ax ay az")
    | an_input("imu3", "imu3", "roll pitch yaw", differential=True)
)
TIGHT = 1e-6
ZERO = (0.0, 0.0, 0.0)
FAR_POINT = np.array([20.0, 10.0, -40.0])


def diagonal(*variances):
    return tuple(np.diag(variances).ravel().tolist())


def quaternion(*angles):
    return tuple(Rotation.from_euler("xyz", angles).as_quat().tolist())


def pose(topic, position, variance, angle_variance=None):
    covariance = diagonal(*[variance] * 3, *[angle_variance or variance] * 3)
    fields = {"position": tuple(map(float, position)), "pose_covariance": covariance}
    if topic.startswith("odom"):
        return topic, records.Odometry(0, "odom", "base_link", **fields)
    return topic, records.Pose(0, "odom", **fields)


def twist(topic, linear=ZERO, angular=ZERO):
    fields = {"linear": linear, "angular": angular, "twist_covariance": diagonal(*[TIGHT] * 6)}
    if topic.startswith("odom"):
        return topic, records.Odometry(0, "odom", "base_link", **fields)
    return topic, records.Twist(0, "base_link", **fields)


def imu(topic, field, values, variance=TIGHT):
    """A variance of -1 marks the field as absent."""
    fields = {field: values, f"{field}_covariance": diagonal(*[variance] * 3)}
    return topic, records.Imu(0, "base_link", **fields)


class Robot:
    def __init__(self, settings):
        self.estimator, self.now_ns = build_estimator(settings), 1_000_000_000

    def send(self, *messages, times=1, hz=50):
        for _ in range(times):
            self.now_ns += round(1e9 / hz)
            for topic, message in messages:
                self.estimator.receive(topic, message._replace(stamp_ns=self.now_ns))

    @property
    def estimate(self):
        return self.estimator.estimate(self.now_ns)

    @property
    def angles(self):
        return Rotation.from_quat(self.estimate.orientation).as_euler("xyz")

    def variances(self, axes):
        return np.diag(self.estimate.covariance)[[AXES.index(axis) for axis in axes.split()]]


@pytest.fixture(scope="module", params=["ekf", "ukf"])
def settings(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("migrated")
    node = {"frequency": 30.0, "sensor_timeout": 1000.0, "two_d_mode": False, **INPUTS}
    _, settings = migrated(old_file(folder, **{f"{request.param}_node": node}), folder)
    assert settings.backend == request.param
    return settings


@pytest.fixture
def robot(settings):
    return Robot(settings)


@pytest.mark.parametrize(
    ("topic", "variance", "tolerance", "z_variance"),
    [("odom0", 2.0, 0.01, 0.6), ("pose0", TIGHT, 0.1, 0.5)],
)
def test_a_pose_moves_only_the_chosen_axes(robot, topic, variance, tolerance, z_variance):
    robot.send(pose(topic, FAR_POINT, variance), times=50)
    assert robot.estimate.position == pytest.approx((20.0, 0.0, -40.0), abs=tolerance)
    assert np.all(robot.variances("x y z") < (0.5, 0.25, z_variance))


@pytest.mark.parametrize("topic", ["odom2", "twist0"])
@pytest.mark.parametrize("axis", range(3))
def test_a_velocity_gives_a_straight_line(robot, topic, axis):
    robot.send(twist(topic, tuple(5.0 * (k == axis) for k in range(3))), times=400, hz=20)
    assert robot.estimate.velocity[axis] == pytest.approx(5.0, abs=0.1)
    assert robot.estimate.position[axis] == pytest.approx(100.0, abs=2.0)


@pytest.mark.parametrize("topic", ["odom2", "twist0"])
def test_a_velocity_and_a_turn_rate_give_a_quarter_circle(robot, topic):
    robot.send(twist(topic, (1.0, 0.0, 0.0), (0.0, 0.0, math.pi / 10)), times=100, hz=20)
    estimate = robot.estimate
    assert (estimate.velocity[0], estimate.rate[2]) == pytest.approx((1.0, math.pi / 10), abs=0.1)
    assert estimate.position[0] == pytest.approx(estimate.position[1], abs=0.5)
    assert estimate.position[0] == pytest.approx(10 / math.pi, abs=0.5)


@pytest.mark.parametrize("topic", ["odom2", "twist0"])
def test_rotations_chain_in_the_body_frame(robot, topic):
    robot.send(twist(topic, angular=(-math.pi / 10, 0.0, 0.0)), times=100, hz=20)
    robot.send(twist(topic, angular=(0.0, math.pi / 10, 0.0)), times=100, hz=20)
    robot.send(twist(topic, linear=(3.0, 0.0, 0.0)), times=100, hz=20)
    assert robot.estimate.velocity[0] == pytest.approx(3.0, abs=0.1)
    assert robot.estimate.position[1] == pytest.approx(-15.0, abs=1.0)


def test_an_orientation_is_taken_over(robot):
    angles = (math.pi / 4, -math.pi / 4, math.pi / 2)
    robot.send(imu("imu0", "orientation", quaternion(*angles)), times=50)
    assert robot.angles == pytest.approx(angles, abs=0.1)
    assert np.all(robot.variances("roll pitch yaw") < (0.5, 0.25, 0.5))


@pytest.mark.parametrize(
    ("axis", "rate", "angle_variance"),
    [(0, math.pi / 2, 0.1), (1, -math.pi / 3, 0.1), (2, math.pi / 4, 0.12)],
)
def test_a_rate_turns_the_robot_about_that_axis(robot, axis, rate, angle_variance):
    robot.send(
        imu("imu1", "angular_velocity", tuple(rate * (k == axis) for k in range(3))), times=50
    )
    turn = Rotation.from_quat(robot.estimate.orientation).as_rotvec()
    assert turn[axis] == pytest.approx(rate, abs=0.7)
    assert np.delete(turn / np.linalg.norm(turn), axis) == pytest.approx((0.0, 0.0), abs=0.1)
    assert np.delete(robot.angles, axis) == pytest.approx((0.0, 0.0), abs=0.1)
    assert np.all(robot.variances(f"{AXES[9 + axis]} {AXES[3 + axis]}") < (1e-3, angle_variance))


def test_an_acceleration_without_gravity_is_integrated(robot):
    robot.send(imu("imu2", "linear_acceleration", (1.0, -1.0, 1.0)), times=50)
    assert robot.estimate.velocity == pytest.approx((1.0, -1.0, 1.0), abs=0.4)
    robot.send(imu("imu2", "linear_acceleration", ZERO), times=50)
    assert robot.estimate.position == pytest.approx((1.8, -1.8, 1.8), abs=0.6)


@pytest.mark.parametrize(
    ("topic", "field", "values"),
    [
        ("imu0", "orientation", (0.1, 0.2, 0.3, 0.4)),
        ("imu0", "orientation", quaternion(0.1, 0.2, 0.3)),
        ("imu1", "angular_velocity", (100.0,) * 3),
        ("imu2", "linear_acceleration", (1000.0,) * 3),
    ],
)
def test_a_field_marked_absent_gives_no_output_and_moves_nothing(robot, topic, field, values):
    absent = imu(topic, field, values, variance=-1.0)
    robot.send(absent, times=50)
    assert robot.estimate is None
    robot.send(absent, twist("twist0"), times=20)
    assert (*robot.estimate.position, *robot.angles) == pytest.approx((0.0,) * 6, abs=1e-3)


@pytest.mark.parametrize("topic", ["odom1", "pose1"])
def test_a_differential_pose_counts_only_its_changes(robot, topic):
    robot.send(pose(topic, FAR_POINT, 2.0, 0.2), times=10, hz=10)
    assert robot.estimate.position == pytest.approx(ZERO, abs=0.01)
    assert robot.estimate.orientation == pytest.approx((0.0, 0.0, 0.0, 1.0), abs=0.01)
    for step in range(1, 101):
        robot.send(pose(topic, FAR_POINT + step * np.array([0.01, 0.02, -0.03]), 2.0, 0.2), hz=20)
    assert np.all(np.abs(np.subtract(robot.estimate.position, (1.0, 2.0, -3.0))) < (0.2, 0.4, 0.6))


@pytest.mark.parametrize(
    "path",
    [
        [(math.pi / 2, -math.pi / 6, -math.pi / 4), ZERO],
        [
            (math.pi / 2, -math.pi, -math.pi / 4),
            (math.pi / 2, -math.pi, -math.pi),
            (math.pi, -math.pi, -math.pi),
        ],
    ],
    ids=["straight to level", "upside down, one axis at a time"],
)
def test_a_differential_orientation_turns_on_from_an_absolute_one(robot, path):
    start = quaternion(*path[0])
    still = imu("imu1", "angular_velocity", ZERO, 0.02)
    robot.send(imu("imu0", "orientation", start, 0.02), still, times=10, hz=10)
    robot.send(imu("imu3", "orientation", start, 0.02), times=10, hz=10)
    assert Rotation.from_quat(robot.estimate.orientation).magnitude() > 1.0
    for first, last in pairwise(path):
        for angles in np.linspace(first, last, 101)[1:]:
            robot.send(imu("imu3", "orientation", quaternion(*angles), 0.02), hz=20)
    assert robot.angles == pytest.approx(ZERO, abs=0.2)


def test_a_shaking_accelerometer_does_not_pull_the_robot_off_its_fixes(tmp_path):
    node = {"world_frame": "map"} | an_input("odom0", "odom", "vx vy vz vyaw")
    node |= an_input("odom1", "odometry/gps", "x y") | an_input("imu0", "imu", "ax ay az")
    robot = Robot(migrated(old_file(tmp_path, ekf=node), tmp_path)[1])
    wheels = records.Odometry(0, "odom", "base_link", linear=(1.0, 0.0, 0.0))
    random = np.random.default_rng(0)
    for second in range(1, 21):
        for shaking in random.normal(0.0, 1.0, (25, 3)).tolist():
            robot.send(("odom", wheels), imu("imu", "linear_acceleration", shaking, 0.01), hz=25)
        latitude, longitude, _ = pymap3d.enu2geodetic(second, 0.0, 0.0, 47.0, 8.0, 0.0)
        fix = records.NavSatFix(robot.now_ns, "", latitude, longitude, 0.0, diagonal(1.0, 1.0, 1.0))
        robot.estimator.receive("gps/fix", fix)
    assert robot.estimate.velocity[0] == pytest.approx(1.0, abs=0.05)
    assert robot.estimate.position[:2] == pytest.approx((19.0, 0.0), abs=1.0)


def test_the_husky_ends_where_robot_localization_does(data, tmp_path):
    folder = data / "husky"
    expected = yaml.safe_load((folder / "about.yaml").read_text())["expected_final"]["ekf"]["xyz"]
    mount = {"sensors": {"imu0": {"mount": [0.0, -0.3, 0.52, math.pi / 2, 0.0, -math.pi / 2]}}}
    _, settings = migrated(folder / "robot_localization.yaml", tmp_path, mount)
    estimator = build_estimator(settings)
    with Bag(folder / "test1.bag") as bag:
        for topic, arrival_ns, message in bag.messages(estimator.topics):
            estimator.receive(topic, message, arrival_ns)
    assert math.dist(estimator.estimate(estimator.newest_ns).position, expected) < 1.05
