import math

import numpy as np
import pytest

from kf_estimator.geometry.vectors import STANDARD_GRAVITY, product, to_euler
from kf_estimator.messages import records
from kf_estimator.sensors.types.imu import ENU_FROM_NED
from test.faults.rover import RATES, ROBOT, assert_harmless, assert_same_belief, clean, drive
from test.synthetic import IMU, WHEELS, Robot, changed, run

ORIENTED = ROBOT.imu(10.0, compass=0.0)
STANDING = Robot(30.0, speed=0.0, turn=0.0)


def in_unit(field, factor):
    def scale(name, by):
        return lambda message: tuple(by * value for value in getattr(message, name))

    covariance = f"{field}_covariance"
    return changed(RATES, **{field: scale(field, factor), covariance: scale(covariance, factor**2)})


@pytest.mark.parametrize(
    ("field", "factor", "setting", "unit"),
    [
        ("linear_acceleration", 1.0 / STANDARD_GRAVITY, "acceleration_unit", "g"),
        ("angular_velocity", math.degrees(1.0), "rate_unit", "deg/s"),
    ],
)
def test_a_wrong_unit_is_named_with_the_setting_that_corrects_it(field, factor, setting, unit):
    rates = in_unit(field, factor)
    assert (
        f"imu.{setting}: {unit}" in drive(rates=rates, model="spatial").finding(setting, "imu").fix
    )
    corrected = drive(rates=rates, imu={setting: unit}, model="spatial")
    assert not corrected.troubles()
    assert corrected.last.position == pytest.approx(clean("spatial").last.position, abs=1e-3)


def test_acceleration_without_gravity_is_named():
    rates = changed(RATES, linear_acceleration=lambda m: (*m.linear_acceleration[:2], 0.01))
    fix = drive(rates=rates, model="spatial").finding("gravity_setting", "imu").fix
    assert "includes_gravity: false" in fix
    assert not drive(rates=rates, model="spatial", imu={"includes_gravity": False}).troubles()


@pytest.mark.parametrize(
    ("roll", "pitch", "posture"),
    [(math.pi, 0.0, "upside down"), (math.pi / 2, 0.0, "side"), (0.0, math.pi / 2, "side")],
)
def test_a_turned_imu_is_named_and_the_suggested_mount_puts_it_right(roll, pitch, posture):
    rates = ROBOT.imu(10.0, mount=(0.0, 0.0, 0.0, roll, pitch, 0.0))
    finding = drive(rates=rates).finding("gravity_direction", "imu")
    assert posture in finding.text
    mounted = drive(rates=rates, imu={"mount": finding.details["mount"]})
    assert not mounted.troubles()
    assert_harmless(mounted)


def test_north_east_down_is_named_and_has_a_setting_apart_from_the_mount():
    # The turn between the two conventions is its own inverse.
    rates = changed(ORIENTED, orientation=lambda m: product(ENU_FROM_NED, m.orientation))
    finding = drive(rates=rates).finding("orientation_reference", "imu")
    assert "orientation_reference: ned" in finding.fix
    corrected = drive(rates=rates, imu={"orientation_reference": "ned"})
    assert not corrected.troubles()
    assert corrected.heading_error(ROBOT) < 0.05


@pytest.mark.parametrize(
    "fault",
    [
        {"orientation": (0.0, 0.0, 0.6, 0.8), "orientation_covariance": records.ABSENT_3X3},
        {"orientation": (0.0, 0.0, 0.0, 0.0), "orientation_covariance": records.UNKNOWN_3X3},
        {"orientation": (0.0, 0.0, 3.0, 4.0), "orientation_covariance": records.UNKNOWN_3X3},
    ],
)
def test_an_absent_orientation_is_left_out(fault):
    assert_same_belief(drive(rates=changed(RATES, **fault)), clean())


def test_an_absent_orientation_is_named_if_it_was_asked_for():
    assert "orientation" in drive(imu={"axes": ["yaw", "vyaw"]}).finding("unfilled", "imu").text


def test_a_quaternion_near_unit_length_is_normalised():
    longer = changed(ORIENTED, orientation=lambda m: tuple(1.02 * part for part in m.orientation))
    expected = drive(rates=ORIENTED).last.position
    assert drive(rates=longer).last.position == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("model", ["planar", "spatial", "inertial"])
def test_gravity_does_not_move_a_robot_that_stands_on_a_slope(model):
    rates = STANDING.imu(10.0, mount=(0.0, 0.0, 0.0, 0.2, -0.3, 0.0))
    sensors = {"imu": IMU, "wheels": WHEELS}
    result = run({"model": model, "sensors": sensors}, rates, STANDING.odometry(5.0))
    assert np.linalg.norm(result.last.position) < 0.05
    if model != "planar":
        assert to_euler(result.last.orientation)[:2] == pytest.approx((0.2, -0.3), abs=0.03)


@pytest.mark.parametrize("model", ["planar", "spatial", "inertial"])
def test_a_gyro_bias_is_learned_and_the_heading_holds_at_rest(model):
    sensors = {"imu": IMU, "wheels": WHEELS}
    streams = STANDING.imu(10.0, bias=0.01), STANDING.odometry(5.0)
    result = run({"model": model, "sensors": sensors}, *streams)
    bias, _ = result.monitor.sensor_status("imu").calibration["gyro_bias_z"]
    assert bias == pytest.approx(0.01, abs=0.002)
    assert result.heading_error(STANDING) < 0.03
