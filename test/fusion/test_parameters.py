"""The robot is not built as its settings say, and the filter learns how."""

import math

import numpy as np
import pytest

from kf_estimator.config.load import settings_from
from kf_estimator.errors import SettingsError
from kf_estimator.geometry.vectors import from_euler, product
from test.fusion.flight import Flight, columns, euler, settings, start_of
from test.synthetic import (
    DATUM,
    GPS,
    IMU,
    POSE,
    WHEELS,
    Robot,
    changed,
    delayed,
    diagonal,
    run,
    seconds,
    stamp,
)

BREAKDOWNS = {"failing", "disputed", "reset", "noisy"}


def lively(duration=40.0):
    def speed(t):
        return 1.0 + 0.6 * np.sin(0.9 * t)

    return Robot(duration, speed, lambda t: 0.7 * np.sin(0.6 * t), heading=0.5)


def rig(**changes):
    sensors = {"wheels": WHEELS, "imu": IMU, "gps": GPS}
    return {"datum": DATUM, "sensors": {k: v | changes.get(k, {}) for k, v in sensors.items()}}


def stamped_late(stream, delay):
    late_ns = round(delay * 1e9)
    return delayed(changed(stream, stamp_ns=lambda m: m.stamp_ns + late_ns), delay)


def blamed(result):
    return {each for each in result.troubles() if each[0] in BREAKDOWNS}


def coverage(result, robot, start=10.0):
    inside = []
    for each in result.between(start, robot.duration):
        error = np.subtract(each.position[:2], robot.state(seconds(each.stamp_ns))[:2])
        inside.append(error @ np.linalg.solve(each.covariance[:2, :2], error) < 5.991)
    return np.mean(inside)


@pytest.mark.parametrize("backend", ["ekf", "ukf"])
def test_an_unmeasured_antenna_is_found_and_named(backend):
    robot = lively()
    fixes = robot.gps(5.0, 0.02, (-0.33, 0.21, 0.0, 0.0, 0.0, 0.0))
    result = run(rig() | {"backend": backend}, robot.odometry(), robot.imu(), fixes)
    assert result.rmse(robot, 15.0) < 0.06
    assert not blamed(result)
    finding = result.finding("lever_arm", "gps")
    assert "behind" in finding.text
    assert finding.details["mount"][:2] == pytest.approx([-0.33, 0.21], abs=0.03)


@pytest.mark.parametrize("delay", [0.2, 0.6])
def test_late_poses_are_dated(delay):
    robot, settings = lively(), {"sensors": {"wheels": WHEELS, "imu": IMU, "pose": POSE}}
    result = run(settings, robot.odometry(), robot.imu(), stamped_late(robot.poses(), delay))
    assert result.finding("delay", "pose").details["time_offset"] == pytest.approx(-delay, abs=0.04)
    assert result.rmse(robot, 20.0) < 0.1


def test_the_output_keeps_the_earliest_clock_and_its_covariance_reaches_the_other():
    robot = lively()
    late = [stamped_late(each, 0.15) for each in (robot.odometry(), robot.imu())]
    result = run(rig(), *late, robot.gps(5.0, 0.02))
    assert result.rmse(robot, 15.0) < 0.05
    early = stamped_late(robot.gps(5.0, 0.02), -0.15)
    result = run(rig(), robot.odometry(), robot.imu(), early)
    assert result.rmse(robot, 15.0) > 0.1
    assert coverage(result, robot, 15.0) > 0.9


def test_stamps_that_are_declared_exact_set_the_clock():
    robot = lively()
    early = [stamped_late(each, -0.15) for each in (robot.odometry(), robot.imu())]
    result = run(rig(gps={"latency": 0.0}), *early, robot.gps(5.0, 0.02))
    assert result.rmse(robot, 15.0) < 0.05
    assert math.sqrt(result.last.covariance[0, 0]) < 0.06


def test_what_the_motion_does_not_show_stays_at_its_prior_and_widens_the_covariance():
    robot = Robot(40.0, turn=0.0)
    fixes = robot.gps(5.0, 0.02, (0.3, 0.0, 0.0, 0.0, 0.0, 0.0))
    result = run(rig(), robot.odometry(), robot.imu(), fixes)
    states = result.last.states()
    for name, prior in (("gps.lever_arm_x", 0.3), ("gps.latency", 0.15), ("imu.gyro_scale", 0.015)):
        value, sigma = states[name]
        assert abs(value) < 0.4 * prior
        assert sigma > 0.8 * prior
    assert coverage(result, robot) == 1.0


def test_a_robot_that_is_built_exactly_loses_almost_nothing():
    robot = lively()
    streams = robot.odometry(), robot.imu(), robot.gps(5.0, 0.3)
    told = rig(gps={"lever_arm_sigma": 0.0, "latency": 1e-6}, imu={"gyro_scale_sigma": 0.0})
    assert run(rig(), *streams).rmse(robot) < 1.15 * run(told, *streams).rmse(robot)


def test_a_gyro_scale_is_learned_from_the_track():
    robot = Robot(60.0, turn=lambda t: 0.6 * np.sign(np.sin(0.2 * t)))
    high = changed(robot.imu(), angular_velocity=lambda m: (0.0, 0.0, 1.03 * m.angular_velocity[2]))
    result = run(rig(), robot.odometry(), high, robot.gps(5.0, 0.02))
    assert result.last.states()["imu.gyro_scale"][0] == pytest.approx(0.03, abs=0.005)


def test_a_gyro_that_was_zeroed_in_a_turn_has_its_prior_reopened():
    robot = Robot(30.0, lambda t: 0.5 * (t > 2.0), lambda t: 0.2 * (t > 10.0))
    settings = {"sensors": {"wheels": WHEELS, "imu": IMU}}
    result = run(settings, robot.odometry(noise=0.03), robot.imu(bias=-0.12))
    assert result.heading_error(robot) < math.radians(5.0)


def test_a_known_scale_applies_with_no_sensor_to_check_it():
    robot = Robot(30.0)
    wheels = WHEELS | {"known": {"speed_scale": [0.1, 0.002]}}
    result = run({"sensors": {"wheels": wheels}}, robot.odometry(noise=0.005, scale=1.1))
    assert result.errors(robot)[-1] < 0.3


@pytest.mark.parametrize(
    ("known", "message"),
    [({"speed_scael": [0.1, 0.01]}, "speed_scale"), ({"speed_scale": [0.1, -1.0]}, "negative")],
)
def test_a_mistake_in_what_is_known_is_named(known, message):
    with pytest.raises(SettingsError, match=message):
        run({"sensors": {"wheels": WHEELS | {"known": known}}})


@pytest.mark.parametrize("drive", ["differential", "skid"])
def test_wheels_that_slide_in_turns_are_no_fault(drive):
    robot = lively()

    def skidding(message):
        factor = 1.5 + 0.1 * math.sin(seconds(message.stamp_ns))
        return 0.0, 0.0, factor * message.angular[2]

    wheels = changed(robot.odometry(), angular=skidding)
    result = run(rig(wheels={"drive": drive}), wheels, robot.imu(), robot.gps(5.0, 0.02))
    assert not blamed(result)
    assert result.rmse(robot, 15.0) < 0.05


def stuck_wheels(**settings):
    robot = Robot(30.0, lambda t: 1.0 * (t < 15.0), 0.0)
    wheels = changed(Robot(30.0, turn=0.0).odometry(), 0.0, frame="odom")
    return run(rig(**settings.pop("sensors", {})) | settings, wheels, robot.gps(5.0, 0.02))


def test_an_essential_sensor_is_never_left_out():
    assert {f.sensor for f in stuck_wheels().estimator.history} == {"wheels"}
    kept = stuck_wheels(sensors={"wheels": {"essential": True}})
    assert "wheels" not in {fault.sensor for fault in kept.estimator.history}


def test_the_plain_filter_fuses_every_reading_with_its_stated_noise():
    result = stuck_wheels(plain_filter=True)
    assert {each.verdict for each in result.outcomes} == {"fused"}
    assert {check.noise_scale for each in result.outcomes for check in each.checks} == {1.0}
    assert not result.estimator.history
    assert not settings_from(rig()).plain_filter


def test_wheels_that_are_left_out_before_the_heading_is_found_come_back():
    """It is dragged sideways first, so that the search goes wrong."""
    robot = Robot(30.0, lambda t: 1.0 * (t > 6.0), 0.0)
    wheels = changed(robot.odometry(), 1.0, 7.0, linear=(0.0, 0.0, 0.0))
    fixes = robot.gps(5.0, 0.02, error=lambda t: (0.0, 0.3 * min(max(t - 2.0, 0.0), 3.0), 0.0))
    result = run(rig(), wheels, robot.imu(), fixes)
    assert result.monitor.sensor_status("wheels").state == "ok"
    assert result.last.heading_known
    assert result.heading_error(robot) < 0.1


def test_a_camera_that_is_turned_on_its_mount_does_not_turn_the_heading():
    robot, turn = lively(), from_euler(0.0, 0.0, 0.07)
    poses = changed(robot.poses(), orientation=lambda m: product(m.orientation, turn))
    sensors = {"wheels": WHEELS, "imu": IMU, "camera": POSE}
    result = run({"sensors": sensors}, robot.odometry(), robot.imu(), poses)
    assert result.last.states()["camera.misalignment_yaw"][0] == pytest.approx(0.07, abs=0.015)
    assert result.heading_error(robot) < 0.02
    assert not blamed(result)


def test_the_base_faces_the_way_that_its_wheels_roll_however_its_imu_is_turned():
    robot = lively()
    crooked = robot.imu(50.0, (0.0, 0.0, 0.0, 0.0, 0.0, 0.06))
    result = run(rig() | {"model": "inertial"}, robot.odometry(), crooked, robot.gps(5.0, 0.02))
    assert result.heading_error(robot) < 0.02


def test_where_skids_pivot_and_where_the_antenna_is_stay_unknown_apart():
    """Only their difference shows, so the one that is known the worse takes it up."""
    robot = lively()
    fixes = robot.gps(5.0, 0.02, (0.15, 0.0, 0.0, 0.0, 0.0, 0.0))
    settings = rig(wheels={"drive": "skid"}, gps={"lever_arm_sigma": 0.07})
    states = run(settings, robot.odometry(), robot.imu(), fixes).last.states()
    (pivot, _), (antenna, sigma) = states["wheels.lever_arm_x"], states["gps.lever_arm_x"]
    assert antenna - pivot == pytest.approx(0.15, abs=0.03)
    assert abs(antenna) < 0.04 and sigma > 0.05


def test_fixes_that_are_stamped_on_arrival_blame_nobody():
    robot = Robot(60.0, lambda t: 2.0 * (np.sin(0.3 * t) > 0.0) * np.sin(0.3 * t))
    random = np.random.default_rng(0)
    fixes = changed(
        robot.gps(5.0, 0.005), stamp_ns=lambda m: m.stamp_ns + round(random.uniform(0.0, 1e8))
    )
    result = run(rig(), robot.odometry(), robot.imu(), delayed(fixes, 0.1))
    later = (each for each in result.outcomes if each.sensor == "gps" and each.stamp_ns > stamp(15))
    assert np.mean([each.verdict != "fused" for each in later]) < 0.03
    assert not blamed(result)


def test_a_speed_that_is_cleaner_than_it_states_is_followed_promptly():
    robot = Robot(20.0, lambda t: 0.5 + 0.3 * np.clip(np.sin(0.5 * t) * 4.0, -1.0, 1.0))
    wheels = changed(robot.odometry(50.0, 0.001), twist_covariance=diagonal(*[0.03] * 6))
    estimates = run({"sensors": {"wheels": WHEELS}}, wheels, rate=50.0).between(5.0)
    errors = [each.velocity[0] - robot.state(seconds(each.stamp_ns))[3] for each in estimates]
    assert np.abs(errors).max() < 0.6 * 0.02  # At 0.6 m/s², less than one reading's lag.


def test_an_unmeasured_mast_that_sways_on_rough_ground_is_learned_and_blames_nobody():
    flight = Flight(
        lambda t: 3.0 * columns(t, np.sin(0.3 * t), np.sin(0.6 * t), 0.0),
        lambda t: euler(t, 0.06 * np.sin(4.0 * t), 0.06 * np.sin(3.1 * t), 0.8 * np.sin(0.7 * t)),
        25.0,
    )
    fixes = flight.gps(mount=(0.0, 0.0, 0.9, 0.0, 0.0, 0.0), noise=0.01)
    robot = settings("inertial", "imu", "odometry", "gps") | start_of(flight, 0.1)
    result = run(robot, flight.imu(50.0), flight.odometry(), fixes)
    assert result.last.states()["gps.lever_arm_z"][0] == pytest.approx(0.9, abs=0.1)
    assert not blamed(result)


@pytest.mark.parametrize("model", ["planar", "inertial"])
def test_in_a_steady_turn_the_noise_of_a_gyro_does_not_pass_for_the_wheels_scale(model):
    robot, random = Robot(80.0, turn=0.1), np.random.default_rng(0)
    imu = changed(
        robot.imu(50.0), angular_velocity=lambda m: tuple(random.normal(m.angular_velocity, 0.02))
    )
    result = run(rig() | {"model": model}, robot.odometry(50.0, 0.01), imu, robot.gps(1.0))
    value, sigma = result.last.states()["wheels.turn_scale"]
    assert abs(value) < 3.0 * sigma
