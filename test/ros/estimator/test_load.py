"""The cycle's budget, on a clock that only fusing moves."""

from collections import Counter

import pytest

from kf_estimator.ros.estimator.load import Load, Waiting

BUDGET_S, TICK_S = 0.25, 0.02
RATES = {"imu": 1000, "wheels": 50, "gps": 1}


class Machine:
    def __init__(self, cost_s):
        self.cost_s, self.now_s, self._taken_ms = cost_s, 0.0, 0
        self.load = Load(BUDGET_S, lambda: self.now_s)
        self.fused, self._waiting = [], []

    def fuse(self):
        self.now_s += self.cost_s * len(self._waiting)
        self.fused += self._waiting
        self._waiting.clear()

    def run(self, seconds):
        """Returns the longest cycle."""
        end_s, longest_s = self.now_s + seconds, 0.0
        while self.now_s < end_s:
            self.now_s += TICK_S
            span = range(self._taken_ms, round(self.now_s * 1000))
            self._taken_ms = span.stop
            batch = [Waiting(t, k, b"") for t in span for k in RATES if t * RATES[k] % 1000 == 0]
            self.load.begin()
            self.load.admit(batch, self._waiting.extend, self.fuse)
            self.fuse()
            longest_s = max(longest_s, self.load.end())
        return longest_s


@pytest.mark.parametrize("cost_s", [0.002, 0.02, 0.2])
def test_in_an_overload_cycles_keep_their_budget_and_the_slowest_sensor_is_served(cost_s):
    machine = Machine(cost_s)
    assert machine.run(20.0) <= BUDGET_S + cost_s
    assert machine.load.overloaded
    assert machine.fused == sorted(machine.fused, key=lambda each: each.received_ns)
    assert Counter(each.topic for each in machine.fused)["gps"] >= 19
    assert len(machine.fused) + machine.load.dropped.total() == machine.load.taken
    assert len(machine.fused) * cost_s > 0.7 * machine.now_s


def test_nothing_is_dropped_for_a_burst_that_fits_though_the_last_cycle_was_slow():
    machine = Machine(0.01)
    machine.run(TICK_S)
    machine.cost_s = 0.0001
    machine.now_s += 1.0
    machine.run(1.0)
    assert not machine.load.dropped.total()


def test_dropping_ends_with_the_overload():
    machine = Machine(0.02)
    machine.run(5.0)
    machine.cost_s = 0.0002
    machine.run(1.0)
    dropped = machine.load.dropped.total()
    machine.run(5.0)
    assert machine.load.dropped.total() == dropped > 0
