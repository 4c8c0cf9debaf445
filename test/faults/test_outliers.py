import math
from functools import cache

import numpy as np
import pytest

from test.faults.rover import HARMLESS, ROBOT, drive, settings
from test.synthetic import POSE, RANGES, WHEELS, Robot, changed, run, stamp, without

LONG = Robot(90.0)
NO_POSE = {"position": (0.0, 0.0, 0.0), "orientation": (0.0, 0.0, 0.0, 1.0)}
BEACON_RIG = {"sensors": {"wheels": WHEELS, "uwb": RANGES}}


def east(metres, start, end):
    return lambda t: (metres * (start <= t < end), 0.0, 0.0)


def drive_long(fixes, odometry=None):
    return run(settings(), odometry or LONG.odometry(2.0), LONG.imu(5.0), fixes)


@cache
def clean_long():
    return drive_long(LONG.gps())


def range_run(ranges):
    return run(BEACON_RIG, ROBOT.odometry(5.0), ranges)


def test_one_spike_is_softened_and_barely_moves_the_estimate():
    calm = drive(fixes=ROBOT.gps(1.0, noise=3.0))
    spiked = drive(fixes=ROBOT.gps(1.0, noise=3.0, error=east(15.0, 25.0, 25.5)))
    (spike,) = (o for o in spiked.outcomes if (o.sensor, o.stamp_ns) == ("gps", stamp(25.0)))
    assert 0.0 < spike.checks[0].innovation.weight < 1.0
    pairs = zip(spiked.estimates, calm.estimates)
    assert max(math.dist(a.position, b.position) for a, b in pairs) < 2.0
    assert spiked.rmse(ROBOT, 28.0) <= HARMLESS * calm.rmse(ROBOT, 28.0)
    assert not spiked.troubles()


def test_drift_beyond_the_gate_after_an_outage_ends_in_a_counted_reset():
    too_fast = {"linear": lambda message: (message.linear[0] + 2.0, 0.0, 0.0)}
    slipping = changed(changed(LONG.odometry(2.0), **NO_POSE), 30.0, 50.0, **too_fast)
    result = drive_long(without(LONG.gps(), 28.0, 52.0), slipping)
    assert result.errors(LONG, 50.0, 52.0).min() > 20.0
    assert result.errors(LONG, 62.0).max() < 2.0
    assert result.monitor.filter_status().resets == 1
    assert 52.0 <= (result.finding("reset", "gps").first_ns - stamp(0)) * 1e-9 < 62.0
    assert result.rmse(LONG, 70.0) <= HARMLESS * clean_long().rmse(LONG, 70.0)


def test_after_consistent_fixes_far_off_the_estimate_returns_within_seconds():
    result = drive_long(LONG.gps(error=east(700.0, 30.0, 50.0)))
    assert result.errors(LONG, 53.0).max() < 3.0
    assert result.rmse(LONG, 65.0) <= HARMLESS * clean_long().rmse(LONG, 65.0)
    status = result.monitor.filter_status()
    assert status.resets == status.undone_resets
    assert not result.finding("failing", "gps").active


@pytest.mark.parametrize("wrong_until_s", [38.0, 54.0])
def test_fixes_that_were_wrong_before_an_outage_are_not_believed_until_they_agree(wrong_until_s):
    result = drive_long(without(LONG.gps(error=east(8.0, 30.0, wrong_until_s)), 34.0, 42.0))
    assert result.errors(LONG, 30.0).max() < 2.0
    assert result.monitor.filter_status().resets == 0
    assert not result.finding("failing", "gps").active


@pytest.mark.parametrize(("every_s", "for_s"), [(6.0, 1.5), (8.5, 2.5), (12.0, 1.5)])
def test_fixes_that_keep_jumping_away_and_back_are_never_followed(every_s, for_s):
    def reflected(t):
        return 3.0 * (t > 20.0 and t % every_s < for_s), 0.0, 0.0

    result = drive_long(LONG.gps(5.0, noise=0.02, error=reflected), LONG.odometry())
    assert result.errors(LONG, 20.0).max() < 0.5
    assert result.monitor.filter_status().resets == 0


def test_a_sensor_that_keeps_failing_is_named_with_the_one_that_contradicts_it():
    config = settings()
    config["sensors"]["slam"] = POSE
    streams = ROBOT.odometry(5.0), ROBOT.imu(10.0), ROBOT.poses(2.0)
    result = run(config, *streams, ROBOT.gps(error=east(50.0, 15.0, 99.0)))
    finding = result.finding("failing", "gps")
    assert "compared with slam" in finding.text
    assert finding.when(stamp(0)) == "since 15 s"
    assert result.rmse(ROBOT) < 0.1


@pytest.mark.even_without_numba
def test_a_sensor_that_is_much_noisier_than_it_says_is_named():
    """On most drives. Its first few poses may happen to agree, and get the wheels blamed."""
    named, factors, errors = [], [], []
    for robot in (Robot(ROBOT.duration, seed=seed) for seed in range(5)):
        covariance = robot.poses(noise=0.02)[0][2].pose_covariance
        poses = changed(robot.poses(5.0, noise=0.3), pose_covariance=covariance)
        result = run({"sensors": {"wheels": WHEELS, "slam": POSE}}, robot.odometry(5.0), poses)
        named.append(("noisy", "slam") in result.troubles())
        factors.append(result.monitor.sensor_status("slam").noise_scale["position"])
        errors.append(result.rmse(robot, 20.0))
    assert sum(named) >= 4
    assert 7.0 < np.median(factors) < 30.0
    assert np.median(errors) < 0.25


@pytest.mark.even_without_numba
def test_a_blocked_beacon_is_named_and_the_others_carry_on():
    unblocked = range_run(ROBOT.ranges())
    ranges = changed(ROBOT.ranges(), 12.0, 24.0, range=lambda m: m.range + 3.0 * (m.frame == "c"))
    result = range_run(ranges)
    assert not unblocked.troubles()
    assert result.troubles() == {("blocked_beacon", "uwb")}
    details = result.finding("blocked_beacon", "uwb").details
    assert (details["beacon"], details["way"]) == ("'c'", "long")
    assert details["metres"] == pytest.approx(3.0, abs=0.3)
    assert result.errors(ROBOT).max() < 0.5
    assert result.rmse(ROBOT, 26.0) <= HARMLESS * unblocked.rmse(ROBOT, 26.0)


def test_what_is_no_range_is_counted_by_beacon():
    ranges = ROBOT.ranges()
    for start, value in enumerate([-1.0, math.nan, np.inf, 0.1, 200.0, 250.0], 10):
        ranges = changed(ranges, start, start + 0.1, range=value)
    result = range_run(changed(ranges, 17.0, 17.5, frame="e"))
    reasons = result.monitor.sensor_status("uwb").reasons
    assert sum(count for reason, count in reasons.items() if "beacon 'a'" in reason) == 6
    assert result.finding("unknown_beacon", "uwb").details["count"] == 4
    assert "'e'" in result.finding("unknown_beacon", "uwb").text
    assert result.rmse(ROBOT, 20.0) <= HARMLESS * range_run(ROBOT.ranges()).rmse(ROBOT, 20.0)
