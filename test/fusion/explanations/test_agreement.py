"""Sensors that agree outweigh one that does not, and an assumption gives way to evidence."""

import math

import numpy as np
import pytest

from kf_estimator.geometry.vectors import from_euler, product, to_euler
from test.fusion.explanations.measures import blamed
from test.fusion.flight import Flight, columns, euler, settings
from test.synthetic import DATUM, GPS, IMU, POSE, WHEELS, Robot, changed, run, seconds, without

DRIVEN = {"sensors": {"wheels": WHEELS, "imu": IMU}}
LOCATED = {"datum": DATUM, "sensors": DRIVEN["sensors"] | {"gps": GPS}}


def worst_heading(result, robot, start=15.0):
    errors = (
        to_euler(each.orientation)[2] - robot.state(seconds(each.stamp_ns))[2]
        for each in result.between(start)
    )
    return max(abs(math.remainder(error, math.tau)) for error in errors)


def parked_from(start, end=math.inf):
    def moving(t):
        return np.clip(start - t, 0.0, 1.0) + np.clip(t - end, 0.0, 1.0)

    return Robot(80.0, moving, lambda t: 0.1 * np.sin(0.3 * t) * moving(t) * (t < start))


def test_a_fix_that_strays_does_not_move_a_robot_that_wheels_and_gyro_hold_to_be_parked():
    robot = parked_from(30.0)
    fixes = robot.gps(5.0, error=lambda t: np.clip(t - 35.0, 0, 25) * np.array([0.3, -0.5, 0.0]))
    result = run(LOCATED, robot.odometry(), robot.imu(), fixes)
    assert result.errors(robot, 15.0).max() < 3.0
    assert result.errors(robot, 55.0).max() < 1.5
    assert blamed(result) == {"gps"}


def test_an_encoder_that_dies_while_parked_still_loses():
    robot = parked_from(30.0, 45.0)
    wheels = changed(robot.odometry(), 35.0, linear=(0.0,) * 3, angular=(0.0,) * 3)
    result = run(LOCATED, wheels, robot.imu(), robot.gps(5.0, 0.05))
    assert result.errors(robot, 55.0).max() < 0.5
    assert "wheels" in blamed(result)


def test_a_gyro_that_jumps_alone_is_left_out_before_it_has_turned_the_heading():
    robot = Robot(30.0)
    imu = changed(
        robot.imu(50.0), 20.0, angular_velocity=lambda m: (0.0, 0.0, m.angular_velocity[2] + 0.5)
    )
    result = run(DRIVEN, robot.odometry(), imu, rate=20.0)
    assert worst_heading(result, robot) < 0.12
    assert blamed(result) == {"imu"}


def test_the_wheels_steer_an_inertial_model_while_its_imu_is_silent():
    robot = Robot(35.0, 3.0, lambda t: 0.3 * np.sin(0.5 * t))
    imu, fixes = without(robot.imu(50.0), 20.0, 30.0), without(robot.gps(5.0, 0.1), 20.0, 30.0)
    result = run(LOCATED | {"model": "inertial"}, robot.odometry(), imu, fixes)
    assert worst_heading(result, robot) < 0.15
    assert "wheels" not in blamed(result)


@pytest.mark.parametrize("direction", [1.0, -1.0], ids=["forwards", "backwards"])
def test_an_accelerometer_tells_which_of_two_opposite_speeds_is_right(direction):
    robot = Robot(20.0, lambda t: direction * np.clip(t - 3.0, 0.0, 0.6), 0.0)
    laser = changed(robot.odometry(topic="/laser"), linear=lambda m: (-m.linear[0], 0.0, 0.0))
    sensors = DRIVEN["sensors"] | {"laser": {"type": "odometry", "topic": "/laser"}}
    result = run({"model": "spatial", "sensors": sensors}, robot.odometry(), robot.imu(50.0), laser)
    assert result.errors(robot).max() < 0.5
    assert "laser" in blamed(result)


def test_wheels_do_not_hold_a_robot_down_in_a_lift_and_nothing_is_blamed():
    def path(t):
        return columns(t, 0.0 * t, 0.0, 4.0 - 4.0 * np.cos(np.pi * np.clip(t - 12.0, 0, 12) / 12))

    flight = Flight(path, lambda t: euler(t, 0, 0, 0), 35.0)
    wheels = changed(flight.twist(10.0), linear=(0.0, 0.0, 0.0))
    sensors = settings("spatial", "imu", "barometer", twist={"axes": ["vx", "vy", "vz"]})
    result = run(sensors, flight.imu(), flight.barometer(), wheels)
    assert result.last.position[2] == pytest.approx(8.0, abs=1.0)
    assert not blamed(result)


def test_the_position_of_a_flipped_pose_is_not_fused_though_it_fits_the_gate():
    robot = Robot(30.0)
    poses = changed(
        without(robot.poses(5.0), 10.0, 22.0),
        22.0,
        22.3,
        position=lambda m: (m.position[0] + 0.3, m.position[1] + 0.3, 0.0),
        orientation=lambda m: product(m.orientation, from_euler(math.pi, 0.0, 0.5)),
    )
    markers = POSE | {"known": {"misalignment_yaw": [0.0, 0.0]}}
    sensors = {"sensors": DRIVEN["sensors"] | {"markers": markers}}
    result = run(sensors, robot.odometry(), robot.imu(), poses, rate=10.0)
    assert result.errors(robot, 22.0).max() < 0.2


def test_a_field_that_a_motor_adds_is_not_followed_and_the_compass_is_used_again_after_it():
    flight = Flight(
        lambda t: columns(t, 0.0 * t, 0.0, 0.0), lambda t: euler(t, 0, 0, 0.2 * t), 40.0
    )
    field = changed(
        flight.magnetometer(),
        10.0,
        30.0,
        magnetic_field=lambda m: tuple(np.add(m.magnetic_field, (12e-6, -12e-6, 6e-6))),
    )
    result = run(settings("planar", "imu", "magnetometer"), flight.imu(), field)
    for estimate in result.between(5.0):
        error = to_euler(estimate.orientation)[2] - 0.2 * seconds(estimate.stamp_ns)
        assert abs(math.remainder(error, math.tau)) < 0.1
    finding = result.finding("disturbed", "magnetometer")
    assert finding.last_ns < result.last.stamp_ns - 8e9


@pytest.mark.parametrize("heading", [0.4, 2.0, -1.2])
def test_smoothed_wheels_are_no_fault_as_a_robot_with_rtk_drives_off(heading):
    robot = Robot(12.0, lambda t: 1.6 * np.clip((t - 3.0) / 0.6, 0.0, 1.0), 0.0, heading)

    def smoothed(message):
        earlier = (robot.state(seconds(message.stamp_ns) - k / 20)[3] for k in range(9))
        return (sum(earlier) / 9 * (1.0 + 0.01 * message.linear[0]), 0.0, 0.0)

    wheels = changed(robot.odometry(20.0, 0.01), linear=smoothed)
    result = run(LOCATED, wheels, robot.imu(25.0), robot.gps(5.0, 0.02))
    assert not result.estimator.history
