import numpy as np
import pytest

from kf_estimator.messages import records
from test import drivers
from test.synthetic import DATUM, GPS, IMU, POSE, WHEELS, Robot, changed, merged, run, without

OWN = Robot(16.0)
OTHER = Robot(16.0, speed=0.4, turn=-0.2, heading=2.0, seed=1)
TWIST = {"type": "twist", "topic": "/odom", "axes": ["vx", "vyaw"]}


def twists(robot):
    return [
        (topic, at, records.Twist(m.stamp_ns, "", m.linear, m.angular, m.twist_covariance))
        for topic, at, m in robot.odometry()
    ]


KINDS = {
    "odometry": (WHEELS, Robot.odometry),
    "twist": (TWIST, twists),
    "joints": (drivers.JOINTS, drivers.joints),
    "ackermann": (drivers.CAR, drivers.car),
    "differential pose": (POSE | {"pose_mode": "differential"}, lambda r: r.poses(noise=0.002)),
    "pose": (POSE, Robot.poses),
    "fix": (GPS, lambda robot: robot.gps(10.0, noise=0.05)),
}


def between(stream):
    """Stamped between the other's messages."""
    later = [(topic, at + 25_000_000, message) for topic, at, message in stream]
    return changed(later, stamp_ns=lambda message: message.stamp_ns + 25_000_000)


def drive(kind, *streams):
    sensors, others = {"own": KINDS[kind][0], "imu": IMU | {"axes": ["vyaw"]}}, [OWN.imu()]
    if kind in ("pose", "fix"):
        sensors["wheels"], others = WHEELS, [*others, OWN.odometry()]
    return run({"datum": DATUM, "sensors": sensors}, merged(*streams), *others)


@pytest.mark.parametrize("kind", KINDS)
def test_a_second_publisher_is_named_and_left_out(kind):
    stream = KINDS[kind][1]
    result = drive(kind, stream(OWN), between(without(stream(OTHER), 0.0, 6.0)))
    assert "two publishers" in result.finding("two_publishers", "own").text
    assert result.errors(OWN).max() < 0.7


def test_the_publisher_that_fits_the_other_sensors_takes_over_from_the_first():
    result = drive("pose", without(OWN.poses(), 0.0, 2.0), between(OTHER.poses()))
    assert result.errors(OWN, 14.0).max() < 0.3


def test_the_stream_is_whole_again_once_the_second_publisher_stops():
    foreign = between(without(without(OTHER.poses(), 0.0, 4.0), 8.0))
    result = drive("pose", OWN.poses(), foreign)
    assert all(each.verdict != "invalid" for each in result.outcomes[-200:])


def test_a_twist_that_flickers_between_whole_ticks_has_one_publisher():
    ticks = iter(np.resize([0.9, 1.1], 1000).tolist())
    flickering = changed(twists(OWN), linear=lambda m: (next(ticks) + m.linear[0] / 100, 0.0, 0.0))
    assert ("two_publishers", "own") not in drive("twist", flickering).troubles()


def test_a_jump_that_was_taken_back_is_not_fused_again():
    foreign = between(without(without(OTHER.poses(), 0.0, 8.0), 8.3))
    result = drive("pose", OWN.poses(), foreign)
    assert sum(each.verdict == "invalid" for each in result.outcomes) == 2  # Of three.
    assert not result.troubles()


def test_a_second_publisher_that_jumps_does_not_take_the_robots_track():
    def far_away(t):
        return (60.0, 0.0, 0.0) if t < 10.0 else (-40.0, 0.0, 0.0)

    foreign = between(without(OTHER.gps(10.0, noise=0.05, error=far_away), 0.0, 6.0))
    result = drive("fix", KINDS["fix"][1](OWN), foreign)
    assert result.errors(OWN).max() < 0.7
