"""A correction of the estimate is no motion, so it shows neither a lever arm nor a delay."""

import math

import numpy as np
import pytest

from kf_estimator.fusion.filtering.anchoring import choose_anchor
from kf_estimator.fusion.filtering.python_steps import PythonSteps
from kf_estimator.geometry.rigid import Rigid
from test.fusion.flight import Flight, columns, euler, settings
from test.fusion.test_parameters import blamed, coverage, lively, rig
from test.synthetic import AT_BASE, DATUM, GPS, IMU, POSE, WHEELS, Robot, changed, run

ANTENNA = (-0.33, 0.21, 0.0, 0.0, 0.0, 0.0)


def without_wheels(model="inertial", imu=None, gps=None):
    sensors = {"imu": IMU | (imu or {}), "gps": GPS | (gps or {})}
    return {"model": model, "datum": DATUM, "sensors": sensors}


def cruising(seed=0):
    def speed(t):
        return np.clip(0.5 * (t - 3.0), 0.0, 8.0)

    return Robot(50.0, speed, lambda t: 0.2 * np.sin(0.4 * t) ** 3, heading=1.0, seed=seed)


@pytest.mark.parametrize("seed", range(4))
def test_precise_fixes_that_are_on_time_stay_on_time_beside_an_imu_alone(seed):
    robot = cruising(seed)
    result = run(without_wheels(), robot.imu(50.0), robot.gps(10.0, 0.01))
    delay, sigma = result.last.states()["gps.latency"]
    assert abs(delay) < 3.0 * sigma
    assert result.rmse(robot, 25.0) < 0.2


def test_an_imu_alone_finds_an_unmeasured_antenna():
    robot = lively(60.0)
    result = run(without_wheels(), robot.imu(50.0), robot.gps(5.0, 0.01, ANTENNA))
    assert result.rmse(robot, 30.0) < 0.1
    assert result.finding("lever_arm", "gps").details["mount"][:2] == pytest.approx(
        ANTENNA[:2], abs=0.08
    )
    assert not blamed(result)


@pytest.mark.parametrize("model", ["inertial", "spatial"])
def test_an_antenna_that_an_imu_has_yet_to_find_is_in_the_covariance(model):
    robot = Robot(40.0, lambda t: np.clip(t - 3.0, 0.0, 1.5), lambda t: 0.1 * np.sin(0.3 * t))
    result = run(without_wheels(model), robot.imu(50.0), robot.gps(5.0, 0.01, ANTENNA))
    assert coverage(result, robot) > 0.9


def test_with_no_wheels_it_is_the_same_whether_the_base_is_at_the_antenna_or_at_the_imu():
    robot = lively(30.0)
    streams = robot.imu(50.0), robot.gps(5.0, 0.01, ANTENNA)
    at_imu = run(without_wheels(gps={"mount": list(ANTENNA)}), *streams)
    mounts = {"imu": {"mount": [-each for each in ANTENNA]}, "gps": {"mount": list(AT_BASE)}}
    at_antenna = run(without_wheels(**mounts), *streams)
    for one, other in zip(at_imu.between(15.0), at_antenna.between(15.0)):
        antenna = Rigid(one.position, one.orientation) @ Rigid(ANTENNA[:3])
        assert math.dist(antenna.position[:2], other.position[:2]) < 0.005


@pytest.mark.parametrize("model", ["planar", "point"])
def test_an_accelerometer_that_the_model_does_not_use_shows_no_lever_arm(model):
    robot = Robot(2.0)
    imu = {"axes": ["vyaw", "ax"], "axes_frame": "sensor"}
    states = run(without_wheels(model, imu), robot.imu(), robot.gps()).last.states()
    assert "gps.lever_arm_x" not in states and "gps.latency" not in states


def test_the_names_of_a_linear_models_states_change_no_number():
    robot = Robot(15.0, turn=lambda t: 0.0 * t)

    def covariance(states):
        motion = {
            "states": states,
            "A": np.eye(4, k=2).ravel().tolist(),
            "Q": [0.0, 0.0, 0.1, 0.1],
            "start_mean": [0.0] * 4,
            "start_covariance": [1.0] * 4,
            "outputs": dict(zip(("x", "y", "vx", "vy"), states)),
        }
        sensors = {"wheels": WHEELS, "gps": GPS}
        linear = {"model": "linear", "datum": DATUM, "motion": motion, "sensors": sensors}
        last = run(linear, robot.odometry(), robot.gps(5.0, 0.02)).last
        assert last.states()["gps.latency"][1] <= 0.15
        return last.covariance

    np.testing.assert_allclose(covariance(["a", "b", "c", "d"]), covariance(["x", "y", "vx", "vy"]))


def test_a_pose_in_a_frame_of_its_own_is_no_anchor():
    robot = lively(10.0)
    sensors = {"wheels": WHEELS, "gps": GPS, "lidar": POSE | {"pose_mode": "aligned"}}
    streams = robot.odometry(), robot.gps(5.0, 0.5), robot.poses(10.0, 0.02)
    estimator = run({"datum": DATUM, "sensors": sensors}, *streams).estimator
    snapshot = estimator._timeline.present.snapshot
    steps = PythonSteps(snapshot, estimator._timeline.present.rows)
    choose_anchor(steps, steps.channels[snapshot.track("gps.position").channel])
    assert snapshot.status.terms.anchored_axes
    assert snapshot.rig.channels[snapshot.status.terms.anchor].sensor == "gps"


def test_a_barometer_that_corrects_the_climb_teaches_nothing_about_coarse_fixes():
    flight = Flight(lambda t: columns(t, 0, 0, 5), lambda t: euler(t, 0, 0, 1), 60.0)
    imu = changed(
        flight.imu(50.0, oriented=True),
        linear_acceleration=lambda m: (
            *m.linear_acceleration[:2],
            m.linear_acceleration[2] + 0.3 * math.sin(1e-9 * m.stamp_ns),
        ),
    )
    sensors = settings("inertial", "imu", "gps", "barometer")
    result = run(sensors, imu, flight.gps(noise=3.0), flight.barometer())
    delay, sigma = result.last.states()["gps.latency"]
    assert abs(delay) < 0.05
    assert sigma > 0.14


@pytest.mark.parametrize("seed", range(3))
def test_at_one_speed_wheels_do_not_tell_a_lever_arm_from_a_delay(seed):
    """Both put the fixes behind the base by a fixed way."""
    robot = Robot(90.0, turn=lambda t: 0.5 * (t % 10.0 > 7.0), seed=seed)
    result = run(rig(), robot.odometry(), robot.imu(), robot.gps(5.0, 0.02))
    assert result.rmse(robot, 30.0) < 0.05
