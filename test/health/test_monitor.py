import pickle

import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.health.monitor import Monitor
from kf_estimator.health.tally import MOST_REASONS
from kf_estimator.messages import records
from test import drivers
from test.faults.rover import FIXES, ODOMETRY, RATES, ROBOT, clean, drive, settings
from test.synthetic import RANGES, WHEELS, Robot, changed, delayed, merged, run, stamp, without


def monitored(parameters):
    estimator = build_estimator(settings_from(parameters))
    return estimator, Monitor(estimator)


def feed(estimator, monitor, *streams):
    for topic, arrival_ns, message in merged(*streams):
        estimator.receive(topic, message, arrival_ns)
        estimator.estimate(estimator.newest_ns or 0)
        monitor.read(estimator.take_log())


def test_a_sensors_status_has_its_pace_its_counts_and_its_calibration():
    status = drive(fixes=delayed(FIXES, 0.2)).monitor.sensor_status("gps")
    assert (status.state, status.messages) == ("ok", len(FIXES))
    assert (status.rate_hz, status.delay_s) == pytest.approx((2.0, 0.2))
    assert sum(status.counts.values()) == len(FIXES)
    assert 0.5 < status.nis["position"] < 3.0
    assert 1.0 <= status.noise_scale["position"] < 2.0
    assert "speed_scale" in clean().monitor.sensor_status("wheels").calibration


def test_before_any_message_silence_is_named_once_drivers_have_had_time():
    _, monitor = monitored(settings(imu={"enabled": False}))
    assert not monitor.findings(stamp(0.0))
    assert not monitor.filter_status().started
    assert {finding.sensor for finding in monitor.findings(stamp(6.0))} == {"wheels", "gps"}
    assert monitor.sensor_status("imu").state == "disabled"


def test_a_finding_is_logged_once_and_says_when_it_has_passed():
    estimator, monitor = monitored(settings())
    streams = ODOMETRY, RATES, changed(FIXES, 5.0, 15.0, status=-1)
    feed(estimator, monitor, *(without(each, 10.0) for each in streams))
    (finding,) = monitor.new_findings()
    assert finding.active
    feed(estimator, monitor, *(without(each, 0.0, 10.0) for each in streams))
    assert not monitor.new_findings()
    (finding,) = monitor.findings()
    assert not finding.active
    assert finding.when(stamp(0.2)) == "from 5 s to 14 s"


def test_it_needs_no_arrival_times():
    estimator, monitor = monitored(settings())
    for topic, _, message in merged(ODOMETRY, without(RATES, 20.0), delayed(FIXES, 2.0)):
        estimator.receive(topic, message)
        monitor.read(estimator.take_log())
    troubles = {(finding.code, finding.sensor) for finding in monitor.findings()}
    assert troubles == {("stale", "imu"), ("clock_behind", "gps")}


def test_a_pose_from_the_user_is_no_sensor():
    estimator, monitor = monitored(settings())
    estimator.set_pose(records.Pose(stamp(0.0), "map", (3.0, 4.0, 0.0)))
    monitor.read(estimator.take_log())
    assert monitor.filter_status().position_known
    assert not monitor.findings()


def test_endless_beacon_names_fill_no_table_and_break_no_line():
    estimator, monitor = monitored({"sensors": {"uwb": RANGES}})
    sizes = []
    for k in range(2000):
        estimator.receive("/range", records.Range(stamp(k), f"{k}\n{{0}}" * 100, 1.0), stamp(k))
        monitor.read(estimator.take_log())
        if k in (999, 1999):
            sizes.append(len(pickle.dumps((monitor.findings(), monitor.sensor_status("uwb")))))
    reasons = monitor.sensor_status("uwb").reasons
    assert (len(reasons), sum(reasons.values())) == (MOST_REASONS + 1, 2000)
    assert sizes[1] < 1.05 * sizes[0]
    assert all(
        "\n" not in finding.text and len(finding.text) < 200 for finding in monitor.findings()
    )


def test_a_dropped_message_is_named_in_plain_words():
    estimator, monitor = monitored(settings())
    feed(
        estimator,
        monitor,
        changed(RATES[:20], 0.0, 0.001, angular_velocity=(0.0, 0.0, float("nan"))),
    )
    texts = [finding.text for finding in monitor.findings()]
    assert "imu: 1 message dropped: angular velocity is not finite." in texts


def test_trouble_that_has_passed_is_told_in_the_past_tense():
    robot = Robot(60.0, speed=lambda t: 2.0 * (t > 35.0), turn=0.0)
    result = run(settings(), robot.odometry(5.0), without(robot.imu(10.0), 10.0, 18.0), robot.gps())
    assert result.finding("stale", "imu").text.startswith("imu was silent for up to 8 s.")
    heading = result.finding("heading_unknown")
    assert (heading.severity, heading.active) == ("info", False)
    assert heading.text.startswith("The heading was unknown for")
    assert 35.0 < heading.details["longest_s"] < 50.0


def test_a_beacon_that_errs_for_a_moment_is_not_blamed():
    ranges = changed(ROBOT.ranges(40.0), 12.0, 15.0, range=lambda m: m.range + 3 * (m.frame == "c"))
    result = run({"sensors": {"wheels": WHEELS, "uwb": RANGES}}, ODOMETRY, ranges)
    assert result.monitor.sensor_status("uwb").counts["rejected"] > 20
    assert not result.troubles()


def test_a_joint_is_missing_only_if_it_never_turns_up():
    def troubles(**changes):
        wheels = changed(drivers.joints(ROBOT)[:100], 0.0, 3.0, name=("arm", "left_wheel", "hand"))
        return run({"sensors": {"wheels": drivers.JOINTS | changes}}, wheels).troubles()

    assert not troubles()
    assert troubles(right=["rigth_wheel"]) == {("missing_joint", "wheels")}
