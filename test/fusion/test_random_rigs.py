"""A slice of `benchmarks/rigs.py`."""

import pytest

from benchmarks.rigs import failure, random_rig
from kf_estimator.geometry.vectors import plus
from test.synthetic import DATUM, GPS, IMU, WHEELS, Robot, changed, run


@pytest.mark.parametrize("first", range(0, 40, 10))
def test_no_rig_raises_or_gives_a_value_that_is_not_finite(first):
    assert [(seed, text) for seed in range(first, first + 10) if (text := failure(seed))] == []


@pytest.mark.parametrize("seed", [100389, 100462, 101912])
def test_a_plain_filter_that_absurd_readings_have_thrown_off_does_not_overflow(seed):
    assert random_rig(seed)[0]["plain_filter"]
    assert not failure(seed)


@pytest.mark.parametrize("bias", [(0.2, 0.0, 0.0), (0.0, 0.0, 0.5)])
def test_a_gyro_that_is_far_off_from_its_first_reading_does_not_lose_the_car(bias):
    robot = Robot(12.0, speed=3.0)
    wild = changed(robot.imu(50.0), angular_velocity=lambda m: plus(m.angular_velocity, bias))
    sensors = {"wheels": WHEELS, "imu": IMU, "gps": GPS}
    settings = {"model": "inertial", "datum": DATUM, "sensors": sensors}
    result = run(settings, robot.odometry(), wild, robot.gps(5.0, 0.05))
    assert result.rmse(robot, 8.0) < 1.0
