"""What no reading has given yet is published as unknown, if a sensor is set up to give it."""

import math

import numpy as np
import pytest

from kf_estimator.config.output_settings import PublishSettings
from kf_estimator.config.outputs import is_on_map
from kf_estimator.geometry.vectors import to_euler
from test.synthetic import IMU, POSE, WHEELS, Robot, changed, run, seconds, without

ROBOT = Robot(4.0, speed=0.5, heading=2.0)
AWAY = np.array((3.0, 2.0, 0.0))
POSES = changed(ROBOT.poses(2.0), position=lambda pose: tuple(pose.position + AWAY))
SENSORS = {"wheels": WHEELS, "imu": IMU, "map": POSE}


def worst_sigmas(estimate):
    """The largest error among x, y, heading, speed and yaw rate, in the sigmas that it states."""
    x, y, yaw, speed, rate, _ = ROBOT.state(seconds(estimate.stamp_ns))
    errors = (
        *(estimate.position - AWAY - (x, y, 0.0))[:2],
        math.remainder(to_euler(estimate.orientation)[2] - yaw, math.tau),
        estimate.velocity[0] - speed,
        estimate.rate[2] - rate,
    )
    return max(np.abs(errors) / np.sqrt(np.diag(estimate.covariance)[[0, 1, 5, 6, 11]]))


@pytest.mark.parametrize(
    "choice", [{}, {"model": "spatial"}, {"model": "inertial"}, {"backend": "kf"}], ids=str
)
def test_no_output_is_surer_than_it_may_be_whichever_sensor_starts_first(choice):
    late = without(ROBOT.odometry(20.0), 0.0, 0.5), without(POSES, 0.0, 2.0)
    result = run({"sensors": SENSORS, **choice}, ROBOT.imu(), *late, rate=20.0)
    assert max(map(worst_sigmas, result.estimates)) < 4.0
    assert not any(each.position_known or each.heading_known for each in result.between(0.0, 1.99))
    assert all(each.position_known and each.heading_known for each in result.between(2.01))


@pytest.mark.parametrize(
    ("sensor", "awaited"),
    [
        (POSE, {"x", "y", "z", "roll", "pitch", "yaw"}),
        (POSE | {"axes": ["x"]}, {"x"}),
        ({"type": "odometry", "topic": "/slam", "axes": ["x", "y", "vx"]}, {"x", "y"}),
        ({"type": "gps", "topic": "/fix"}, {"x", "y", "z"}),
        ({"type": "depth", "topic": "/depth"}, {"z"}),
        ({"type": "heading", "topic": "/heading"}, {"yaw"}),
        ({"type": "magnetometer", "topic": "/mag"}, {"yaw"}),
        (IMU | {"axes": ["yaw", "vyaw"]}, set()),
        (IMU, set()),
        (POSE | {"pose_mode": "relative"}, set()),
        (POSE | {"pose_mode": "differential"}, set()),
        (POSE | {"pose_mode": "aligned"}, set()),
        (POSE | {"enabled": False}, set()),
    ],
)
def test_the_axes_that_a_silent_sensor_should_give_are_unknown(sensor, awaited):
    settings = {"model": "spatial", "sensors": {"wheels": WHEELS, "other": sensor}}
    estimate = run(settings, ROBOT.odometry()[:5]).last
    variances = dict(zip(("x", "y", "z", "roll", "pitch", "yaw"), np.diag(estimate.covariance)))
    heading = {"yaw"} if {"x", "y"} <= awaited else set()
    assert {axis for axis, variance in variances.items() if variance > 3.0} == awaited | heading
    assert is_on_map(estimate, PublishSettings()) == awaited.isdisjoint(("x", "y", "yaw"))
    assert is_on_map(estimate, PublishSettings(wait_for_position=False))
    assert not is_on_map(estimate, PublishSettings(wait_for_position=True))


def test_an_altitude_that_the_fixes_leave_out_is_not_waited_for():
    settings = {"model": "spatial", "sensors": {"gps": {"type": "gps", "topic": "/fix"}}}
    assert not run(settings, changed(ROBOT.gps(), altitude=math.nan)).last.awaited


def test_a_pose_source_that_never_speaks_is_named():
    robot = Robot(35.0)
    result = run({"sensors": SENSORS}, robot.odometry(5.0), robot.imu(5.0))
    assert not result.monitor.filter_status().position_known
    assert result.finding("position_unknown").details["sensors"] == "map"
