import math

import numpy as np
import pytest

from kf_estimator.messages import records
from test.faults.rover import (
    FIXES,
    ODOMETRY,
    RATES,
    ROBOT,
    assert_harmless,
    assert_same_belief,
    assert_sound,
    clean,
    drive,
)
from test.synthetic import IMU, POSE, WHEELS, Robot, changed, diagonal, run

BACKENDS = [
    {"backend": "kf"},
    {"backend": "ekf"},
    {"backend": "ukf"},
    {"backend": "particle", "particle": {"count": 100}},
]
each_backend = pytest.mark.parametrize("backend", BACKENDS, ids=lambda each: each["backend"])


def test_a_covariance_of_zero_means_unknown_and_a_setting_can_stand_in():
    fixes = changed(FIXES, position_covariance=records.UNKNOWN_3X3, position_covariance_type=0)
    result = drive(fixes=fixes)
    assert result.last.covariance[0, 0] > clean().last.covariance[0, 0]
    assert "gps.noise" in result.finding("no_covariance", "gps").fix
    configured = drive(fixes=fixes, gps={"noise": 0.5})
    assert_same_belief(configured, clean())
    assert not configured.troubles()


def test_a_floor_only_raises_the_noise():
    assert_same_belief(drive(gps={"noise": 0.1, "noise_mode": "floor"}), clean())
    raised = drive(gps={"noise": 5.0, "noise_mode": "floor"})
    assert raised.last.covariance[0, 0] > 10.0 * clean().last.covariance[0, 0]


@pytest.mark.parametrize(
    ("index", "value", "fault"),
    [(7, math.nan, "not a number"), (7, -4.0, "negative"), (1, 0.3, "asymmetric"), (7, 1e300, "")],
)
def test_a_covariance_that_is_wrong_on_one_axis_leaves_the_rest_in_use(index, value, fault):
    covariance = list(ODOMETRY[0][2].twist_covariance)
    covariance[index] = value
    result = drive(odometry=changed(ODOMETRY, twist_covariance=tuple(covariance)))
    assert result.monitor.sensor_status("wheels").counts["invalid"] == 0
    assert_harmless(result)
    if fault:
        assert fault in result.finding("bad_covariance", "wheels").text


@pytest.mark.parametrize("model", ["planar", "inertial"])
@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_a_value_that_is_not_finite_is_refused_and_the_next_message_works(model, value):
    odometry = changed(ODOMETRY, 15.0, 15.1, linear=(value, 0.0, 0.0))
    rates = changed(RATES, 16.0, 16.05, angular_velocity=(0.0, 0.0, value))
    result = drive(odometry, rates, model=model)
    for name in ("wheels", "imu"):
        assert result.monitor.sensor_status(name).counts["invalid"] == 1
        assert "not finite" in result.finding("unusable", name).text
    assert_harmless(result, model=model)


def test_a_channel_that_is_never_filled_in_is_named_and_can_be_left_out():
    odometry = changed(ODOMETRY, angular=(0.0,) * 3, twist_covariance=records.UNKNOWN_6X6)
    odometry = changed(odometry, position=(0.0,) * 3, orientation=(0.0, 0.0, 0.0, 1.0))
    result = drive(odometry)
    assert "vyaw" in result.finding("unfilled", "wheels").fix
    assert_harmless(result)
    assert ("unfilled", "wheels") not in drive(odometry, wheels={"axes": ["vx", "vy"]}).troubles()


def test_pose_differences_earn_the_same_trust_per_second_at_any_rate():
    robot = Robot(6.0, turn=0.0)
    config = {"sensors": {"camera": POSE | {"pose_mode": "differential"}}}
    growths = []
    for rate in (10.0, 100.0):
        poses = changed(robot.poses(rate, noise=0.0), pose_covariance=diagonal(*[0.05] * 6))
        first, *_, last = run(config, poses).between(2.0)
        growths.append(last.covariance[0, 0] - first.covariance[0, 0])
    assert growths[0] == pytest.approx(growths[1], rel=0.25)


@each_backend
def test_the_heading_crosses_the_seam_at_pi(backend):
    robot = Robot(10.0, turn=0.2, heading=2.5)
    result = run({"sensors": {"wheels": WHEELS, "pose": POSE}} | backend,
                 robot.odometry(5.0), robot.poses(5.0))  # fmt: skip
    assert result.errors(robot, 1.0).max() < 0.3
    assert result.heading_error(robot) < 0.05
    assert result.monitor.sensor_status("pose").counts["rejected"] == 0


@each_backend
def test_half_an_hour_of_rates_alone_never_reverses_the_motion(backend):
    robot = Robot(1800.0, turn=0.0)
    result = run({"sensors": {"wheels": WHEELS}} | backend, robot.odometry(0.7), rate=0.02)
    assert_sound(result.last)
    assert all(each.velocity[0] > 0.8 for each in result.estimates)
    assert result.monitor.sensor_status("wheels").counts["invalid"] == 0
    assert result.last.covariance[1, 1] > 100.0


@each_backend
def test_a_noise_of_zero_breaks_no_factorisation(backend):
    robot = Robot(5.0)
    sensors = {
        "pose": POSE | {"position_noise": 0.0, "orientation_noise": 0.0},
        "imu": IMU | {"rate_noise": 0.0},
    }
    result = run({"sensors": sensors} | backend, robot.poses(noise=0.0), robot.imu(10.0))
    assert_sound(result.last)
    assert result.errors(robot, 1.0).max() < 0.3
    assert all(outcome.verdict != "invalid" for outcome in result.outcomes)


@each_backend
def test_with_the_heading_unknown_forward_motion_stays_forward(backend):
    result = drive(ODOMETRY[:50], RATES[:100], ROBOT.gps(noise=10.0)[:20], **backend)
    assert np.min([each.velocity[0] for each in result.between(1.0)]) > 0.7
