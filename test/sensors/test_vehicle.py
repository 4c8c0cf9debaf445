import numpy as np
import pytest

from test.fusion.flight import (
    GRAVITY,
    Flight,
    circling,
    columns,
    euler,
    roaming,
    settings,
    standing,
    start_of,
)
from test.synthetic import DATUM, GPS, IMU, WHEELS, Robot, changed, run, weaving, without

AT_REST = {"vehicle": {"zero_motion_at_rest": True}}
NO_SLIP = {"vehicle": {"no_side_slip": True}}
each_model = pytest.mark.parametrize("model", ["spatial", "inertial"])


@each_model
def test_no_side_slip_keeps_a_car_on_its_track_with_only_a_speed_and_a_biased_imu(model):
    flight = circling(12.0)
    sensors = settings(model, "imu", odometry={"axes": ["vx"]}) | start_of(flight)
    streams = flight.imu(force_bias=(0.0, 0.15, 0.15)), flight.odometry()
    free, held = (
        np.linalg.norm(flight.errors([run(sensors | vehicle, *streams).last])[0, :3])
        for vehicle in ({}, NO_SLIP)
    )
    assert held < 1.0 and held < free / 3.0


def test_no_side_slip_gives_the_heading_from_gps_alone():
    flight = circling(12.0, speed=5.0, rate=-0.2)
    result = run(settings("planar", "gps") | NO_SLIP, flight.gps())
    flight.assert_followed(result, 6.0, heading=0.2)


@each_model
@pytest.mark.parametrize(
    ("units", "per_radian", "per_metre"),
    [
        ({}, 1.0, 1.0),
        ({"rate_unit": "deg/s", "acceleration_unit": "g"}, 180 / np.pi, 1 / GRAVITY[2]),
    ],
    ids=["si", "deg and g"],
)
def test_a_quiet_imu_holds_the_robot_still_and_shows_its_bias(model, units, per_radian, per_metre):
    flight = standing(duration=12.0)
    samples = changed(
        flight.imu(gyro_bias=(0.0, 0.0, 0.01), force_bias=(0.0, 0.0, 0.05)),
        angular_velocity=lambda each: tuple(per_radian * part for part in each.angular_velocity),
        angular_velocity_covariance=(0.0,) * 9,
        linear_acceleration=lambda each: tuple(per_metre * a for a in each.linear_acceleration),
        linear_acceleration_covariance=(0.0,) * 9,
    )
    result = run(settings(model, imu=units) | AT_REST, samples)
    flight.assert_followed(result, 4.0, position=0.2, velocity=0.05, heading=0.04)
    assert result.last.states()["imu.gyro_bias_z"][0] == pytest.approx(0.01, abs=0.003)


def test_standing_wheels_that_are_noisy_in_motion_still_pin_the_robot():
    flight = standing(duration=10.0)
    wheels = changed(flight.odometry(), linear=(0.0,) * 3, angular=(0.0,) * 3)
    white = {"correlated_share": 0.0}
    sensors = settings("planar", gps=white, odometry={"velocity_noise": 1.0}) | start_of(flight)
    free, held = (run(sensors | rest, wheels, flight.gps(noise=1.0)) for rest in ({}, AT_REST))
    assert held.last.pose_covariance[0, 0] < 0.5 * free.last.pose_covariance[0, 0]
    flight.assert_followed(held, 0.0, velocity=0.01)


def test_the_empty_twist_of_an_odometry_that_gives_only_poses_is_no_rest():
    flight = circling(6.0, speed=0.3, rate=0.03)
    poses = changed(flight.odometry(), linear=(0.0,) * 3, angular=(0.0,) * 3)
    result = run(settings("planar", odometry={"axes": ["x", "y", "yaw"]}) | AT_REST, poses)
    assert np.mean([each.velocity[0] for each in result.between(2.0)]) == pytest.approx(
        0.3, abs=0.1
    )


def test_by_default_a_parked_robot_keeps_its_heading_and_learns_the_gyros_bias():
    parked = Robot(30.0, speed=0.0, turn=0.0)
    sensors = {"sensors": {"wheels": WHEELS | {"axes": ["vx"]}, "imu": IMU}}
    held, free = (
        run(sensors | vehicle, parked.odometry(5.0), parked.imu(10.0, bias=0.01))
        for vehicle in ({}, {"vehicle": {"zero_motion_at_rest": False}})
    )
    assert held.heading_error(parked) < 0.02 < 0.2 < free.heading_error(parked)


def test_a_robot_that_is_turned_while_its_wheels_stand_follows_its_gyro():
    carried = Robot(6.0, speed=0.0, turn=lambda t: 0.3 * (t > 2.0))
    wheels = changed(carried.odometry(5.0), angular=(0.0,) * 3)
    sensors = {"sensors": {"wheels": WHEELS | {"axes": ["vx"]}, "imu": IMU}}
    assert run(sensors, wheels, carried.imu(20.0)).heading_error(carried) < 0.1


@pytest.mark.parametrize(
    ("current", "compass"),
    [(0.0, None), (0.0, 2.0), (0.6, None), (0.6, 0.0)],
    ids=["cart", "cart whose yaw counts from anywhere", "boat", "boat with a compass"],
)
def test_gps_and_an_imu_alone_give_the_heading_even_in_a_current(current, compass):
    robot = Robot(40.0, heading=2.0)
    result = run(
        {"datum": DATUM, "sensors": {"imu": IMU, "gps": GPS}},
        robot.imu(5.0, compass=compass),
        robot.gps(2.0, noise=0.03, error=lambda t: (0.0, current * t, 0.0)),
    )
    assert result.last.heading_known
    assert result.heading_error(robot) < min(0.2, 3.0 * np.sqrt(result.last.pose_covariance[5, 5]))


def test_a_base_with_no_wheel_odometry_may_still_move_sideways():
    robot = Robot(40.0, speed=lambda t: 1.0 * (t < 20), turn=lambda t: weaving(t) * (t < 20))
    left = np.array([-np.sin(yaw := robot.state(20.0)[2]), np.cos(yaw), 0.0])
    result = run(
        {"datum": DATUM, "sensors": {"imu": IMU, "gps": GPS}},
        robot.imu(5.0),
        robot.gps(2.0, noise=0.03, error=lambda t: left * max(t - 20.0, 0.0)),
    )
    assert result.last.velocity[1] > 0.5
    assert result.heading_error(robot) < 0.25


def test_a_base_that_first_moves_sideways_gets_its_heading_back_when_it_drives_ahead():
    def since(t, start_s):
        return 0.8 * np.logaddexp(0.0, 5.0 * (t - start_s)) / 5.0

    def path(t):
        return columns(t, since(t, 18.0), since(t, 3.0) - since(t, 15.0), 0.0)

    flight = Flight(path, lambda t: euler(t, 0.0, 0.0, 0.0), 26.0)
    streams = flight.gps(noise=0.02), flight.imu(oriented=True)
    result = run(settings("planar", "gps", "imu"), *streams)
    flight.assert_followed(result, 22.0, heading=0.15)


def lost_in_an_outage(flight, **vehicle):
    """The error after 10 s without fixes, in which the accelerometer's bias changes."""
    imu = flight.imu()
    imu = without(imu, 20.0) + without(flight.imu(force_bias=(0.0, 0.1, 0.0)), 0.0, 20.0)
    rig = settings("inertial", "imu", "gps") | start_of(flight) | {"vehicle": vehicle}
    last = run(rig, imu, without(flight.gps(), 20.0)).last
    return np.hypot(*flight.errors([last])[0, :2])


def along_x(side, yaw):
    return Flight(
        lambda t: columns(t, 5.0 * t + 4.0 * np.sin(0.5 * t), side(t), 0.0),
        lambda t: euler(t, 0.0, 0.0, yaw),
        30.0,
    )


@pytest.mark.parametrize("yaw", [0.0, 0.2])
def test_a_vehicle_that_has_kept_to_one_line_of_its_body_keeps_to_it_in_an_outage(yaw):
    flight = along_x(np.zeros_like, yaw)
    free = lost_in_an_outage(flight, no_side_slip=False)
    assert lost_in_an_outage(flight) < 0.5 * free


@pytest.mark.parametrize(
    "flight",
    [roaming(30.0), along_x(lambda t: 3.0 * np.logaddexp(0.0, 2.0 * (t - 23.0)) / 2.0, 0.0)],
    ids=["it has flown every way", "it first strafes in the outage"],
)
def test_a_vehicle_that_moves_sideways_is_not_held_to_a_line(flight):
    free = lost_in_an_outage(flight, no_side_slip=False)
    assert lost_in_an_outage(flight) < 1.1 * free + 1.0
