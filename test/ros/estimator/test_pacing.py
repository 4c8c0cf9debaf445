from itertools import pairwise

import pytest

from kf_estimator.ros.estimator.outputs.pacing import FOREIGN_NS, Pacer

SECOND = 1_000_000_000
NOW = 1_700_000_000 * SECOND


def paced(pacer, seconds, lead_ns, speed=1.0, start_ns=NOW):
    """Readings at 10 Hz on the headers' clock, and a jittery timer at about 30 Hz."""
    stamps = []
    for k in range(round(30 * seconds)):
        elapsed_ns = k * SECOND // 30 + k * 7919 % 13 * 1_000_000
        newest_ns = start_ns + lead_ns + round(speed * elapsed_ns) // 10**8 * 10**8
        stamps += pacer.due(start_ns + elapsed_ns, newest_ns)
    return stamps


@pytest.mark.parametrize(
    ("lead_s", "speed"), [(0, 1), (-2, 1), (-66 * 86400, 1), (3600, 1), (-3600, 0.3), (-3600, 8)]
)
def test_stamps_are_even_and_keep_up_on_any_clock(lead_s, speed):
    stamps = paced(Pacer(30.0), 10, lead_s * SECOND, speed)
    assert {b - a for a, b in pairwise(stamps)} == {SECOND // 30, SECOND // 30 + 1}
    end_ns = NOW + (0 if lead_s == -2 else lead_s * SECOND) + speed * 10 * SECOND
    assert abs(stamps[-1] - end_ns) < 0.4 * SECOND


def test_output_goes_on_through_a_silence_but_not_through_a_long_pause_of_a_bag():
    for lead_ns, end_ns in ((0, NOW + 60 * SECOND), (-NOW // 2, NOW // 2 + FOREIGN_NS)):
        pacer = Pacer(10.0)
        stamps = [s for k in range(61) for s in pacer.due(NOW + k * SECOND, NOW + lead_ns)]
        assert stamps[-1] == end_ns


def test_stamps_fall_back_only_when_time_does():
    pacer = Pacer(30.0)
    first = paced(pacer, 41, 0)
    pacer.restart()
    assert pacer.due(first[-1], first[-1] - SECOND // 10) == []
    assert paced(pacer, 1, 0) == []
    pacer.restart()
    assert paced(pacer, 41, 0) == first


@pytest.mark.parametrize("step_ns", [-3600 * SECOND, -2 * SECOND, 3 * SECOND, 3600 * SECOND])
def test_when_the_clock_is_set_the_output_stays_with_the_readings_until_they_follow(step_ns):
    pacer, tick_ns = Pacer(10.0), SECOND // 10
    pacer.due(NOW, NOW)
    pacer.shift(-step_ns)
    assert pacer.due(NOW + step_ns + tick_ns, NOW) == [NOW + tick_ns]
    pacer.restart()
    pacer.shift(step_ns)
    later_ns = NOW + step_ns + 2 * tick_ns
    assert (pacer.due(later_ns, later_ns)[-1], pacer.offset_ns) == (later_ns, 0)


def test_a_leap_is_not_filled_in():
    pacer = Pacer(100.0)
    pacer.due(NOW, NOW)
    assert pacer.due(NOW + 3600 * SECOND, NOW + 3600 * SECOND) == [NOW + 3600 * SECOND]


def test_within_a_backlog_a_stamp_is_given_out_once_the_readings_have_passed_it():
    pacer, step_ns = Pacer(10.0), SECOND // 10
    start_ns, now_ns = 1000 * SECOND, 1000 * SECOND + 3 * step_ns
    assert pacer.due(start_ns, start_ns) == [start_ns]
    assert pacer.passed(now_ns, start_ns + step_ns) == []
    assert pacer.passed(now_ns, start_ns + step_ns + 1) == [start_ns + step_ns]
    assert pacer.passed(now_ns, now_ns + 5 * step_ns) == [now_ns - step_ns, now_ns]
    assert pacer.due(now_ns, now_ns) == []
