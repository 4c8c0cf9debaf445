import numpy as np
import pytest

from test import drivers
from test.synthetic import POSE, WHEELS, Robot, run

ROBOT = Robot(12.0)


def stamped_on_arrival(stream, *divided):
    """The fields `divided` are ticks over the time since the last arrival."""
    period_ns = stream[1][1] - stream[0][1]
    delays = np.random.default_rng(0).uniform(0.0, 0.9 * period_ns, len(stream)).astype(int)
    factors = period_ns / (period_ns + np.diff(delays, prepend=delays[0]))
    found = []
    for (topic, at, message), delay, factor in zip(stream, delays.tolist(), factors):
        values = {name: (factor * np.array(getattr(message, name))).tolist() for name in divided}
        found.append((topic, at + delay, message._replace(stamp_ns=at + delay, **values)))
    return found


@pytest.mark.parametrize(
    ("section", "stream", "divided"),
    [
        (WHEELS, ROBOT.odometry(25.0), ("linear", "angular")),
        (drivers.CAR, drivers.car(ROBOT), ("speed",)),
        (POSE | {"pose_mode": "differential"}, ROBOT.poses(25.0, noise=0.001), ()),
    ],
    ids=["odometry", "car", "differential pose"],
)
def test_a_division_by_the_time_between_arrivals_is_undone(section, stream, divided):
    result = run({"sensors": {"own": section}}, stamped_on_arrival(stream, *divided))
    assert result.finding("uneven_intervals", "own")
    assert result.errors(ROBOT).max() < 0.6


def test_a_true_speed_under_uneven_stamps_is_left_alone():
    result = run({"sensors": {"own": WHEELS}}, stamped_on_arrival(ROBOT.odometry(25.0)))
    assert not any(outcome.defects for outcome in result.outcomes)


def test_a_noisy_speed_is_left_alone_when_its_rate_rises():
    wheels = ROBOT.odometry(40.0, noise=0.03)
    result = run({"sensors": {"own": WHEELS}}, wheels[:160:4] + wheels[160:])
    assert not any(outcome.defects for outcome in result.outcomes)
    assert result.errors(ROBOT).max() < 0.6
