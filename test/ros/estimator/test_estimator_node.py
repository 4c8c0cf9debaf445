"""Two nodes in simulated time serve all of these tests, each of which begins with a reset."""

import math
from itertools import pairwise

import pymap3d
import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.geometry.vectors import from_heading
from kf_estimator.messages import records
from kf_estimator.messages.cdr import encoder
from kf_estimator.offline.playback import estimates
from test.ros import checks
from test.ros.bench import SECOND_NS, Bench
from test.ros.robot import (
    DATUM,
    RATE,
    SETTINGS,
    STEP_NS,
    TURN_RATE,
    Robot,
    drive,
    in_namespace,
    write_settings,
)

pytestmark = pytest.mark.ros


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """`a` reads its file by path, and `b` as ROS parameters."""
    folder = tmp_path_factory.mktemp("nodes")
    config = write_settings(folder / "robot.yaml", SETTINGS)
    slower = write_settings(folder / "slower.yaml", SETTINGS | {"rate": 1.0})
    by_path = ["-p", f"config:={slower}", "-p", f"rate:={RATE}"]
    with Bench() as bench:
        bench.a = bench.start(folder / "a.log", *in_namespace("a"), *by_path)
        bench.b = bench.start(folder / "b.log", *in_namespace("b"), "--params-file", str(config))
        yield bench
        for process in (bench.a, bench.b):
            assert process.interrupt() == 0, process.log
            assert "Traceback" not in process.log, process.log
            assert "Waiting for Numba" not in process.log.partition("Active.")[2], process.log


@pytest.fixture
def robot(bench):
    return Robot(bench, "a").restart()


@pytest.mark.tf
@pytest.mark.parametrize("check", checks.ALL, ids=lambda check: check.__name__)
def test_over_dds(bench, check):
    check(bench)


def test_the_node_and_replay_agree_on_the_same_messages(robot):
    robot.gyro_bias, robot.gps_error_m = 0.01, 0.5
    drive(10.0, robot)
    robot.bench.now_ns += STEP_NS
    robot.catch_up()

    estimator = build_estimator(settings_from(SETTINGS))
    replayed = {each.stamp_ns: each for each in estimates(estimator, robot.sent, RATE)}
    *live, last = robot.odometry
    assert [each.stamp_ns for each in live] == list(replayed)
    # Now and then a reading and the clock overtake each other on the way.
    apart = sorted(math.dist(each.position, replayed[each.stamp_ns].position) for each in live)
    assert apart[len(apart) // 2] < 1e-9
    expected = estimator.estimate(last.stamp_ns)
    assert (last.frame, last.child_frame) == ("map", "base_link")
    assert last.position == pytest.approx(expected.position, abs=1e-9)
    assert last.linear == pytest.approx(expected.velocity, abs=1e-9)
    assert last.pose_covariance == pytest.approx(expected.pose_covariance.ravel(), abs=1e-9)


def test_bad_messages_are_counted_and_the_node_lives(bench, robot):
    drive(1.0, robot)
    good = records.Odometry(bench.now_ns + 1, "odom", "base_link")
    bad = [
        encoder(records.ODOMETRY)(good)[:100],
        good._replace(linear=(math.nan,) * 3, angular=(math.inf,) * 3),
        good._replace(stamp_ns=0),
        good._replace(stamp_ns=2_000_000_000 * SECOND_NS),
    ]
    for message in bad:
        bench.send(records.ODOMETRY, "/a/odom", message)
    drive(2.0, robot)
    status = robot.status("sensor wheels")
    assert status["invalid"] == str(len(bad))
    assert status["reason.message is malformed"] == "1"
    assert float(status["rate_hz"]) > 0.0
    assert robot.error_m() < 0.1


def test_a_loop_of_the_bag_starts_anew(bench, robot):
    drive(3.0, robot)
    bench.now_ns = robot.began_ns
    restarts = int(robot.status("filter", lambda status: status["started"] == "false")["restarts"])
    robot.odometry.clear()
    drive(2.0, robot)
    assert robot.error_m() < 0.1
    assert robot.status("filter")["restarts"] == str(restarts)
    bench.now_ns += 2 * SECOND_NS


def test_the_pose_and_the_odom_frame_carry_on_when_the_clock_steps(bench, robot):
    transforms = bench.heard(records.TF, "/a/tf")
    robot.silent = {"fix"}
    drive(2.0, robot)
    for step_ns in (86_400 * SECOND_NS, -86_400 * SECOND_NS):
        bench.now_ns += step_ns
        robot.began_ns += step_ns
        for _ in range(5):
            bench.now_ns += STEP_NS
            robot.publish()
        drive(1.0, robot)
        assert robot.error_m() < 0.1
    bench.until(lambda: transforms and transforms[-1][-1].stamp_ns == bench.now_ns, "the transform")
    for places in (
        [each.position for each in robot.odometry],
        [each[-1].translation for each in transforms],
    ):
        assert max(map(math.dist, places, places[1:])) < 0.5
        assert math.dist(places[0], places[-1]) > 3.0
    assert "clock of all sensors stepped" in str(robot.status("filter"))


def test_the_other_outputs_say_the_same_as_the_odometry(bench, robot):
    poses = bench.heard(records.POSE_WITH_COVARIANCE, "/a/pose")
    fixes = bench.heard(records.NAV_SAT_FIX, "/a/gps/filtered")
    accelerations = bench.heard(records.ACCEL_WITH_COVARIANCE, "/a/accel/filtered")
    paths = bench.heard("nav_msgs/msg/Path", "/a/path")
    drive(3.0, robot)
    bench.until(
        lambda: poses and fixes and accelerations and paths and len(paths[-1].poses) == 8,
        "every output",
        lambda: drive(0.5, robot),
    )
    odometry = {each.stamp_ns: each for each in robot.odometry}
    assert poses[-1][2:] == odometry[poses[-1].stamp_ns][3:6]
    local = pymap3d.geodetic2enu(*fixes[-1][2:4], DATUM[2], *DATUM)
    assert local == pytest.approx(odometry[fixes[-1].stamp_ns].position, abs=1e-4)
    assert accelerations[-1].accel.accel.linear.y == pytest.approx(
        robot.speed * TURN_RATE, abs=0.02
    )
    for each in paths[-1].poses:
        stamp_ns = each.header.stamp.sec * SECOND_NS + each.header.stamp.nanosec
        assert (each.header.frame_id, each.pose.position.y) == (
            "map",
            odometry[stamp_ns].position[1],
        )


@pytest.mark.parametrize("topic", ["set_pose", "initialpose"])
def test_a_given_pose_moves_the_estimate(bench, robot, topic):
    def give(frame, x):
        pose = records.Pose(0, frame, (x, -30.0, 0.0), from_heading(2.0))
        bench.send(records.POSE_WITH_COVARIANCE, f"/a/{topic}", pose)

    robot.silent, robot.speed = {"fix"}, 0.0
    drive(1.0, robot)
    bench.connect(records.POSE_WITH_COVARIANCE, f"/a/{topic}")
    refused = f"ignored: it is in 'not_{topic}'"
    bench.until(lambda: refused in bench.a.log, refused, lambda: give(f"not_{topic}", 9.0))
    give("map", 50.0)
    bench.until(lambda: robot.odometry[-1].position[0] > 1.0, "a move", lambda: drive(0.5, robot))
    assert robot.odometry[-1].position == pytest.approx((50.0, -30.0, 0.0), abs=0.1)


def test_live_parameters_change_a_sensor(robot):
    def variance_after_a_drive():
        drive(3.0, robot.restart())
        return robot.odometry[-1].pose_covariance[0]

    usual = variance_after_a_drive()
    assert robot.set_parameter("sensors.gps.noise", 5).successful
    noisy = variance_after_a_drive()
    assert robot.set_parameter("sensors.gps.enabled", False).successful
    off = variance_after_a_drive()
    assert robot.set_parameter("sensors.gps.enabled", True).successful
    assert robot.set_parameter("sensors.gps.noise", 0.3).successful
    assert usual < noisy < off
    assert variance_after_a_drive() < noisy


def test_other_parameters_are_described_and_refused(bench, robot):
    from rcl_interfaces.srv import DescribeParameters, ListParameters

    assert "sensors.gps.noise is -1.0" in robot.set_parameter("sensors.gps.noise", -1.0).reason
    for name, value in {"rate": 5.0, "sensors.gps.topic": "x", "use_sim_time": False}.items():
        assert not robot.set_parameter(name, value).successful
    names = bench.call(ListParameters, f"{robot.node}/list_parameters").result.names
    assert {"config", "frames.base", "sensors.imu.qos.depth", "start.pose"} <= set(names)
    answer = bench.call(DescribeParameters, f"{robot.node}/describe_parameters", names=names)
    assert [each.name for each in answer.descriptors if not each.description] == []


@pytest.mark.tf
def test_a_second_broadcaster_is_named_but_not_our_own_echo(bench):
    def broadcast(child):
        rival = records.Transform(bench.now_ns, "odom", child, (0.0,) * 3, from_heading(0.0))
        bench.send(records.TF, "/b/tf", [rival])
        drive(0.5, robot)

    robot = Robot(bench, "b").restart()
    publisher = bench.publisher(records.TF, "/b/tf")
    bench.until(lambda: bench.subscribers(publisher), "a listener", lambda: broadcast("wheel"))
    broadcast("wheel")
    assert "finding.second_broadcaster" not in robot.status("filter")
    named = "also broadcasts a transform to 'base_link'"
    bench.until(lambda: named in bench.b.log, named, lambda: broadcast("base_link"))
    bench.drop("/b/tf")


def test_stamps_are_even_when_the_output_is_faster_than_the_sensors(bench, robot):
    for _ in range(10):
        drive(1.0 / RATE, robot)
        bench.now_ns += 2 * STEP_NS
    robot.catch_up()
    assert [b.stamp_ns - a.stamp_ns for a, b in pairwise(robot.odometry)] == [STEP_NS] * 29
