"""Checks on two running nodes, in the namespaces `a` and `b`, whoever started them."""

import math
from itertools import pairwise

import pytest

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.messages import records
from test.ros.robot import RATE, STEP_NS, Robot, drive


def transforms_of(robot):
    """An empty list, which fills with each later message on the robot's own TF topic."""
    heard = robot.bench.heard(records.TF, f"/{robot.name}/tf")
    robot.bench.until(lambda: heard, "TF", lambda: drive(0.5, robot))
    robot.bench.until(lambda: heard[-1][0].stamp_ns == robot.bench.now_ns, "the last transform")
    heard.clear()
    return heard


def rigid(transform):
    return Rigid(transform.translation, transform.rotation)


def odom_is_continuous_through_a_gps_correction(bench):
    robot = Robot(bench, "a").restart()
    heard = transforms_of(robot)
    drive(5.0, robot)
    robot.gps_error_m = 20.0
    drive(30.0, robot)
    bench.until(lambda: heard[-1][0].stamp_ns == bench.now_ns, "the last transform")

    assert robot.error_m() == pytest.approx(20.0, abs=1.0)
    published = {each.stamp_ns: each for each in robot.odometry}
    for correction, motion in heard:
        assert (correction.frame, correction.child_frame) == ("map", "odom")
        assert (motion.frame, motion.child_frame) == ("odom", "base_link")
        map_T_base, pose = rigid(correction) @ rigid(motion), published[motion.stamp_ns]
        assert map_T_base.position == pytest.approx(pose.position, abs=1e-9)
        assert map_T_base.rotation == pytest.approx(pose.orientation, abs=1e-9)
    speeds = [
        math.dist(a.translation, b.translation) / ((b.stamp_ns - a.stamp_ns) * 1e-9)
        for (_, a), (_, b) in pairwise(heard)
    ]
    assert len(speeds) > 30.0 * RATE
    assert speeds == pytest.approx([robot.speed] * len(speeds), rel=0.5)


def two_robots_share_no_state_or_frames(bench):
    slow, fast = Robot(bench, "a", speed=0.5).restart(), Robot(bench, "b", speed=2.0).restart()
    fast_transforms = transforms_of(fast)
    slow.restart()
    drive(3.0, slow)
    assert slow.error_m() < 0.1
    assert fast.status("sensor wheels")["state"] == "stale"
    assert fast.odometry[-1].pose_covariance[0] > slow.odometry[-1].pose_covariance[0]

    drive(3.0, slow, fast)
    assert slow.odometry[-1].linear[0] == pytest.approx(0.5, abs=0.05)
    assert fast.odometry[-1].linear[0] == pytest.approx(2.0, abs=0.05)
    bench.until(lambda: fast_transforms[-1][0].stamp_ns == bench.now_ns, "the last transform")
    correction, motion = fast_transforms[-1]
    position = (rigid(correction) @ rigid(motion)).position
    assert position == pytest.approx(fast.odometry[-1].position)
    for topic, count in {"/tf": 0, "/a/tf": 1, "/b/tf": 1}.items():
        names = [each.node_name for each in bench.node.get_publishers_info_by_topic(topic)]
        assert names.count("estimator_node") == count


def a_sensor_that_dies_and_restarts_is_fused_again(bench):
    robot = Robot(bench, "a").restart()
    drive(5.0, robot)
    with_gps = robot.odometry[-1].pose_covariance[0]
    robot.silent = {"fix"}
    bench.drop("/a/fix")
    drive(20.0, robot)
    dead = robot.status("sensor gps", lambda status: status["state"] == "stale")
    without_gps = robot.odometry[-1].pose_covariance[0]
    assert dead["level"] > 0
    assert without_gps > with_gps

    robot.silent = set()
    robot.connect()
    drive(5.0, robot)
    assert int(robot.status("sensor gps", lambda s: s["state"] == "ok")["fused"]) > int(
        dead["fused"]
    )
    assert robot.odometry[-1].pose_covariance[0] < without_gps
    assert robot.error_m() < 0.3
    assert {b.stamp_ns - a.stamp_ns for a, b in pairwise(robot.odometry)} == {STEP_NS}


def cleanup_and_configure_start_afresh(bench):
    robot = Robot(bench, "b").restart()
    drive(3.0, robot)
    assert not robot.transition("cleanup")  # It is active, and must live through the request.
    assert robot.transition("deactivate")
    assert robot.transition("cleanup")
    bench.until(lambda: not bench.node.count_publishers("/b/odometry/filtered"), "no publisher")
    bench.until(lambda: not bench.node.count_subscribers("/b/odom"), "no subscriber")

    assert robot.transition("configure")
    assert robot.transition("activate")
    assert robot.status("filter")["started"] == "false"
    assert robot.status("sensor wheels")["messages"] == "0"
    drive(3.0, robot.restart())
    assert robot.error_m() < 0.1


ALL = (
    odom_is_continuous_through_a_gps_correction,
    two_robots_share_no_state_or_frames,
    a_sensor_that_dies_and_restarts_is_fused_again,
    cleanup_and_configure_start_afresh,
)
