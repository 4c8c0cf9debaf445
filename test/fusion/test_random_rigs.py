"""A slice of `benchmarks/rigs.py`."""

import pytest

from benchmarks.rigs import failure
from test.synthetic import DATUM, GPS, IMU, WHEELS, Robot, changed, run


@pytest.mark.parametrize("first", range(0, 40, 10))
def test_no_rig_raises_or_gives_a_value_that_is_not_finite(first):
    assert [(seed, text) for seed in range(first, first + 10) if (text := failure(seed))] == []


def test_a_gyro_that_is_grossly_wrong_from_its_first_reading_is_no_rough_road():
    robot = Robot(12.0, speed=3.0)
    wild = changed(robot.imu(50.0), angular_velocity=lambda m: (0.5, *m.angular_velocity[1:]))
    sensors = {"wheels": WHEELS, "imu": IMU, "gps": GPS}
    settings = {"model": "inertial", "datum": DATUM, "sensors": sensors}
    result = run(settings, robot.odometry(), wild, robot.gps(5.0, 0.05))
    assert result.rmse(robot, 8.0) < 1.0
