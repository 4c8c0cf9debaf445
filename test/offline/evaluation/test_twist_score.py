import math
from dataclasses import replace

import numpy as np
import pytest

from kf_estimator.geometry.vectors import from_heading
from kf_estimator.offline.evaluation.score import Scorer, score
from kf_estimator.offline.evaluation.track import Track
from test.synthetic import IMU, POSE, WHEELS, Robot, run, stamp

ROBOT = Robot(40.0, speed=lambda t: 1.0 + 0.5 * np.sin(t), turn=lambda t: 0.5 + 0.4 * np.sin(2 * t))


def track(rate, robot=ROBOT, lag_s=0.0, speed_error=0.0):
    times = np.arange(0.0, robot.duration, 1.0 / rate)
    x, y, yaw = np.transpose([robot.state(t)[:3] for t in times])
    speed, turn = np.transpose([robot.state(t - lag_s)[3:5] for t in times])
    return Track(
        np.array([stamp(t) for t in times]),
        np.column_stack([x, y, 0.0 * x]),
        np.array([from_heading(each) for each in yaw]),
        velocities=np.outer(speed + speed_error, (1.0, 0.0, 0.0)),
        rates=np.outer(turn, (0.0, 0.0, 1.0)),
    )


def poses(rate, robot=ROBOT):
    return replace(track(rate, robot), velocities=None, rates=None)


@pytest.mark.parametrize("truth_rate", [10.0, 100.0])
def test_an_offset_is_the_error_and_a_delay_is_the_lag(truth_rate):
    fast = score(track(30.0, speed_error=0.05), poses(truth_rate))
    assert fast.speed_rmse_mps == pytest.approx(0.05, abs=0.002)
    assert fast.yaw_rate_rmse_dps < 0.2
    late = score(track(30.0, lag_s=0.13), poses(truth_rate))
    assert (late.speed_lag_s, late.yaw_rate_lag_s) == (0.13, 0.13)
    assert late.yaw_rate_rmse_dps == pytest.approx(math.degrees(0.8 * 0.13 / 2**0.5), rel=0.05)


def test_what_the_truth_cannot_show_is_left_out():
    assert score(track(30.0), poses(1.0)).speed_rmse_mps is None
    assert score(poses(30.0), poses(10.0)).speed_rmse_mps is None
    unturned = score(track(30.0), replace(poses(10.0), orientations=None))
    assert unturned.speed_rmse_mps < 0.002 and unturned.yaw_rate_rmse_dps is None
    steady = Robot(20.0, turn=0.1)
    assert score(track(30.0, steady, speed_error=0.05), poses(10.0, steady)).speed_lag_s is None


def test_an_estimators_twist_is_scored_as_it_comes():
    sensors = {"wheels": WHEELS, "imu": IMU, "map": POSE}
    result = run({"sensors": sensors}, ROBOT.odometry(20.0), ROBOT.imu(), ROBOT.poses(), rate=20.0)
    scorer = Scorer(poses(10.0))
    for estimate in result.estimates:
        scorer.add_estimate(estimate)
    assert 0.002 < scorer.result().speed_rmse_mps < 0.04
    assert 0.0 <= scorer.result().yaw_rate_lag_s < 0.1
