import pytest

from test import drivers
from test.synthetic import IMU, RANGES, WHEELS, Robot, changed, run

ROBOT = Robot(24.0, speed=0.5)
KINDS = {
    "beacons": (RANGES, ROBOT.ranges(), "b", "c"),
    "landmarks": (drivers.LANDMARKS, drivers.landmarks(ROBOT), "2", "3"),
}


def drive(section, stream):
    sensors = {"own": section, "wheels": WHEELS, "imu": IMU}
    return run({"sensors": sensors}, stream, ROBOT.odometry(5.0), ROBOT.imu(5.0))


@pytest.mark.parametrize("kind", KINDS)
def test_two_that_are_in_each_others_places_are_named_and_used_there(kind):
    section, stream, one, other = KINDS[kind]
    names = {one: other, other: one}
    result = drive(section, changed(stream, frame=lambda m: names.get(m.frame, m.frame)))
    assert f"{one} and {other} seem swapped" in result.finding(f"swapped_{kind}", "own").text
    assert result.errors(ROBOT, 20.0).max() < 0.4


def test_two_blocked_beacons_are_not_taken_for_swapped():
    blocked = changed(ROBOT.ranges(), range=lambda m: m.range + 6.0 * (m.frame in "bc"))
    assert ("swapped_beacons", "own") not in drive(RANGES, blocked).troubles()
