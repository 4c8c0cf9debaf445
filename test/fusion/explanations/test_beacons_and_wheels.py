"""Nothing but ranges can speak against the wheels."""

import pytest

from test.fusion.explanations.measures import blamed, misleading_s
from test.synthetic import BEACONS, RANGES, WHEELS, Robot, changed, run

ONSET, END = 25.0, 45.0
SETTINGS = {"sensors": {"wheels": WHEELS, "uwb": RANGES}}


def twist_only(stream):
    return changed(stream, position=(0.0, 0.0, 0.0), orientation=(0.0, 0.0, 0.0, 1.0))


def circling(seed=0, heading=0.0):
    return Robot(50.0, 2.0, lambda t: 0.25 + 0.0 * t, heading, seed)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "fault",
    [
        {"angular": lambda message: (0.0, 0.0, -message.angular[2])},
        {"linear": lambda message: (2.0 * message.linear[0], 0.0, 0.0)},
    ],
    ids=["turn reversed", "speed doubled"],
)
def test_two_ranges_that_fit_a_wrong_place_do_not_vouch_for_faulty_wheels(fault, seed):
    robot = circling(seed)
    wheels = changed(twist_only(robot.odometry()), ONSET, END, **fault)
    result = run(SETTINGS, wheels, robot.ranges(5.0, 0.3))
    assert result.errors(robot, 15).max() < 5.0
    assert misleading_s(result, robot) <= 2.0
    assert blamed(result) == {"wheels"}


@pytest.mark.parametrize(("count", "error"), [(1, -3.0), (1, 3.0), (2, 6.0)])
def test_blocked_beacons_and_one_that_has_moved_do_not_overrule_the_wheels(count, error):
    robot, wrong = circling(), list(BEACONS)[:count]
    ranges = changed(
        robot.ranges(), ONSET, ONSET + 6.0, range=lambda m: m.range + error * (m.frame in wrong)
    )
    result = run(SETTINGS, twist_only(robot.odometry()), ranges)
    assert result.errors(robot, 15).max() < 0.5
    assert "wheels" not in blamed(result)


@pytest.mark.parametrize("seed", range(3))
def test_two_blocked_beacons_stay_out_while_the_position_grows_uncertain(seed):
    robot = circling(seed)
    ranges = changed(
        robot.ranges(5.0, 0.3), ONSET, END, range=lambda m: m.range + 2.0 * (m.frame in "ab")
    )
    result = run(SETTINGS, twist_only(robot.odometry()), ranges)
    assert result.errors(robot, 15).max() < 0.8
    assert blamed(result) == {"uwb"}


def test_a_robot_that_is_carried_and_turned_is_found_again():
    before, after = circling(), circling(heading=2.5)
    ranges = [
        new if k >= 8 * ONSET else old
        for k, (old, new) in enumerate(zip(before.ranges(), after.ranges()))
    ]
    result = run(SETTINGS, twist_only(before.odometry()), ranges)
    assert result.errors(after, ONSET + 5.0).max() < 0.6
    assert abs(result.heading_error(after)) < 0.1
