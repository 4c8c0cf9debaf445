"""The checks that run on a recording before there are any settings."""

import math

import pytest

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.health.inspection import Inspection
from kf_estimator.health.source import Unconfigured
from kf_estimator.messages import records
from test.faults.rover import FIXES, ODOMETRY, RATES, ROBOT
from test.synthetic import Robot, changed, delayed, merged, stamp


def inspected(*streams, mount=(0.0,) * 6):
    messages = merged(*streams)
    topics = sorted({topic for topic, _, _ in messages})
    inspection = Inspection(Unconfigured(topic, Rigid.from_values(mount)) for topic in topics)
    for topic, arrival_ns, message in messages:
        inspection.watch(topic, message, message.stamp_ns, arrival_ns)
    return {(finding.code, finding.sensor) for finding in inspection.findings()}


def test_clean_messages_raise_nothing_even_when_played_fast():
    assert not inspected(ODOMETRY, RATES, FIXES)
    hurried = [(t, (at - stamp(0)) // 10, m) for t, at, m in merged(ODOMETRY, RATES, FIXES)]
    assert not inspected(hurried)


def test_a_mount_explains_the_direction_of_gravity():
    mount = (0.0, 0.0, 0.0, math.pi / 2, 0.0, 1.0)
    assert inspected(ROBOT.imu(mount=mount)) == {("gravity_direction", "/imu")}
    assert not inspected(ROBOT.imu(mount=mount), mount=mount)


def test_degrees_are_told_from_their_size_alone_but_a_fast_spin_is_believed():
    degrees = changed(
        RATES, angular_velocity=lambda m: tuple(map(math.degrees, m.angular_velocity))
    )
    assert inspected(degrees) == {("rate_unit", "/imu")}
    spinner = Robot(10.0, speed=0.0, turn=10.0)
    assert not inspected(spinner.imu(), spinner.odometry())


@pytest.mark.parametrize(("shift", "code"), [(-2.0, "clock_behind"), (2.0, "clock_ahead")])
def test_of_two_clocks_the_one_that_differs_from_the_arrivals_is_wrong(shift, code):
    rates = changed(RATES, stamp_ns=lambda m: m.stamp_ns + round(shift * 1e9))
    assert inspected(rates, ODOMETRY) == {(code, "/imu")}


def test_slow_bursts_are_no_gaps():
    bursts = [("/range", stamp(t), records.Range(stamp(t), "a", 1.0)) for t in range(0, 200, 8)]
    assert not inspected(*(delayed(bursts, k / 100) for k in range(30)))


def test_a_speed_that_stays_zero_while_the_pose_moves_is_unfilled():
    assert inspected(changed(ODOMETRY, linear=(0.0,) * 3)) == {("unfilled", "/odom")}
    assert not inspected(Robot(speed=0.0, turn=0.0).odometry())
