import pickle

import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.health.monitor import Monitor
from kf_estimator.health.tally import MOST_REASONS
from kf_estimator.messages import records
from test.faults.rover import FIXES, ODOMETRY, RATES, clean, drive, settings
from test.synthetic import RANGES, changed, delayed, merged, stamp, without


def monitored(parameters):
    estimator = build_estimator(settings_from(parameters))
    return estimator, Monitor(estimator)


def feed(estimator, *streams):
    for topic, arrival_ns, message in merged(*streams):
        estimator.receive(topic, message, arrival_ns)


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
    feed(estimator, *(without(each, 10.0) for each in streams))
    (finding,) = monitor.new_findings()
    assert finding.active
    feed(estimator, *(without(each, 0.0, 10.0) for each in streams))
    assert not monitor.new_findings()
    (finding,) = monitor.findings()
    assert not finding.active
    assert finding.when(stamp(0.2)) == "from 5 s to 14 s"


def test_it_needs_no_arrival_times():
    estimator, monitor = monitored(settings())
    for topic, _, message in merged(ODOMETRY, without(RATES, 20.0), delayed(FIXES, 2.0)):
        estimator.receive(topic, message)
    troubles = {(finding.code, finding.sensor) for finding in monitor.findings()}
    assert troubles == {("stale", "imu"), ("clock_behind", "gps")}


def test_a_pose_from_the_user_is_no_sensor():
    estimator, monitor = monitored(settings())
    estimator.set_pose(records.Pose(stamp(0.0), "map", (3.0, 4.0, 0.0)))
    assert monitor.filter_status().position_known
    assert not monitor.findings()


def test_endless_beacon_names_fill_no_table_and_break_no_line():
    estimator, monitor = monitored({"sensors": {"uwb": RANGES}})
    sizes = []
    for k in range(2000):
        estimator.receive("/range", records.Range(stamp(k), f"{k}\n{{0}}" * 100, 1.0), stamp(k))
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
    feed(estimator, changed(RATES[:20], 0.0, 0.001, angular_velocity=(0.0, 0.0, float("nan"))))
    texts = [finding.text for finding in monitor.findings()]
    assert "imu: 1 message dropped: angular velocity is not finite." in texts
