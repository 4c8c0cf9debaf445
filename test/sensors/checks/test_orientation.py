import math

import numpy as np
import pytest

from kf_estimator.geometry.vectors import from_euler, product, to_euler
from kf_estimator.messages import records
from test.synthetic import DATUM, GPS, IMU, WHEELS, Robot, changed, diagonal, run, seconds

ROBOT = Robot(40.0, heading=0.7)
PARKING = Robot(100.0, speed=lambda t: 0.5 * ((t < 3.0) | (t > 97.0)), turn=0.0)
DEAD_RECKONING = {"sensors": {"wheels": WHEELS, "imu": IMU}}
NO_WHEELS = {"datum": DATUM, "sensors": {"imu": IMU, "gps": GPS}}


def turned(stream, angle_at):
    def orientation(each):
        return product(from_euler(0.0, 0.0, angle_at(seconds(each.stamp_ns))), each.orientation)

    return changed(stream, orientation=orientation)


@pytest.mark.parametrize("first", [0.0, 2.0], ids=["right at first", "wrong from the start"])
def test_an_orientation_that_never_follows_the_gyro_is_left_out(first):
    rates = turned(ROBOT.imu(10.0, compass=0.0), lambda t: 0.7 + first - ROBOT.state(t)[2])
    result = run(NO_WHEELS, rates, ROBOT.gps(2.0, noise=0.02))
    assert result.finding("stuck_orientation", "imu")
    assert result.heading_error(ROBOT) < 0.15


def test_an_orientation_that_freezes_on_the_way_is_left_out():
    rates = ROBOT.imu(10.0, compass=0.0)
    rates = changed(rates, 24.0, orientation=rates[240][2].orientation)
    result = run(DEAD_RECKONING, rates, ROBOT.odometry(5.0))
    assert seconds(result.finding("stuck_orientation", "imu").first_ns) == pytest.approx(24.0)
    assert result.heading_error(ROBOT) < 0.15


def test_a_biased_gyro_does_not_discredit_the_orientation_on_a_straight():
    straight = Robot(10.0, turn=0.0)
    result = run(DEAD_RECKONING, straight.imu(10.0, bias=0.15, compass=0.0), straight.odometry(5.0))
    assert ("stuck_orientation", "imu") not in result.troubles()


def test_the_yaw_that_an_imu_gains_while_parked_is_taken_off():
    rates = turned(PARKING.imu(5.0, compass=0.0), lambda t: 0.003 * t)
    result = run(DEAD_RECKONING, rates, PARKING.odometry(2.0), rate=0.2)
    assert result.finding("yaw_drift", "imu").details["degrees"] == pytest.approx(10.3, abs=1.5)
    assert result.heading_error(PARKING) < math.radians(3.0)  # Of 17°.


def test_a_compass_that_corrects_itself_while_parked_is_followed():
    rates = turned(PARKING.imu(5.0, compass=0.0), lambda t: 0.5 * math.exp(-t / 8.0))
    result = run(DEAD_RECKONING, rates, PARKING.odometry(2.0), rate=0.2)
    assert result.heading_error(PARKING) < math.radians(6.0)  # Of 29°.


@pytest.mark.parametrize("alone", [True, False])
def test_only_a_precise_heading_that_is_alone_in_its_message_has_no_compass_errors(alone):
    parked = Robot(10.0, speed=0.0, turn=0.0, heading=1.0)
    headings = changed(parked.imu(5.0, compass=0.0), orientation_covariance=diagonal(*[0.01] * 3))
    if alone:
        empty = dict.fromkeys(("angular_velocity", "linear_acceleration"), (0.0,) * 3)
        headings = changed(headings, angular_velocity_covariance=records.UNKNOWN_3X3, **empty)
    last = run(NO_WHEELS, headings, parked.gps(2.0)).last
    assert to_euler(last.orientation)[2] == pytest.approx(1.0, abs=0.03)
    assert (np.sqrt(last.pose_covariance[5, 5]) < 0.03) == alone
