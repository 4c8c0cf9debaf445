"""The findings that verdicts give, and the states that a behaviour tree reads."""

import math
import re

import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.fusion.explanations.faults import Claim, Fault
from kf_estimator.fusion.explanations.verdicts import Verdict
from kf_estimator.health.disagreement import MOST_FAULTS, DisagreementWatch
from kf_estimator.health.findings import Logbook, listed
from kf_estimator.health.tally import Tally
from kf_estimator.sensors.priors import Odds
from test.faults.rover import FIXES, ODOMETRY, RATES, drive, settings
from test.synthetic import changed, seconds, stamp, without


def verdict(sensor, first_s, last_s, suspect="", reported=1.0, expected=0.5):
    fault = Fault(
        Claim.FAULTY, sensor, "rate", f"{sensor}.rate", frozenset({"vyaw"}), stamp(first_s), Odds(1)
    )
    error = abs(reported - expected)
    return Verdict(fault, stamp(first_s), stamp(last_s), suspect, error, False, reported, expected)


def findings_after(*verdicts):
    """With a look at the findings after each."""
    sensors = build_estimator(settings_from(settings())).sensors
    watch = DisagreementWatch(sensors, {name: Tally(each) for name, each in sensors.items()})
    logbook = Logbook()
    for each in verdicts:
        watch.add([each])
        logbook.enter(watch.symptoms(stamp(0)), each.last_ns)
    return logbook.findings()


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        (verdict("wheels", 10, 30), {("failing", "wheels")}),
        (verdict("wheels", 12, 30), {("failing", "wheels")}),
        (verdict("imu", 11, 30), {("failing", "imu")}),
        (verdict("imu", 11, 30, "wheels"), {("disputed", "imu")}),
        (verdict("wheels", 60, 70), {("disputed", "wheels"), ("failing", "wheels")}),
        (verdict("gps", 11, 30), {("disputed", "wheels"), ("failing", "gps")}),
    ],
)
def test_a_later_verdict_replaces_a_dispute_only_if_it_is_on_the_same_event(later, expected):
    findings = findings_after(verdict("wheels", 10, 20, "imu"), later)
    assert {(each.code, each.sensor) for each in findings} == expected


def test_a_fault_that_comes_into_doubt_again_names_both_sensors_in_plain_words():
    (finding,) = findings_after(verdict("wheels", 10, 20), verdict("wheels", 10, 30, "imu"))
    assert finding.text.startswith("wheels and imu disagree, starting at 10 s")
    assert "If wheels is at fault, check the sensor and its mount, or set" in finding.fix


@pytest.mark.parametrize(("at_s", "codes"), [(12, {"reset"}), (29, {"reset", "failing"})])
def test_a_fault_is_withdrawn_if_the_estimate_turns_out_to_have_been_the_one_astray(at_s, codes):
    jump = verdict("imu", at_s, 31)
    jump = jump._replace(fault=jump.fault._replace(claim=Claim.JUMPED, step=(1.0,)))
    assert {each.code for each in findings_after(verdict("imu", 10, 30), jump)} == codes


def test_endless_faults_keep_the_first_and_the_worst():
    faults = [verdict("imu", 20 * k, 20 * k + 2 + k % 3) for k in range(1, 3 * MOST_FAULTS)]
    faults[5] = verdict("imu", 120, 121, reported=1.9)
    (finding,) = findings_after(*faults)
    assert (finding.first_ns, finding.last_ns) == (stamp(20), faults[-1].last_ns)
    assert "reads 1.90 rad/s" in finding.text


@pytest.mark.parametrize(
    ("sensor", "reported", "expected", "how"),
    [
        ("wheels", 0.5, 0.02, "slipping"),
        ("imu", 0.5, 0.02, "reading high"),
        ("wheels", 0.02, 0.5, "reading nearly zero"),
        ("wheels", -0.3, -0.5, "reading low"),
        ("wheels", -0.5, 0.45, "reading the wrong sign"),
        ("wheels", -0.23, 0.09, "wrong"),
    ],
)
def test_the_kind_of_error_is_named(sensor, reported, expected, how):
    (finding,) = findings_after(verdict(sensor, 10, 20, "", reported, expected))
    assert finding.text.startswith(f"{sensor}: {how}, starting at 10 s; its yaw rate reads")


def test_names_are_listed_as_in_a_sentence():
    assert [listed("abc"[:k]) for k in range(4)] == ["", "a", "a and b", "a, b and c"]


def test_a_frozen_sensor_is_faulty_for_as_long_as_that_lasts():
    held = FIXES[40][2]
    fixes = changed(FIXES, 20.0, 30.0, latitude=held.latitude, longitude=held.longitude)
    meanwhile = drive(*(without(each, 28.0) for each in (ODOMETRY, RATES, fixes)))
    assert meanwhile.monitor.sensor_status("gps").state == "faulty"
    assert meanwhile.monitor.sensor_status("wheels").state == "ok"
    assert drive(fixes=fixes).monitor.sensor_status("gps").state == "ok"


def test_the_numbers_of_a_finding_are_those_of_the_time_that_it_names():
    (finding,) = findings_after(verdict("imu", 19, 21), verdict("imu", 40, 45, reported=1.9))
    assert "starting at 40 s (the worst of 2 times); its yaw rate reads 1.90" in finding.text


def test_a_finding_quotes_a_reading_that_was_sent_and_leaves_the_other_channel_alone():
    def wild(message):
        return 0.0, 0.0, 0.8 + 0.5 * math.sin(seconds(message.stamp_ns))

    odometry = changed(ODOMETRY, 20.0, 30.0, angular=wild)
    result = drive(changed(odometry, position=(0.0,) * 3, orientation=(0.0, 0.0, 0.0, 1.0)))
    finding = result.finding("failing", "wheels")
    value, at_s = map(float, re.search(r"reads (\S+) rad/s at (\S+) s", finding.text).groups())
    assert value == pytest.approx(odometry[round(5 * at_s)][2].angular[2], abs=0.005)
    assert "its yaw rate reads" in finding.text and "left out" in finding.text
    assert "rate left out as faulty" in result.monitor.sensor_status("wheels").reasons
