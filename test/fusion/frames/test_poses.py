import math

import numpy as np
import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.geometry.vectors import from_heading, to_euler
from kf_estimator.messages import records
from kf_estimator.messages.records import SECOND_NS

ARENA = records.Transform(0, "map", "arena", (10.0, 0.0, 0.0), from_heading(math.pi / 2))
LONG_IN_X = tuple(np.diag([1.0, 0.01, 0.01, 0.01, 0.01, 0.01]).ravel().tolist())


class Robot:
    def __init__(self, strict=False, **options):
        sensor = {"type": "pose", "topic": "pose", **options}
        self.estimator = build_estimator(settings_from({"sensors": {"camera": sensor}}), strict)
        self.frames, self.tree = self.estimator.frames, self.estimator.frames.tree

    def see(self, seconds, frame="arena"):
        stamp_ns = seconds * SECOND_NS
        pose = records.Pose(stamp_ns, frame, (2.0, 0.0, 0.0), pose_covariance=LONG_IN_X)
        self.estimator.receive("pose", pose)
        return self.estimator.estimate(stamp_ns)


def test_a_pose_and_its_covariance_are_transformed_into_the_world_frame():
    robot = Robot()
    robot.tree.add([ARENA])
    estimate = robot.see(1)
    assert estimate.position == pytest.approx((10.0, 2.0, 0.0))
    assert to_euler(estimate.orientation)[2] == pytest.approx(math.pi / 2)
    assert np.diag(estimate.pose_covariance)[:2] == pytest.approx((0.01, 1.0), rel=0.1)
    assert not robot.frames.wants_tf()


def test_a_moving_frame_is_taken_at_the_stamp_of_the_pose():
    robot = Robot()
    later = ARENA._replace(stamp_ns=4 * SECOND_NS, translation=(14.0, 0.0, 0.0))
    robot.tree.add_moving([ARENA, later])
    assert robot.see(1).position == pytest.approx((11.0, 2.0, 0.0))
    assert robot.frames.wants_tf()


def test_a_pose_with_no_transform_is_fused_as_it_is_with_one_warning(caplog):
    robot = Robot()
    positions = [robot.see(seconds).position for seconds in range(1, 10)]
    assert positions[-1] == pytest.approx((2.0, 0.0, 0.0))
    assert caplog.text.count("camera: its poses are in 'arena'") == 1


def test_a_transform_that_arrives_late_corrects_the_estimate_at_once():
    robot = Robot()
    robot.see(1)
    robot.tree.add([ARENA])
    assert robot.see(2).position == pytest.approx((10.0, 2.0, 0.0))


def test_when_strict_a_pose_with_no_transform_is_left_out():
    robot = Robot(strict=True)
    assert robot.see(1) is None
    assert robot.see(2, "/map").position == pytest.approx((2.0, 0.0, 0.0))


def test_a_relative_pose_needs_no_transform():
    robot = Robot(pose_mode="relative")
    robot.see(1)
    assert not robot.frames.wants_tf()
