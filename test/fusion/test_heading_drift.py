"""Precise positions keep the heading right where the gyro errs in ways that have no state."""

import math

import numpy as np
import pytest

from kf_estimator.geometry.vectors import to_euler
from test.synthetic import DATUM, GPS, IMU, WHEELS, Robot, changed, run, seconds

ROBOT = Robot(60.0, turn=lambda t: np.clip(3.0 * np.sin(0.25 * t) ** 5, -0.45, 0.45))
SETTINGS = {
    "datum": DATUM,
    "sensors": {"wheels": WHEELS | {"axes": ["vx", "vy"]}, "imu": IMU, "gps": GPS},
}


def drive(gyro):
    imu = changed(
        ROBOT.imu(),
        angular_velocity=lambda m: (0.0, 0.0, gyro(m.angular_velocity[2], seconds(m.stamp_ns))),
    )
    return run(SETTINGS, ROBOT.odometry(), imu, ROBOT.gps(5.0, 0.02))


@pytest.mark.parametrize(
    "gyro", [lambda rate, _: 1.04 * rate, lambda rate, t: rate + 6e-4 * t], ids=["scale", "warming"]
)
def test_the_heading_misleads_only_until_a_few_metres_have_shown_it(gyro):
    misleading_s = 0.0
    for each in drive(gyro).between(10.0):
        turn = to_euler(each.orientation)[2] - ROBOT.state(seconds(each.stamp_ns))[2]
        limit = max(math.radians(5.0), 5.0 * math.sqrt(each.covariance[5, 5]))
        misleading_s += 0.5 * (abs(math.remainder(turn, math.tau)) > limit)
    assert misleading_s <= 3.0


def test_a_sound_gyro_keeps_its_precision():
    result = drive(lambda rate, _: rate)
    assert max(each.covariance[5, 5] for each in result.between(30.0)) < math.radians(1.0) ** 2
