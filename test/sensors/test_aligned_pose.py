import math

import pytest

from kf_estimator.config.load import settings_from
from kf_estimator.fusion.frames.aligned import AlignedFrames
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import to_euler
from test.synthetic import DATUM, GPS, POSE, Robot, changed, run, seconds, without

ROBOT = Robot(duration=50.0, speed=2.0, heading=2.0)
WORLD_T_FRAME = Rigid.from_values((300.0, -120.0, 0.0, 0.0, 0.0, -1.0))
SETTINGS = {"datum": DATUM, "sensors": {"lidar": {**POSE, "pose_mode": "aligned"}, "gps": GPS}}


def in_frame(stream, world_T_frame, start=-math.inf):
    """`world_T_frame` is a function of time."""

    def pose(message):
        frame_T_world = world_T_frame(seconds(message.stamp_ns)).inverted()
        return frame_T_world @ Rigid(message.position, message.orientation)

    return changed(
        stream,
        start,
        position=lambda m: pose(m)[0],
        orientation=lambda m: pose(m)[1],
        frame="lidar_odom",
    )


def fused(world_T_frame, gps_until_s=math.inf, **settings):
    poses = in_frame(ROBOT.poses(5.0, 0.02), world_T_frame)
    return run(SETTINGS | settings, poses, without(ROBOT.gps(noise=0.3), gps_until_s))


def test_it_carries_the_estimate_once_the_fixes_have_shown_where_its_frame_lies():
    result = fused(lambda t: WORLD_T_FRAME, gps_until_s=25.0)
    assert result.errors(ROBOT, 25.0).max() < 0.8 and result.heading_error(ROBOT) < 0.03


def test_the_frame_is_found_under_its_own_name_unless_that_is_taken():
    last = fused(lambda t: WORLD_T_FRAME).last
    sensors = settings_from(SETTINGS).sensors
    ((parent, child, world_T_frame),) = AlignedFrames(sensors, "map", ()).links(last)
    assert (parent, child) == ("map", "lidar_odom")
    true = ROBOT.pose(ROBOT.duration)
    assert (
        math.dist((world_T_frame @ WORLD_T_FRAME.inverted() @ true).position, true.position) < 0.4
    )
    assert to_euler(world_T_frame.rotation)[2] == pytest.approx(-1.0, abs=0.02)
    assert next(AlignedFrames(sensors, "map", ["lidar_odom"]).links(last))[1] == "lidar_origin"


def test_a_restart_of_the_source_does_not_move_the_robot():
    result = fused(lambda t: ROBOT.pose(35.0) if t >= 35.0 else WORLD_T_FRAME, gps_until_s=25.0)
    assert result.errors(ROBOT, 25.0).max() < 1.0 and result.heading_error(ROBOT) < 0.04


def test_a_frame_that_drifts_is_followed():
    def drifting(t):
        return Rigid.from_values((0.01 * t, 0.0, 0.0, 0.0, 0.0, 0.001 * t))

    rigid = {**SETTINGS["sensors"]["lidar"], "position_drift": 0.0, "angle_drift": 0.0}
    followed, held = fused(drifting), fused(drifting, sensors={"lidar": rigid, "gps": GPS})
    assert followed.heading_error(ROBOT) < 0.75 * held.heading_error(ROBOT)
    assert followed.rmse(ROBOT, 25.0) < min(0.5, held.rmse(ROBOT, 25.0))


def test_alone_it_counts_from_the_start_pose_even_if_its_frame_is_on_its_side():
    on_its_side = Rigid.from_values((1.0, 2.0, 3.0, -math.pi / 2, 0.0, 0.4))
    settings = {"start": {"pose": [0, 0, 2.0]}, "sensors": {"lidar": SETTINGS["sensors"]["lidar"]}}
    result = run(settings, in_frame(ROBOT.poses(5.0, 0.002), lambda t: on_its_side))
    assert result.errors(ROBOT).max() < 0.5  # Of a path of 100 m.
