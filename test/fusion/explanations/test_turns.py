"""A gyro and wheels that lag, skid or mirror each other, with no third sensor."""

import math

import numpy as np
import pytest

from kf_estimator.fusion.filtering.memory import Status, Track
from kf_estimator.fusion.filtering.motion import Behind, split
from kf_estimator.fusion.filtering.rig import ChannelFacts
from kf_estimator.fusion.filtering.rows import Row
from kf_estimator.geometry.vectors import to_euler
from test.fusion.explanations.measures import blamed
from test.synthetic import IMU, WHEELS, Robot, changed, diagonal, run, seconds, without

SETTINGS = {"sensors": {"wheels": WHEELS, "imu": IMU}}
NO_POSE = {"position": (0.0,) * 3, "orientation": (0.0, 0.0, 0.0, 1.0)}


def corners(rate=0.4, length=4.0, period=12.0, ramp=0.6):
    """A yaw rate: straights, and a corner at the end of each period."""
    times = np.array([0.0, ramp, length, length + ramp]) + period - length - ramp
    return lambda t: np.interp(t % period, times, (0.0, rate, rate, 0.0))


def wheels_of(robot, rate=10.0, yaw_rate=lambda m: m.angular[2]):
    """As drivers do, they state more noise than they have."""
    fields = NO_POSE | {"twist_covariance": diagonal(*[0.03] * 6)}
    return changed(robot.odometry(rate, 0.01), angular=lambda m: (0.0, 0.0, yaw_rate(m)), **fields)


def worst_heading_error(result, robot):
    return max(
        abs(
            math.remainder(
                to_euler(e.orientation)[2] - robot.state(seconds(e.stamp_ns))[2], math.tau
            )
        )
        for e in result.estimates
    )


def parked_at_first(duration, turn, speed=0.5):
    return Robot(duration, lambda t: speed * (t > 3.0), turn)


@pytest.mark.parametrize("backend", ["ekf", "ukf"])
def test_wheels_keep_their_turn_scale_once_the_gyro_is_gone(backend):
    robot = parked_at_first(50.0, corners())
    result = run(SETTINGS | {"backend": backend}, wheels_of(robot), without(robot.imu(), 6.0))
    assert result.last.states()["wheels.turn_scale"][0] == pytest.approx(0.0, abs=0.005)
    assert result.heading_error(robot) < 0.15


def test_the_wheels_lag_is_still_made_up_for_once_the_gyro_is_gone():
    robot = Robot(45.0, turn=lambda t: 0.7 * np.sin(t))
    late = changed(
        robot.odometry(20.0),
        angular=lambda m: (0.0, 0.0, robot.state(max(seconds(m.stamp_ns) - 0.2, 0.0))[4]),
        **NO_POSE,
    )
    result = run(SETTINGS, late, without(robot.imu(), 35.0), rate=5.0)
    assert np.ptp(result.heading_errors(robot, 37.0)) < np.radians(4.0)


def test_skid_that_varies_does_not_pass_for_a_manoeuvre_or_a_fault_of_the_gyro():
    robot = parked_at_first(56.0, corners(period=18.0))
    wheels = wheels_of(
        robot, yaw_rate=lambda m: m.angular[2] * (1.5 + 0.4 * math.sin(seconds(m.stamp_ns) / 9.0))
    )
    result = run(SETTINGS, wheels, robot.imu(25.0))
    assert worst_heading_error(result, robot) < 0.06
    assert blamed(result) == {"wheels"}


def test_a_rolling_mean_in_the_wheels_driver_is_no_fault():
    robot = parked_at_first(30.0, corners(1.5, 1.0, 5.0, 0.3))

    def smoothed(message):
        return np.mean([robot.state(seconds(message.stamp_ns) - k / 50)[4] for k in range(10)])

    result = run(SETTINGS, wheels_of(robot, 50.0, smoothed), robot.imu(50.0))
    assert worst_heading_error(result, robot) < 0.04
    assert not blamed(result)


def test_the_end_of_a_brief_turn_is_a_manoeuvre_though_the_recent_mean_is_still_below_it():
    status, track, row = Status(), Track(), Row()
    status.terms.size, status.terms.rows[0], status.terms.variance = 1, 2, 1e-5
    track.pace.interval_s = track.pace.period_s = 0.02
    track.trend.level[2] = track.trend.last[2] = track.trend.fused[2] = 1.0
    for rate, innovation in ((1.6, 0.0), (1.5, -0.1), (1.4, -0.1)):
        row.values[2], status.fit.residual[0] = rate, innovation
        manoeuvre, rest, _ = split(status, ChannelFacts(), track, row, 0.0, 0.0, Behind(1.0, 0.02))
        track.trend.fused[2] = rate
    assert (manoeuvre, rest) == pytest.approx((0.01, 0.0))


def test_a_pivot_does_not_calibrate_the_gyro_as_a_standstill_does():
    robot = Robot(12.0, speed=0.0, turn=0.5)
    wheels = changed(wheels_of(robot), linear=(0.0,) * 3)
    exact = {"sensors": {"wheels": WHEELS | {"turn_scale": 1e-6}, "imu": IMU}}
    _, sigma = run(exact, wheels, robot.imu()).last.states()["imu.gyro_bias_z"]
    assert sigma > 0.008


def test_a_gyro_that_mirrors_the_wheels_is_doubted_first_and_both_stay_named():
    robot = parked_at_first(62.0, corners(math.pi / 8))  # The two answers meet after each lap.
    imu = changed(robot.imu(), angular_velocity=lambda m: np.negative(m.angular_velocity).tolist())
    result = run(SETTINGS, wheels_of(robot), imu)
    assert result.heading_error(robot) < 0.3
    assert "wheels" in result.finding("disputed", "imu").text
    assert ("failing", "imu") not in result.troubles()


def test_a_gyro_that_runs_wild_neither_calibrates_nor_excuses_the_wheels():
    robot = parked_at_first(20.0, corners(period=16.0))
    imu = changed(
        robot.imu(25.0, bias=0.002),
        angular_velocity=lambda m: np.degrees(m.angular_velocity).tolist(),
    )
    result = run(SETTINGS, wheels_of(robot), imu)
    assert abs(result.between(11.0)[0].states()["wheels.turn_scale"][0]) < 0.005
    assert result.estimator.history


def test_a_disagreement_that_grows_is_not_excused_by_its_own_scatter():
    robot = Robot(34.0, turn=lambda t: 0.5 * np.sin(t) * (t < 8 * np.pi) + np.clip(t - 30, 0, 0.7))
    imu = changed(robot.imu(), 28.0, angular_velocity=lambda m: (0.0, 0.0, -m.angular_velocity[2]))
    result = run(SETTINGS, changed(robot.odometry(), **NO_POSE), imu, rate=20.0)
    assert result.heading_errors(robot, 28.0).max() < np.radians(50.0)
