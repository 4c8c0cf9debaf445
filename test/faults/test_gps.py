import math

import numpy as np
import pytest

from test.faults.rover import FIXES, ROBOT, assert_harmless, clean, drive, settings
from test.synthetic import GPS, WHEELS, Robot, changed, run


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ({"status": -1, "latitude": 47.0}, "no_fix"),
        ({"latitude": 0.0, "longitude": 0.0}, "no_fix"),
        ({"status": -2}, "unset_status"),
        ({"latitude": 999.0}, "no_fix"),
        ({"longitude": math.nan}, "unusable"),
    ],
)
def test_a_message_with_no_fix_is_counted_and_is_never_the_datum(fault, code):
    result = drive(fixes=changed(FIXES, end=3.0, **fault), datum=None)
    assert result.estimator.datum[:2] == FIXES[6][2][2:4]
    assert result.finding(code, "gps").details["count"] == 6
    assert not result.finding(code, "gps").active


def test_losing_the_fix_for_a_while_is_harmless():
    result = drive(fixes=changed(FIXES, 12.0, 20.0, status=-1))
    assert result.troubles() == {("no_fix", "gps")}
    assert_harmless(result)


def test_a_receiver_that_never_has_a_fix_leaves_the_position_unknown():
    result = drive(fixes=changed(FIXES, status=-1))
    expected = {("no_fix", "gps"), ("mostly_invalid", "gps"), ("position_unknown", "")}
    assert expected == result.troubles()
    assert result.last.covariance[0, 0] > 1e4


def test_the_horizontal_part_of_a_fix_with_no_altitude_is_fused():
    result = drive(fixes=changed(FIXES, altitude=math.nan), model="spatial")
    assert result.monitor.sensor_status("gps").counts["invalid"] == 0
    assert_harmless(result, model="spatial")


@pytest.mark.parametrize("metres", [30.0, 700.0, 2e5])
def test_a_wild_first_fix_is_left_behind(metres):
    result = drive(fixes=ROBOT.gps(error=lambda t: (metres * (t == 0.0), 0.0, 0.0)))
    assert result.errors(ROBOT, 5.0).max() < 3.0
    assert_harmless(result)


@pytest.mark.parametrize(("start", "end"), [(0.0, 0.1), (0.0, 2.0), (8.0, 10.0)])
def test_the_datum_is_where_most_fixes_are(start, end):
    result = drive(fixes=changed(FIXES, start, end, latitude=12.0), datum=None)
    assert result.estimator.datum[:2] == pytest.approx(FIXES[0][2][2:4], abs=1e-3)
    assert math.hypot(*result.last.position) < 100.0


@pytest.mark.parametrize(
    "datum",
    [[48.0, 11.9999, 500.0], [10.0, 179.9999, 0.0], [-0.0001, -0.0001, 0.0], [89.9999, 0.0, 0.0]],
    ids=["UTM zone", "date line", "equator", "pole"],
)
def test_a_seam_of_the_globe_does_not_show(datum):
    result = drive(fixes=ROBOT.gps(datum=datum), datum=datum)
    np.testing.assert_allclose(result.errors(ROBOT), clean().errors(ROBOT), atol=0.01)


@pytest.mark.parametrize("model", ["planar", "spatial", "inertial"])
def test_the_heading_is_unknown_until_motion_shows_it(model):
    robot = Robot(speed=lambda t: np.clip(t - 5.0, 0.0, 1.5), turn=0.0, heading=math.radians(137.0))
    result = run(settings(model=model), robot.odometry(5.0), robot.imu(10.0), robot.gps())
    assert all(not e.heading_known and e.covariance[5, 5] > 1.0 for e in result.between(0.0, 5.0))
    assert result.monitor.filter_status().heading_known
    assert result.heading_error(robot) < 0.1


def test_a_heading_that_is_never_found_is_named():
    robot = Robot(35.0, speed=0.0, turn=0.0)
    result = run({"sensors": {"wheels": WHEELS, "gps": GPS}}, robot.odometry(1.0), robot.gps(1.0))
    assert result.troubles() == {("heading_unknown", "")}


def test_a_compass_that_is_ten_degrees_off_does_not_turn_the_world():
    robot = Robot(60.0, speed=2.0)
    rates = robot.imu(10.0, compass=math.radians(10.0))
    result = run(settings(), robot.odometry(5.0), rates, robot.gps())
    offset, sigma = result.monitor.sensor_status("imu").calibration["compass_offset"]
    assert abs(offset - math.radians(10.0)) < 2.0 * sigma < math.radians(10.0)
    assert result.heading_error(robot) < math.radians(3.0)
    assert not result.troubles()


def test_a_large_compass_offset_is_named_with_the_setting_that_removes_it():
    rates = ROBOT.imu(10.0, compass=math.pi / 2)
    result = drive(rates=rates)
    details = result.finding("compass_offset", "imu").details
    assert details["correction"] == pytest.approx(-math.pi / 2, abs=0.2)
    assert_harmless(result)
    assert not drive(rates=rates, imu={details["setting"]: details["correction"]}).troubles()


@pytest.mark.parametrize("antennas", [1, 2])
def test_the_base_stays_still_while_antennas_swing_round_it(antennas):
    robot = Robot(25.0, speed=0.0, turn=0.5, heading=1.0)
    mounts = [[0.5, 0.0, 0.3, 0.0, 0.0, 0.0], [-0.2, 0.4, 0.3, 0.0, 0.0, 0.0]][:antennas]
    config, streams = settings(), [robot.odometry(5.0), robot.imu(10.0)]
    del config["sensors"]["gps"]
    for k, mount in enumerate(mounts):
        config["sensors"][f"gps{k}"] = {"type": "gps", "topic": f"/fix{k}", "mount": mount}
        streams.append(robot.gps(5.0, noise=0.02, mount=mount, topic=f"/fix{k}"))
    result = run(config, *streams)
    assert result.errors(robot).max() < 0.06
    assert result.heading_error(robot) < 0.1
    assert not result.troubles()
