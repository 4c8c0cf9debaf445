import numpy as np
import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.offline.playback import estimates, estimates_at
from test.offline import drive
from test.offline.drive import START_NS


def run(messages, rate=5.0):
    return list(estimates(build_estimator(settings_from(drive.PARAMETERS)), messages, rate))


def test_stamps_are_even_and_run_through_a_silence_of_all_sensors():
    heard = [each for each in drive.messages(20) if not 5e9 < each[1] - START_NS < 15e9]
    stamps_ns = [each.stamp_ns for each in run(heard, rate=30.0)]
    assert stamps_ns == [START_NS + k * 10**9 // 30 for k in range(601)]


def test_an_estimate_does_not_depend_on_later_readings():
    short, long = run(drive.messages(5)), run(drive.messages(10))
    assert [each.position for each in short] == [each.position for each in long[: len(short)]]


def test_a_loop_gives_the_same_estimates_again():
    once = [(each.stamp_ns, each.position) for each in run(drive.messages(15))]
    twice = [(each.stamp_ns, each.position) for each in run(drive.looped(drive.messages(15)))]
    assert twice == once[:-1] + once  # No later reading calls for the first pass's last one.


def test_a_leap_of_years_is_not_filled_with_estimates():
    first, leap_ns = drive.messages(4), 10**17
    second = [(t, at + leap_ns, m._replace(stamp_ns=m.stamp_ns + leap_ns)) for t, at, m in first]
    stamps_ns = [each.stamp_ns for each in run(first + second)]
    assert len(stamps_ns) == 20 + 21
    assert (np.diff(stamps_ns) > 0).all()


def test_chosen_stamps_give_the_estimates_of_the_steady_run():
    steady = run(drive.messages(10))[3::7]
    stamps_ns = [START_NS - 1, *(each.stamp_ns for each in steady), START_NS + 10**11]
    estimator = build_estimator(settings_from(drive.PARAMETERS))
    chosen = list(estimates_at(estimator, drive.messages(10), stamps_ns))
    assert [each.stamp_ns for each in chosen] == stamps_ns[1:-1]
    assert chosen[-1].position == pytest.approx(steady[-1].position)
