import math

import numpy as np
import pytest

from kf_estimator.geometry.vectors import rotate
from kf_estimator.messages import records
from test.synthetic import DATUM, GPS, IMU, WHEELS, Robot, changed, diagonal, run, seconds

ROBOT = Robot(20.0)
ODOMETRY = ROBOT.odometry(noise=0.01)
ZERO = (0.0, 0.0, 0.0)


def drive(odometry, **wheels):
    return run({"sensors": {"wheels": WHEELS | wheels}}, odometry)


@pytest.mark.parametrize("empty", [("linear",), ("angular",), ("linear", "angular")])
def test_the_pose_stands_in_for_an_empty_twist(empty):
    blank = dict.fromkeys(empty, ZERO)
    result = drive(changed(ODOMETRY, twist_covariance=records.UNKNOWN_6X6, **blank))
    assert {code for code, _ in result.troubles()} - {"no_covariance"} == {"empty_twist"}
    assert result.errors(ROBOT).max() < 0.5


def test_a_twist_in_the_worlds_axes_is_named_and_gives_way_to_the_pose():
    in_world = changed(ODOMETRY, linear=lambda each: rotate(each.orientation, each.linear))
    result = drive(in_world)
    assert result.troubles() == {("world_twist", "wheels")}
    assert result.errors(ROBOT).max() < 0.5
    remedied = drive(in_world, axes=["x", "y", "yaw"], pose_mode="differential")
    assert not {code for code, _ in remedied.troubles()} - {"no_covariance"}
    assert remedied.errors(ROBOT).max() < 0.5


def test_the_pose_overrules_a_twist_that_stops_agreeing_with_it():
    halved = changed(ODOMETRY, 8.0, 18.0, linear=lambda each: (each.linear[0] / 2, 0.0, 0.0))
    result = drive(halved)
    finding = result.finding("twist_contradicts_pose", "wheels")
    assert seconds(finding.first_ns) == pytest.approx(8.0, abs=0.6)
    assert result.errors(ROBOT).max() < 1.0  # The twist alone would lose 5 m.


@pytest.mark.parametrize(("field", "used"), [("position", "twist"), ("linear", "pose's motion")])
def test_the_one_that_the_fixes_support_is_used(field, used):
    in_feet = changed(ODOMETRY, **{field: lambda m: tuple(x / 0.3048 for x in getattr(m, field))})
    settings = {"datum": DATUM, "sensors": {"wheels": WHEELS, "gps": GPS}}
    result = run(settings, in_feet, ROBOT.gps(noise=0.05))
    assert f"The {used} is used" in result.finding("twist_contradicts_pose", "wheels").text
    assert result.errors(ROBOT).max() < 0.3


def test_with_no_other_sensor_the_turn_that_a_twist_has_missed_is_made_up():
    robot = Robot(12.0, turn=lambda t: 0.4 * np.clip(2 * np.minimum(t - 3.0, 7.0 - t), 0.0, 1.0))
    tenth = changed(robot.odometry(noise=0.003), angular=lambda m: (0.0, 0.0, m.angular[2] / 10))
    result = drive(tenth)
    assert result.troubles() == {("twist_contradicts_pose", "wheels")}
    assert result.heading_error(robot) < 0.1  # Of 1.26.


def test_a_speed_that_overflows_gives_way_to_the_pose():
    robot = Robot(12.0, speed=lambda t: 1.4 + 0.4 * np.sin(t - 3.0))
    wrapped = changed(robot.odometry(), linear=lambda m: ((m.linear[0] + 1.6) % 3.2 - 1.6, 0, 0))
    result = drive(wrapped)
    assert result.troubles() == {("twist_contradicts_pose", "wheels")}
    assert result.errors(robot, 0.0).max() < 0.3


def test_a_creep_that_reads_zero_is_not_taken_for_the_gyros_bias():
    robot = Robot(20.0, speed=0.0, turn=lambda t: 0.015 * (t > 4.0))
    rounded = changed(robot.odometry(), linear=ZERO, angular=ZERO)
    result = run({"sensors": {"wheels": WHEELS, "imu": IMU}}, rounded, robot.imu(bias=0.002))
    assert result.heading_error(robot) < 0.03  # Of 0.24.


def test_the_noise_of_a_parked_pose_is_no_creep():
    robot, random = Robot(20.0, speed=0.0, turn=0.0), np.random.default_rng(0)
    noisy = changed(robot.odometry(), position=lambda _: (*random.normal(0.0, 0.05, 2), 0.0))
    assert not any(outcome.defects for outcome in drive(noisy).outcomes)


def test_a_twist_that_scatters_far_more_than_its_pose_gives_way_to_it():
    random = np.random.default_rng(0)
    result = drive(changed(ODOMETRY, linear=lambda _: (random.lognormal(0.0, 0.7), 0.0, 0.0)))
    assert result.finding("erratic_twist", "wheels")
    assert result.errors(ROBOT).max() < 1.0  # Its mean is 28% high, which makes 5 m.


@pytest.mark.parametrize(
    "change",
    [
        {"start": 10.0, "position": lambda each: (each.position[0] + 0.8, *each.position[1:])},
        {"position": ZERO, "orientation": (0.0, 0.0, 0.0, 1.0)},
        {"orientation": (0.0, 0.0, 0.0, 0.0)},
        {"start": 5.0, "end": 6.0, "position": (math.nan,) * 3, "orientation": (math.nan,) * 4},
    ],
    ids=["jump", "unfilled", "null", "not a number"],
)
def test_a_fault_of_the_unused_pose_leaves_the_twist_alone(change):
    result = drive(changed(ODOMETRY, **change))
    assert not result.troubles()
    assert result.last.position == drive(ODOMETRY).last.position


@pytest.mark.parametrize("variance", [1e3, 9999.0, 1e6])
def test_the_only_yaw_rate_is_used_in_spite_of_a_placeholder_variance(variance):
    covariance = diagonal(0.01, 0.01, 1e3, 1e3, 1e3, math.sqrt(variance))
    result = drive(changed(ROBOT.odometry(noise=0.002), twist_covariance=covariance))
    assert result.errors(ROBOT).max() < 0.3
    assert result.last.pose_covariance[5, 5] < 0.1**2


def test_stop_and_go_at_one_reading_a_second_is_not_erratic():
    robot = Robot(60.0, lambda t: np.maximum(6.0 * np.sin(0.45 * t), 0.0), 0.0)
    result = run({"sensors": {"wheels": WHEELS}}, robot.odometry(1.0))
    assert not any(defect.amend for outcome in result.outcomes for defect in outcome.defects)
