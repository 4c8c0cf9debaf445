import math

import pytest

from kf_estimator.geometry.vectors import rotate
from kf_estimator.messages import records
from test.synthetic import WHEELS, Robot, changed, diagonal, run, seconds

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


def test_a_twist_in_the_worlds_axes_is_named_and_rotated():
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


def test_a_twist_that_never_agreed_with_its_pose_is_named_and_kept():
    in_feet = changed(ODOMETRY, position=lambda each: tuple(x / 0.3048 for x in each.position))
    result = drive(in_feet)
    assert "The twist is used" in result.finding("twist_contradicts_pose", "wheels").text
    assert result.errors(ROBOT).max() < 0.3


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
