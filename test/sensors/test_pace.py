from itertools import accumulate

import pytest

from kf_estimator.sensors.pace import Pace, note, timeout_ns


def pace_after(intervals_s):
    pace = Pace()
    for seconds in accumulate(intervals_s, initial=1.0):
        note(pace, round(seconds * 1e9))
    return pace


@pytest.mark.parametrize("before", [1, 5, 30])
@pytest.mark.parametrize("gap_s", [0.5, 60.0])
def test_a_lone_gap_leaves_the_period_alone(before, gap_s):
    pace = pace_after([0.1] * before + [gap_s])
    assert pace.period_s == pytest.approx(0.1)
    assert timeout_ns(pace, 0) == pytest.approx(0.3e9)


@pytest.mark.parametrize("before", [[60.0], [0.1] * 30 + [60.0, 60.0]])
def test_gaps_that_passed_for_the_period_are_soon_forgotten(before):
    assert pace_after(before + [0.1] * 6).period_s == pytest.approx(0.1)


@pytest.mark.parametrize("before", [[], [0.3], [0.1] * 30])
@pytest.mark.parametrize("period_s", [2.0, 60.0])
def test_a_slow_rate_is_known_after_two_intervals(before, period_s):
    assert pace_after(before + [period_s] * 2).period_s == pytest.approx(period_s)


@pytest.mark.parametrize("period_s", [0.01, 0.07, 0.25])
def test_a_new_rate_is_followed(period_s):
    assert pace_after([0.1] * 30 + [period_s] * 80).period_s == pytest.approx(period_s, rel=0.02)


@pytest.mark.parametrize("size", [2, 5, 20])
def test_readings_that_come_in_bursts_have_their_mean_interval(size):
    burst = [3e-4] * (size - 1)
    pace = pace_after([*burst, 0.02 * size - sum(burst)] * 20)
    assert pace.period_s == pytest.approx(0.02, rel=0.05)


def test_a_repeated_stamp_is_no_interval():
    assert pace_after([0.1, 0.0] * 20).period_s == pytest.approx(0.1)
