import math

import pytest

from kf_estimator.geometry.vectors import from_euler, product, rotate
from test.synthetic import DATUM, GPS, IMU, WHEELS, Robot, changed, run

ROBOT, MAST_M = Robot(20.0), 1.5


@pytest.mark.parametrize("degrees", [0.0, 10.0])
def test_a_mast_on_a_slope_does_not_move_a_planar_robot_and_the_slope_is_named(degrees):
    slope = from_euler(math.radians(degrees), 0.0, 0.0)
    mount, swing = [0.0, 0.0, MAST_M, 0.0, 0.0, 0.0], rotate(slope, (0.0, 0.0, MAST_M))
    result = run(
        {"datum": DATUM, "sensors": {"wheels": WHEELS, "imu": IMU, "gps": GPS | {"mount": mount}}},
        ROBOT.odometry(5.0),
        changed(ROBOT.imu(10.0, compass=0.0), orientation=lambda m: product(slope, m.orientation)),
        ROBOT.gps(2.0, noise=0.02, error=lambda _: swing),
    )
    assert result.rmse(ROBOT) < 0.06  # The antenna is 0.26 m to the side.
    assert result.troubles() == ({("slope", "imu")} if degrees else set())
