"""A receiver's velocity, a heading from two antennas, and a depth."""

import math

import pytest

from kf_estimator.messages import records
from test import drivers
from test.drivers import HEADING, VELOCITY
from test.synthetic import DATUM, GPS, IMU, WHEELS, Robot, changed, run, seconds, stamp, without

ROBOT = Robot(duration=25.0, heading=2.4)


def heading_known_s(result):
    return next(seconds(each.stamp_ns) for each in result.estimates if each.heading_known)


@pytest.mark.parametrize("frame", ["enu", "ned"])
def test_a_receivers_velocity_carries_the_position_through_a_gap(frame):
    sensors = {"gps": GPS, "velocity": {**VELOCITY, "velocity_frame": frame}}
    streams = without(ROBOT.gps(noise=0.1), 5.0), drivers.receiver_velocity(ROBOT, frame == "ned")
    assert run({"datum": DATUM, "sensors": sensors}, *streams).errors(ROBOT).max() < 0.6


def test_a_receivers_velocity_finds_the_heading_sooner_than_its_fixes():
    sensors, streams = {"wheels": WHEELS, "gps": GPS}, (ROBOT.odometry(), ROBOT.gps(noise=1.5))
    alone = run({"sensors": sensors}, *streams)
    both = run(
        {"sensors": {**sensors, "velocity": VELOCITY}}, *streams, drivers.receiver_velocity(ROBOT)
    )
    assert heading_known_s(both) < min(2.0, heading_known_s(alone) / 2)
    assert both.heading_error(ROBOT) < 0.05


def test_it_finds_the_heading_with_no_fixes_too():
    sensors = {"wheels": WHEELS, "velocity": VELOCITY}
    result = run({"sensors": sensors}, ROBOT.odometry(), drivers.receiver_velocity(ROBOT))
    assert result.heading_error(ROBOT) < 0.05 and result.rmse(ROBOT) < 0.6


@pytest.mark.parametrize("reference", ["enu", "ned"])
def test_antennas_across_the_robot_give_its_heading_at_once(reference):
    antennas = {
        **HEADING,
        "mount": [0, 0, 0, 0, 0, math.pi / 2],
        "orientation_reference": reference,
    }
    stream = drivers.heading(ROBOT, math.pi / 2, reference == "ned")
    result = run({"sensors": {"wheels": WHEELS, "antennas": antennas}}, ROBOT.odometry(), stream)
    assert result.heading_error(ROBOT) < 0.015
    assert result.errors(ROBOT).max() < 0.3


def test_the_delay_of_a_true_heading_is_learned_whole():
    late = changed(drivers.heading(ROBOT), stamp_ns=lambda m: m.stamp_ns + 80_000_000)
    sensors = {"wheels": WHEELS, "imu": IMU, "antennas": HEADING}
    states = run({"sensors": sensors}, ROBOT.odometry(), ROBOT.imu(), late).last.states()
    assert states["antennas.latency"][0] == pytest.approx(0.08, abs=0.02)


def test_an_orientation_that_was_never_filled_in_is_no_heading():
    stream = changed(
        drivers.heading(ROBOT)[:3],
        orientation=(0, 0, 0, 1),
        orientation_covariance=records.UNKNOWN_3X3,
    )
    assert {each.reason for each in run({"sensors": {"antennas": HEADING}}, stream).outcomes} == {
        "no heading"
    }


@pytest.mark.parametrize(
    ("surface", "first_m", "settings"),
    [
        (101_325.0, 4.0, {}),
        (0.0, 4.0, {}),
        (90_000.0, 0.0, {}),
        (90_000.0, 4.0, {"surface_pressure": 90_000.0}),
    ],
    ids=["absolute", "gauge", "a mountain lake", "as set"],
)
def test_depth_is_counted_from_the_surface(surface, first_m, settings):
    def message(t, _):
        return records.FluidPressure(stamp(t), "", surface + 1025 * 9.80665 * (first_m + 0.2 * t))

    sensors = {"depth": {"type": "depth", "topic": "/p", **settings}}
    last = run({"model": "spatial", "sensors": sensors}, Robot(5.2).stream("/p", 5.0, message)).last
    assert last.position[2] == pytest.approx(-first_m - 1.0, abs=0.03)


@pytest.mark.parametrize(("baseline", "until_s"), [(math.pi / 2, 60), (math.pi, 60), (2.0, 28)])
def test_antennas_that_are_mounted_another_way_are_named_with_their_yaw(baseline, until_s):
    robot = Robot(60.0, speed=2.0)
    stream = without(drivers.heading(robot, baseline), until_s)
    stream += without(drivers.heading(robot), 0.0, until_s)
    sensors = {"wheels": WHEELS, "gps": GPS, "antennas": HEADING}
    result = run({"sensors": sensors}, robot.odometry(5.0), robot.gps(), stream)
    first = result.monitor.findings()[0]
    if until_s < robot.duration:
        assert ("heading_mount", "antennas") not in result.troubles()
    else:
        assert (first.code, first.sensor) == ("heading_mount", "antennas")
        assert math.remainder(first.details["yaw"] - baseline, math.tau) == pytest.approx(
            0, abs=0.1
        )
