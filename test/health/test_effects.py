"""When findings begin and end, and the order that their effects put them in."""

import math
from dataclasses import replace

import pytest

from kf_estimator.health.effects import MOST_PEAKS, Peaks
from kf_estimator.health.findings import MOST_INTERVALS, Episode, Finding, Interval, ranked
from test.faults.rover import FIXES, ODOMETRY, RATES, ROBOT, drive
from test.synthetic import changed, seconds, stamp, without


def intervals_of(finding):
    return [seconds(each) for interval in finding.intervals for each in interval]


def test_each_silence_runs_from_the_last_reading_before_it_to_the_first_after():
    result = drive(fixes=without(without(FIXES, 8.2, 15.4), 20.2, 33.4))
    for code in ("stale", "gaps"):
        finding = result.finding(code, "gps")
        assert intervals_of(finding) == pytest.approx([8.0, 15.5, 20.0, 33.5])
        assert (finding.first_ns, finding.last_ns) == (stamp(8.0), stamp(33.5))


def test_a_sensor_that_starts_late_is_missed_until_its_first_reading():
    finding = drive(rates=without(RATES, 0.0, 12.65)).finding("never_heard", "imu")
    assert intervals_of(finding) == pytest.approx([0.0, 12.7])


def test_a_clock_that_steps_is_dated_from_the_step():
    late = changed(FIXES, 20.0, stamp_ns=lambda message: message.stamp_ns - 800_000_000)
    first_ns = drive(fixes=late).finding("clock_behind", "gps").first_ns
    assert seconds(first_ns) == pytest.approx(20.0, abs=0.5)


def test_the_effect_of_a_silence_is_the_growth_of_the_positions_sigma():
    result = drive(fixes=without(FIXES, 10.0), odometry=without(ODOMETRY, 10.0))
    first, last = (
        math.sqrt(each.covariance[0, 0] + each.covariance[1, 1])
        for each in (result.between(9.4)[0], result.last)
    )
    assert result.finding("stale", "gps").effect_m == pytest.approx(last - first, abs=0.5)


def test_the_finding_that_could_cause_the_largest_error_comes_first():
    fixes = ROBOT.gps(error=lambda t: (60.0 * (20.0 <= t < 24.0), 0.0, 0.0))
    first, *others = drive(fixes=fixes, rates=without(RATES, 5.0, 12.0)).monitor.findings()
    assert (first.sensor, first.effect_m) == ("gps", pytest.approx(60.0, abs=3.0))
    assert "imu" in {finding.sensor for finding in others}


def test_errors_lead_and_one_event_is_ranked_once():
    order = [
        ("unit", "imu", "error", None),
        ("stale", "gps", "warning", 30.0),
        ("gaps", "wheels", "info", 4.0),
        ("frame", "imu", "warning", None),
        ("gaps", "gps", "info", 30.0),
    ]
    findings = [Finding(*each[:3], "", "", True, 0, 0, {}, (), each[3]) for each in order]
    assert ranked(reversed(findings)) == findings
    assert ranked([replace(findings[0], active=False), findings[1]])[0] == findings[1]


def test_the_longest_intervals_and_the_peaks_survive_a_long_run_in_flat_memory():
    episode, peaks = Episode(), Peaks()
    for k in range(5000):
        episode.cover(stamp(10 * k), stamp(10 * k + (5 if k == 7 else 1)))
        peaks.add(stamp(k), 9.0 if k == 7 else 1.0)
    assert len(episode.intervals()) == MOST_INTERVALS
    assert Interval(stamp(70), stamp(75)) in episode.intervals()
    assert peaks.largest(Interval(stamp(6), stamp(8))) == 9.0
    assert len(vars(peaks)["_values"]) <= MOST_PEAKS
