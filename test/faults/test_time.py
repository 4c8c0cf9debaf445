import numpy as np
import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.health.monitor import Monitor
from kf_estimator.offline.playback import estimates
from test.faults.rover import (
    FIXES,
    HARMLESS,
    ODOMETRY,
    RATES,
    ROBOT,
    assert_harmless,
    assert_same_belief,
    assert_sound,
    clean,
    drive,
    settings,
)
from test.synthetic import (
    IMU,
    POSE,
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


def restamped(stream, shift_s, start=-np.inf, end=np.inf):
    return changed(stream, start, end, stamp_ns=lambda m: m.stamp_ns + round(shift_s * 1e9))


@pytest.mark.parametrize("model", ["planar", "spatial", "inertial"])
def test_a_clean_run_is_accurate_and_raises_no_alarm(model):
    assert clean(model).rmse(ROBOT) < 0.5 * 2**0.5  # What the fixes alone would score.
    assert not clean(model).troubles()


def test_a_bag_that_loops_gives_the_same_belief_again():
    once = merged(ODOMETRY, RATES, FIXES)
    looped = run(settings(), once, delayed(once, 41.0))
    assert_same_belief(looped, clean())
    assert looped.troubles() == {("restarted", "")}
    assert looped.monitor.filter_status().restarts == 1


def test_a_late_gps_gives_the_in_order_belief_and_does_not_delay_the_output():
    late = drive(fixes=delayed(FIXES, 2.0))
    assert_same_belief(late, clean())
    assert [e.stamp_ns for e in late.estimates] == [e.stamp_ns for e in clean().estimates]
    assert late.finding("clock_behind", "gps").details["seconds"] == pytest.approx(2.0, abs=0.01)
    assert late.troubles() == {("clock_behind", "gps")}


def test_readings_older_than_the_history_are_counted():
    result = drive(fixes=delayed(FIXES[:50], 8.0))
    assert result.monitor.sensor_status("gps").counts["late"] == 50
    assert "history" in result.finding("too_late", "gps").fix


def test_a_clock_that_runs_ahead_is_named_with_the_offset_that_corrects_it():
    ahead = restamped(RATES, 3.1)
    result = drive(rates=ahead)
    offset = result.finding("clock_ahead", "imu").details["time_offset"]
    assert offset == pytest.approx(-3.1, abs=0.01)
    assert result.monitor.filter_status().restarts == 0
    corrected = drive(rates=ahead, imu={"time_offset": -3.1})
    assert_same_belief(corrected, clean())
    assert not corrected.troubles()


def test_no_interval_is_integrated_twice_when_one_clock_runs_ahead():
    robot = Robot(20.0, turn=0.0)
    two = settings()
    del two["sensors"]["gps"]
    result = run(two, robot.odometry(rate=5.0), restamped(robot.imu(rate=10.0), 3.1))
    for each in result.between(15.0, 20.0):
        assert each.position[0] == pytest.approx(seconds(each.stamp_ns), abs=0.3)


@pytest.mark.parametrize(
    ("stray_ns", "code"),
    [(0, "stray_stamps"), (stamp(1e8), "stray_stamps"), (stamp(45), "stray_stamps"),
     (123 * 10**9, "too_late"), (stamp(-41), "too_late")],
)  # fmt: skip
def test_a_stray_stamp_is_dropped_and_counted(stray_ns, code):
    result = drive(rates=changed(RATES, 15.0, 15.05, stamp_ns=stray_ns))
    assert result.troubles() == {(code, "imu")}
    assert result.finding(code, "imu").details["count"] == 1
    assert result.finding(code, "imu").when(stamp(0)) == "at 15 s"
    assert max(each.stamp_ns for each in result.estimates) <= stamp(40.0)
    assert_harmless(result)


def test_a_stray_first_stamp_does_not_keep_the_clock():
    assert_harmless(drive(odometry=restamped(ODOMETRY, 1e8, end=0.1)))


def test_an_exact_repeat_counts_once():
    result = drive(odometry=merged(ODOMETRY, ODOMETRY))
    assert_same_belief(result, clean())
    assert result.finding("repeats", "wheels").details["count"] == len(ODOMETRY)


def test_two_readings_with_one_stamp_are_both_fused():
    others = Robot(seed=1).odometry(rate=5.0)
    result = drive(odometry=merged(ODOMETRY, others))
    assert result.monitor.sensor_status("wheels").counts["invalid"] == 0
    assert_harmless(result)


def test_stamps_that_stop_are_named():
    result = drive(rates=changed(RATES, 20.0, stamp_ns=stamp(20.0)))
    assert result.finding("stuck_stamp", "imu").active
    assert result.monitor.filter_status().restarts == 0


def test_header_stamps_decide_when_the_bag_times_are_far_from_them():
    estimator = build_estimator(settings_from(settings()))
    monitor = Monitor(estimator, recorded=True)
    messages = delayed(merged(ODOMETRY, RATES, FIXES), 66 * 86_400)
    *_, last = estimates(estimator, messages, 10.0, monitor.read)
    assert last.position == clean().last.position
    assert [(f.code, f.details["span"]) for f in monitor.findings()] == [("bag_clock", "66 days")]


def test_a_stall_and_a_burst_change_nothing():
    def stalled(stream):
        return [(t, stamp(20.5) if 20.0 <= seconds(at) < 20.5 else at, m) for t, at, m in stream]

    result = drive(stalled(ODOMETRY), stalled(RATES), stalled(FIXES))
    assert_same_belief(result, clean())
    assert not result.troubles()


@pytest.mark.parametrize("model", ["planar", "inertial"])
def test_an_imu_that_stops_in_a_turn_is_stale_and_its_turn_is_not_kept_up(model):
    robot = Robot(turn=lambda t: np.where(t < 15.0, 0.3, 0.0))
    streams = robot.odometry(rate=5.0), without(robot.imu(rate=10.0), 14.5), robot.gps()
    result = run(settings(model=model), *streams)
    assert result.finding("stale", "imu").when(stamp(0)) == "since 14 s"
    assert result.monitor.sensor_status("imu").state == "stale"
    assert result.rmse(robot, 25.0) < 1.0


@pytest.mark.parametrize("model", ["planar", "spatial", "inertial"])
def test_when_all_sensors_stop_coasting_is_bounded_and_the_covariance_grows(model):
    result = drive(*(without(each, 15.0) for each in (ODOMETRY, RATES, FIXES)), model=model)
    last, soon, later = (result.estimator.estimate(stamp(t)) for t in (15.0, 25.0, 315.0))
    assert np.linalg.norm(np.subtract(later.position, last.position)) < 30.0
    assert last.covariance[0, 0] < soon.covariance[0, 0] < later.covariance[0, 0]
    assert_sound(later)
    stale = {f.sensor for f in result.monitor.findings(stamp(25.0)) if f.code == "stale"}
    assert stale == {"wheels", "imu", "gps"}


def test_a_gap_in_all_sensors_is_crossed_and_named():
    result = drive(*(without(each, 12.0, 20.0) for each in (ODOMETRY, RATES, FIXES)))
    assert result.finding("gaps", "gps").details["longest_s"] == pytest.approx(8.5)
    assert result.monitor.filter_status().restarts == 0
    # The heading is lost in the gap, so the yardstick is a clean run that begins at its end.
    afresh = drive(*(without(each, 0.0, 20.0) for each in (ODOMETRY, RATES, FIXES)))
    assert result.rmse(ROBOT, 25.0) <= HARMLESS * afresh.rmse(ROBOT, 25.0)


def test_output_faster_than_the_sensors_is_evenly_spaced():
    estimator = build_estimator(settings_from(settings()))
    messages = without(merged(ODOMETRY, RATES, FIXES), 3.0)
    stamps = [each.stamp_ns for each in estimates(estimator, messages, 20.0)]
    assert set(np.diff(stamps)) == {50_000_000}


@pytest.mark.parametrize(("rate", "size"), [(10.0, 2), (50.0, 3), (50.0, 8)])
def test_wheels_stamped_in_bursts_carry_the_heading_while_the_gyro_is_silent(rate, size):
    robot = Robot(40.0, turn=lambda t: 0.6 * np.clip(3.0 * np.sin(0.6 * t), -1.0, 1.0))
    bunched = []
    for k, (topic, _, message) in enumerate(robot.odometry(rate, noise=0.01)):
        at_ns = stamp((k - k % size + size - 1) / rate + 3e-4 * (k % size))
        bunched.append((topic, at_ns, message._replace(stamp_ns=at_ns)))
    result = drive(bunched, without(robot.imu(), 20.0, 35.0), robot.gps())
    assert result.heading_errors(robot, 18.0).max() < np.radians(10.0)
    assert {code for code, _ in result.troubles()} <= {"stale", "gaps", "delay"}


@pytest.mark.parametrize("seed", range(3))
def test_a_correction_that_comes_right_behind_the_last_pose_is_followed_as_soon(seed):
    robot = Robot(30.0, seed=seed)
    poses = robot.poses(10.0, noise=0.03)
    moved = changed(poses, position=lambda m: (m.position[0] + 1.0, *m.position[1:]))
    config = {"sensors": {"wheels": WHEELS, "imu": IMU, "slam": POSE}}
    bunched = [*poses[:201], *delayed(restamped(moved[200:], 5e-4), 5e-4)]
    result = run(config, robot.odometry(), robot.imu(), bunched, rate=10.0)
    assert result.errors(robot, 20.8).min() > 0.8
    assert result.finding("reset", "slam")
