"""The clock of all sensors is set under way, or the first sensor's is wrong."""

import math

import numpy as np
import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.fusion.log import CLOCK_STEPPED, TIME_FELL_BACK, TIME_LEAPT
from kf_estimator.health.monitor import Monitor
from kf_estimator.offline.playback import estimates
from test.faults.rover import settings
from test.synthetic import (
    IMU,
    WHEELS,
    Robot,
    changed,
    delayed,
    merged,
    run,
    seconds,
    stamp,
    without,
)

DAY, AT = 86_400.0, 8.0
DEAD_RECKONING = {"sensors": {"wheels": WHEELS, "imu": IMU}}
DRIVES = Robot(14.0)
PAUSES = Robot(14.0, *(lambda t, v=v: v * np.clip(abs(t - AT) - 2.0, 0.0, 1.0) for v in (1.0, 0.2)))


def streams(robot, posed=True):
    wheels = robot.odometry()
    return merged(wheels if posed else changed(wheels, position=(0.0,) * 3), robot.imu(rate=10.0))


def stepped(messages, step_s, arrivals_too):
    step_ns = round(step_s * 1e9)
    after = changed(without(messages, 0.0, AT), stamp_ns=lambda m: m.stamp_ns + step_ns)
    return without(messages, AT) + delayed(after, step_s * arrivals_too)


def played(config, messages):
    estimator = build_estimator(settings_from(config))
    monitor, restarts = Monitor(estimator), []
    readers = monitor.read, lambda log: restarts.extend(each.reason for each in log.restarts)
    return list(estimates(estimator, messages, 10.0, *readers)), restarts, monitor.findings()


@pytest.mark.parametrize(
    ("robot", "step_s", "arrivals_too", "posed"),
    [(DRIVES, DAY, True, True), (DRIVES, -DAY, True, True), (PAUSES, DAY, True, True),
     (PAUSES, -3600.0, False, True), (DRIVES, 30.0, True, True), (DRIVES, -30.0, False, True),
     (DRIVES, -AT, False, True), (DRIVES, 3600.0, True, False), (DRIVES, -DAY, False, False),
     (DRIVES, 30.0, False, False)],
)  # fmt: skip
def test_the_pose_carries_on_across_a_step_and_the_clock_is_named(
    robot, step_s, arrivals_too, posed
):
    messages = streams(robot, posed)
    steady, *_ = played(DEAD_RECKONING, messages)
    track, restarts, findings = played(DEAD_RECKONING, stepped(messages, step_s, arrivals_too))
    assert restarts == [CLOCK_STEPPED]
    assert [(f.code, round(f.details["seconds"], 1)) for f in findings] == [
        ("clock_stepped", step_s)
    ]
    assert len(steady) - 1 <= len(track) <= len(steady)
    assert track[-1].stamp_ns == steady[-1].stamp_ns + round(step_s * 1e9)
    assert math.dist(track[-1].position, steady[-1].position) < 0.05


def test_a_step_keeps_the_heading_and_the_precision_that_fixes_have_given():
    messages = merged(streams(DRIVES), DRIVES.gps(noise=0.1))
    steady, *_ = played(settings(), messages)
    track, restarts, _ = played(settings(), stepped(messages, -DAY, True))
    assert restarts == [CLOCK_STEPPED]
    for ours, theirs in zip(track[-55:], steady[-55:]):
        assert math.dist(ours.position, theirs.position) < 0.1
        assert ours.covariance[5, 5] < 2.0 * theirs.covariance[5, 5]


def test_a_bag_that_was_joined_near_its_end_restarts_when_it_loops():
    once = streams(DRIVES)
    tail = changed(without(once, 0.0, AT), stamp_ns=lambda m: m.stamp_ns + 3600 * 10**9)
    track, restarts, _ = played(DEAD_RECKONING, tail + delayed(once, 14.0))
    assert restarts == [TIME_FELL_BACK]
    assert track[-1].position == played(DEAD_RECKONING, once)[0][-1].position


def test_a_silence_in_which_the_robot_drove_on_is_no_step():
    _, restarts, findings = played(DEAD_RECKONING, without(streams(DRIVES), 4.0, 10.0))
    assert not restarts
    assert {each.code for each in findings} - {"stale"} == {"gaps"}


def test_the_readings_after_a_silence_outlast_a_late_one_and_the_end_of_the_run():
    wheels, rates = DRIVES.odometry(), DRIVES.imu(rate=10.0)
    after, late = rates[100:101], delayed(rates[39:40], 6.15)
    result = run(DEAD_RECKONING, wheels[:40], rates[:39], after, late)
    assert result.last.stamp_ns == stamp(10.0)
    assert {each.verdict for each in result.outcomes}.isdisjoint(("invalid", "late"))


def test_after_a_long_silence_dead_reckoning_does_not_return_to_its_origin():
    track, restarts, _ = played(DEAD_RECKONING, stepped(without(streams(DRIVES), 6, AT), DAY, True))
    assert restarts == [TIME_LEAPT]
    before, after = track[58:60]
    assert after.stamp_ns - before.stamp_ns > DAY * 1e9
    assert after.position[0] >= before.position[0] > 4.0
    assert after.covariance[0, 0] > 10.0 * before.covariance[0, 0]


@pytest.mark.parametrize(("offset_s", "code"), [(18.0, "clock_ahead"), (-18.0, "clock_behind")])
def test_a_sensor_on_a_wrong_clock_that_comes_first_does_not_keep_it(offset_s, code):
    fixes = changed(DRIVES.gps(), stamp_ns=lambda m: m.stamp_ns + round(offset_s * 1e9))
    config = settings(start={"pose": [0.0, 0.0, 0.0]})
    track, _, findings = played(config, merged(fixes, without(streams(DRIVES), 0.0, 1.0)))
    assert (np.diff([each.stamp_ns for each in track]) == 10**8).all()
    assert seconds(track[0].stamp_ns) < 1.5
    assert track[-1].stamp_ns == stamp(13.9)
    assert math.dist(track[-1].position[:2], DRIVES.state(13.9)[:2]) < 2.0
    (offset,) = (each for each in findings if each.code == code)
    assert (offset.sensor, round(offset.details["time_offset"], 1)) == ("gps", -offset_s)
    assert {each.sensor for each in findings} <= {"gps", ""}
