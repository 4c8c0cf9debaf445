from types import SimpleNamespace

import pytest

from kf_estimator.fusion.fuser import Entry
from kf_estimator.fusion.log import CLOCK_STEPPED, OUTVOTED
from kf_estimator.fusion.stamps import MOST_SUSPECTS, StampGuard
from test.synthetic import seconds, stamp


class Clock:
    """Drives a guard as the estimator does."""

    def __init__(self):
        self.dismissed, self.reasons, self.step_ns = [], [], 0
        self.guard = StampGuard(5 * 10**9, lambda entry, past: self.dismissed.append(past))

    @property
    def jumps(self):
        return len(self.reasons)

    @property
    def newest(self):
        return round(seconds(self.guard.newest_ns), 3)

    def hear(self, name, t, arrival=None):
        entry = Entry(stamp(t), SimpleNamespace(name=name), None, None)
        arrival_ns = None if arrival is None else stamp(arrival)
        if not self.guard.is_on_time(entry, arrival_ns) and (
            jump := self.guard.suspect(entry, arrival_ns)
        ):
            self.reasons.append(jump.reason)
            self.step_ns += jump.step_ns

    def run(self, start, end, **offsets):
        """Each named sensor sends at 10 Hz, with its stamps this far ahead of their arrival."""
        for k in range(round(start * 10), round(end * 10)):
            for name, offset in offsets.items():
                self.hear(name, k / 10 + offset, k / 10)


@pytest.fixture
def clock():
    clock = Clock()
    clock.run(0.0, 10.0, wheels=0.0, imu=0.0)
    return clock


@pytest.mark.parametrize("offset", [-1e6, -41.0, 30.0, 1e6])
def test_one_stray_stamp_is_dismissed_and_moves_nothing(clock, offset):
    clock.hear("imu", 10.0 + offset, 10.0)
    assert clock.newest == 9.9
    clock.hear("wheels", 10.0, 10.0)
    assert (clock.dismissed, clock.jumps) == ([offset < 0.0], 0)


@pytest.mark.parametrize("offset", [-41.0, 1000.0])
def test_a_jump_that_all_sensors_make_is_accepted_at_once_and_loses_nothing(clock, offset):
    clock.run(10.0, 10.3, wheels=offset, imu=offset)
    assert (clock.newest, clock.jumps, clock.dismissed) == (round(10.2 + offset, 3), 1, [])


def test_a_jump_is_accepted_once_a_sensor_that_did_not_make_it_has_been_silent(clock):
    clock.run(10.0, 12.0, imu=-41.0)
    assert clock.jumps == 0
    clock.run(12.0, 13.0, imu=-41.0)
    assert clock.jumps == 1


def test_a_gap_that_the_arrivals_confirm_needs_no_other_evidence(clock):
    clock.hear("imu", 100.0, 100.0)
    assert clock.newest == 100.0


def test_a_steady_clock_that_is_ahead_within_the_history_is_accepted(clock):
    clock.run(10.0, 12.0, wheels=0.0, imu=3.1)
    assert (clock.newest, len(clock.dismissed), clock.jumps) == (15.0, 1, 0)


def test_a_sensor_on_its_own_clock_does_not_take_over_while_the_others_pause(clock):
    clock.run(10.0, 12.0, wheels=0.0, gps=-1000.0)
    clock.run(12.0, 40.0, gps=-1000.0)
    clock.run(40.0, 41.0, wheels=0.0, gps=-1000.0)
    assert (clock.newest, clock.jumps) == (40.9, 0)


def test_it_does_take_over_when_the_others_are_gone_for_good(clock):
    clock.run(10.0, 12.0, wheels=0.0, gps=-1000.0)
    clock.run(12.0, 80.0, gps=-1000.0)
    assert (clock.newest, clock.jumps) == (-920.1, 1)


def test_a_sensor_on_its_own_clock_does_not_hide_a_loop(clock):
    clock.run(10.0, 12.0, wheels=0.0, imu=0.0, gps=-1000.0)
    clock.run(12.0, 13.0, wheels=-12.0, imu=-12.0, gps=-1012.0)
    assert clock.newest == 0.9


@pytest.mark.parametrize("step", [-2.0, 30.0])
def test_a_step_that_the_computer_announces_is_one_however_small(clock, step):
    clock.guard.expect_step(round(step * 1e9))
    clock.run(10.0 + step, 10.5 + step, wheels=0.0, imu=0.0)
    assert clock.reasons == [CLOCK_STEPPED]
    assert clock.step_ns == pytest.approx(step * 1e9, abs=1e3)


def test_an_announced_step_that_the_sensors_do_not_make_is_forgotten(clock):
    clock.guard.expect_step(-2 * 10**9)
    clock.run(8.0, 13.0, wheels=2.0, imu=2.0)
    clock.run(13.0, 14.0, wheels=2.0, gps=0.0)
    assert (clock.reasons, clock.dismissed) == ([], [])


@pytest.mark.parametrize(
    ("first", "others", "winner"),
    [(18.0, [0.0], 0.0), (-18.0, [0.0, 0.0], 0.0), (1e6, [500.0, 500.0], 500.0),
     (1e6, [500.0], 1e6), (0.0, [-8.0, -8.0], 0.0)],
)  # fmt: skip
def test_the_first_sensor_keeps_the_clock_unless_another_is_plainly_better(first, others, winner):
    clock = Clock()
    clock.run(0.0, 5.0, gps=first)
    clock.run(5.0, 10.0, gps=first, **{f"other{k}": each for k, each in enumerate(others)})
    assert clock.newest == round(9.9 + winner, 3)
    assert clock.reasons == [OUTVOTED] * (winner != first)


def test_a_given_pose_from_before_the_readings_is_not_outvoted():
    clock = Clock()
    clock.hear("set_pose", 1.0)
    clock.run(10.0, 14.0, wheels=0.0, imu=0.0)
    assert (clock.newest, clock.reasons) == (13.9, [""])


def test_suspects_are_not_held_without_bound(clock):
    for _ in range(2 * MOST_SUSPECTS):
        clock.hear("imu", 1e6)
    assert clock.jumps == 0
    assert len(clock.dismissed) >= MOST_SUSPECTS
