"""The usual three nodes of a GPS robot, as processes, on one robot_localization file."""

import math

import pymap3d
import pytest
import yaml

from kf_estimator.fusion.frames.tree import FrameTree
from kf_estimator.geometry.vectors import from_heading, to_euler
from kf_estimator.messages import records
from test.migration.files import an_input
from test.ros.bench import PATIENCE_S, SECOND_NS, Bench

pytestmark = pytest.mark.tf

PLACE = (47.0, 8.0, 400.0)
UTM = (423_974.69, 5_205_649.35)
"""Of that place, in zone 32."""
HEADING, SPEED, STEP_NS = 1.0, 2.0, SECOND_NS // 10
YAW_OFFSET = 0.25
GYRO = (1e-6, 0.0, 0.0, 0.0, 1e-6, 0.0, 0.0, 0.0, 1e-6)
FILTER = {
    "frequency": 10.0,
    "two_d_mode": True,
    "process_noise_covariance": [0.1] * 15,
    **an_input("odom0", "wheels", "vx vy", nodelay=True),
    **an_input("imu0", "imu/data", "vyaw"),
}
NODES = {
    "near": FILTER | {"transform_time_offset": 0.1},
    "far": FILTER | {"world_frame": "map"} | an_input("odom1", "odometry/gps", "x y"),
    "navsat": {"frequency": 50.0, "yaw_offset": YAW_OFFSET, "broadcast_utm_transform": True},
}
PROGRAMS = {
    "near": ("ekf_node", "odometry/filtered:=odometry/local"),
    "far": ("ukf_node", "odometry/filtered:=odometry/global"),
    "navsat": ("navsat_transform_node", "odometry/filtered:=odometry/global", "imu:=imu/data"),
}


class Robot:
    """It stands until the map is laid, and then drives straight on."""

    def __init__(self, bench, folder):
        self.bench, self.distance = bench, 0.0
        sections = {name: {"ros__parameters": values} for name, values in NODES.items()}
        text = yaml.safe_dump(yaml.safe_load(repr(sections)), sort_keys=False)  # No aliases.
        (folder / "old.yaml").write_text(text + "    yaw_offset: 0.25\n")  # A repeated key.
        shared = "--params-file", str(folder / "old.yaml"), "-p", "use_sim_time:=true"
        self.processes = {}
        for name, (program, *remaps) in PROGRAMS.items():
            words = [word for remap in (f"__node:={name}", *remaps) for word in ("-r", remap)]
            self.processes[name] = bench.start(folder / name, *shared, *words, drop_in=program)
        self.local, self.world, self.fixes = (
            bench.heard(records.ODOMETRY, f"/odometry/{name}")
            for name in ("local", "global", "gps")
        )
        self.places = bench.heard(records.NAV_SAT_FIX, "/gps/filtered")
        self.tf = bench.heard(records.TF, "/tf")
        self.static = bench.heard(records.TF, "/tf_static", durability="transient_local")

    def has_started(self):
        for process in self.processes.values():
            assert process.popen.poll() is None, process.log
        return all("Active." in self.processes[name].log for name in ("near", "far"))

    def place(self, distance):
        east, north = distance * math.cos(HEADING), distance * math.sin(HEADING)
        return tuple(map(float, pymap3d.enu2geodetic(east, north, 0.0, *PLACE)))

    def step(self, speed=0.0):
        bench = self.bench
        bench.now_ns += STEP_NS
        self.distance += speed * STEP_NS * 1e-9
        wheels = records.Odometry(bench.now_ns, "odom", "base_link", linear=(speed, 0.0, 0.0))
        imu = records.Imu(bench.now_ns, "base_link", from_heading(HEADING - YAW_OFFSET))
        covariance = (0.25, 0.0, 0.0, 0.0, 0.25, 0.0, 0.0, 0.0, 1.0)
        fix = records.NavSatFix(bench.now_ns, "base_link", *self.place(self.distance), covariance)
        bench.send(records.ODOMETRY, "/wheels", wheels)
        bench.send(records.IMU, "/imu/data", imu._replace(angular_velocity_covariance=GYRO))
        bench.send(records.NAV_SAT_FIX, "/gps/fix", fix)

    def drive(self, steps, speed=0.0):
        for _ in range(steps):
            self.step(speed)
            self.bench.until(self._caught_up, "the outputs")

    def _caught_up(self):
        outputs = self.local, self.world, self.fixes
        return all(each[-1].stamp_ns == self.bench.now_ns for each in outputs)


@pytest.fixture(scope="module")
def robot(tmp_path_factory):
    with Bench() as bench:
        robot = Robot(bench, tmp_path_factory.mktemp("drop_in"))
        bench.until(robot.has_started, "the filters")
        outputs = robot.local, robot.world, robot.fixes, robot.places, robot.static, robot.tf
        bench.until(lambda: all(outputs), "every output", robot.step)
        robot.drive(5)
        robot.drive(50, SPEED)
        robot.drive(5)
        yield robot
        for process in robot.processes.values():
            assert process.interrupt() == 0
            assert "Traceback" not in process.log


def test_the_map_starts_at_the_robot_and_points_the_way_it_faced(robot):
    for outputs, frame in (robot.local, "odom"), (robot.world, "map"), (robot.fixes, "map"):
        assert outputs[-1].frame == frame
        assert outputs[-1].position[:2] == pytest.approx((robot.distance, 0.0), abs=0.3)
    assert all(abs(to_euler(each.orientation)[2]) < 0.05 for each in robot.world)


def test_the_estimate_comes_back_as_a_fix(robot):
    assert robot.places[-1][2:4] == pytest.approx(robot.place(robot.distance)[:2], abs=3e-6)


def test_each_node_sends_its_own_link_of_the_tf_tree(robot):
    links = {(each.frame, each.child_frame) for sent in robot.tf + robot.static for each in sent}
    assert links == {("map", "utm"), ("map", "odom"), ("odom", "base_link")}
    tree = FrameTree()
    tree.add(robot.static[-1])
    assert tree.find("utm", "map").position == pytest.approx((*UTM, PLACE[2]), abs=0.02)


def test_the_transform_is_dated_ahead_by_its_offset(robot):
    def newest():
        return max(each.stamp_ns for sent in robot.tf for each in sent if each.frame == "odom")

    robot.bench.until(lambda: newest() > robot.bench.now_ns, "the newest transform")
    assert newest() == robot.bench.now_ns + SECOND_NS // 10


def test_no_topic_of_another_node_is_taken(robot):
    topics = {name for name, _ in robot.bench.node.get_topic_names_and_types()}
    assert "/set_pose" in topics
    assert not topics & {"/pose", "/path", "/initialpose", "/odometry/filtered"}


def test_what_is_ignored_is_logged_once(robot):
    log = robot.processes["near"].log
    assert log.count("odom0_nodelay") == log.count("process_noise_covariance") == 1
    assert "Backend ukf" in robot.processes["far"].log


def test_a_waypoint_goes_to_the_map_and_back(robot):
    types = pytest.importorskip("robot_localization.srv")
    place = types.FromLL.Request().ll_point
    place.latitude, place.longitude, place.altitude = robot.place(10.0)
    point = robot.bench.call(types.FromLL, "/fromLL", ll_point=place).map_point
    assert (point.x, point.y) == pytest.approx((10.0, 0.0), abs=0.02)
    back = robot.bench.call(types.ToLL, "/toLL", map_point=point).ll_point
    assert (back.latitude, back.longitude) == pytest.approx(robot.place(10.0)[:2], abs=1e-9)


def test_a_disabled_filter_waits_and_then_follows_a_pose_in_the_odom_frame(tmp_path):
    """In a map filter, such a pose counts by its changes. Only its messages name the frame."""
    from std_srvs.srv import Empty

    values = {"two_d_mode": True, "world_frame": "map", "disabled_at_startup": True}
    values |= {"use_sim_time": True} | an_input("odom0", "wheels", "x y yaw")
    words = [word for key, value in values.items() for word in ("-p", f"{key}:={value}")]
    with Bench() as bench:
        outputs = bench.heard(records.ODOMETRY, "/odometry/filtered")

        def step(x=70.0):
            bench.now_ns += STEP_NS
            wheels = records.Odometry(bench.now_ns, "odom", "base_link", (x, 0.0, 0.0))
            bench.send(records.ODOMETRY, "/wheels", wheels)

        process = bench.start(tmp_path / "log", *words, drop_in="ekf_node")
        bench.connect(records.ODOMETRY, "/wheels")
        step()
        bench.status("ekf_filter_node: sensor odom0", lambda found: found["state"] == "disabled")
        assert not outputs
        bench.call(Empty, "/enable")
        bench.until(lambda: process.log.count("Active.") == 2, "a new start", step)
        began_ns = bench.now_ns
        bench.until(
            lambda: outputs and outputs[-1].position[0] > 1.0,
            "a move",
            lambda: step(70.0 + 0.1e-9 * (bench.now_ns - began_ns)),
        )
        assert outputs[-1].position[0] < 60.0
        assert "is now differential" in process.log


def test_a_twist_in_the_odom_frame_is_turned_into_the_bases_axes(tmp_path):
    values = {"two_d_mode": True, "use_sim_time": True}
    values |= an_input("twist0", "twist", "vx vy") | an_input("imu0", "imu", "yaw")
    words = [word for key, value in values.items() for word in ("-p", f"{key}:={value}")]
    with Bench() as bench:
        outputs = bench.heard(records.ODOMETRY, "/odometry/filtered")

        def has_gone_two_metres():
            bench.now_ns += STEP_NS
            facing_north = records.Imu(bench.now_ns, "", from_heading(math.pi / 2), GYRO)
            bench.send(records.IMU, "/imu", facing_north)
            northwards = records.Twist(bench.now_ns, "odom", (0.0, 1.0, 0.0))
            bench.send(records.TWIST_WITH_COVARIANCE, "/twist", northwards)
            return outputs and math.hypot(*outputs[-1].position) > 2.0

        bench.start(tmp_path / "log", *words, drop_in="ekf_node")
        bench.until(has_gone_two_metres, "the robot to move")
    assert outputs[-1].position[1] > 5 * abs(outputs[-1].position[0])


def test_a_given_pose_outlasts_the_new_start_that_a_late_input_brings(tmp_path):
    values = {"two_d_mode": True, "world_frame": "map", "use_sim_time": True}
    values |= an_input("odom0", "wheels", "vx vy vyaw") | an_input("odom1", "camera", "x y")
    words = [word for key, value in values.items() for word in ("-p", f"{key}:={value}")]
    with Bench() as bench:
        outputs = bench.heard(records.ODOMETRY, "/odometry/filtered")

        def step(*topics):
            bench.now_ns += STEP_NS
            for topic in ("/wheels", *topics):
                standing = records.Odometry(bench.now_ns, "odom", "base_link")
                bench.send(records.ODOMETRY, topic, standing)

        process = bench.start(tmp_path / "log", *words, drop_in="ekf_node")
        bench.connect(records.POSE_WITH_COVARIANCE, "/set_pose")
        pose = records.Pose(0, "map", (50.0, 20.0, 0.0), from_heading(1.0))
        bench.send(records.POSE_WITH_COVARIANCE, "/set_pose", pose)
        bench.until(lambda: outputs and outputs[-1].position[0] > 49.0, "the pose", step)
        outputs.clear()
        bench.until(lambda: process.log.count("Active.") == 2, "a start", lambda: step("/camera"))
        later_ns = bench.now_ns + 2 * SECOND_NS
        bench.until(
            lambda: outputs and outputs[-1].stamp_ns > later_ns, "outputs", lambda: step("/camera")
        )
    for each in outputs:
        assert each.position[:2] == pytest.approx((50.0, 20.0), abs=0.1)
        assert to_euler(each.orientation)[2] == pytest.approx(1.0, abs=0.05)


@pytest.mark.parametrize(
    ("program", "parameter", "cause"),
    [
        ("ekf_node", "frequency:=5.0", "no input is set"),
        ("navsat_transform_node", "delay:=soon", "delay is 'soon'"),
    ],
)
def test_a_mistake_ends_the_node_with_its_cause(tmp_path, program, parameter, cause):
    with Bench() as bench:
        process = bench.start(tmp_path / "log", "-p", parameter, drop_in=program)
        assert process.popen.wait(PATIENCE_S) == 2
    assert cause in process.log and "Traceback" not in process.log
