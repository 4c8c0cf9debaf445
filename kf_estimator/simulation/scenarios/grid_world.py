"""`grid_world`: the robot is steered between the marker and the corners, one cell a second."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from kf_estimator.messages import records
from kf_estimator.simulation.course import detection_message
from kf_estimator.simulation.scenario import Moment, Scenario, Sent, Truth, World, ticks

SLIPS = ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1))


def play(world: World) -> Iterator[Moment]:
    settings = world.settings
    marker, slip = settings.sensors["marker"].places["marker"], settings.motion.slip
    goals = cycle((marker, (2, 7), marker, (1, 1)))
    cell, goal = np.array(settings.motion.start_mean), next(goals)
    for _, stamp_ns in ticks(1.0):
        goal = next(goals) if (cell == goal).all() else goal
        way = np.subtract(goal, cell)
        move = np.sign(way) * (np.arange(2) == np.abs(way).argmax())
        x, y = cell.tolist()
        truth = Truth(stamp_ns, (x, y, 0.0), states={"x": x, "y": y})
        command = records.Twist(stamp_ns, "map", (*move.tolist(), 0.0))
        yield (
            truth,
            [Sent("move", command), Sent("marker", detection_message(world, "marker", truth))],
        )
        miss = world.random.choice(SLIPS, p=(1.0 - 4.0 * slip, *[slip] * 4))
        cell = np.clip(cell + move + miss, 0, np.subtract(settings.histogram.cells, 1))


SCENARIO = Scenario(
    name="grid_world",
    summary="Uncertain moves on a grid, and one marker",
    duration_s=30.0,
    topics={"move": records.TWIST, "marker": records.RANGE},
    play=play,
    backends={"histogram": {}},
    refusal="its states are discrete",
)
