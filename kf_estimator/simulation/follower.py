"""A pure-pursuit follower: it drives on the arc that meets the path a little way ahead."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from kf_estimator.geometry.vectors import to_euler

Point = tuple[float, float]

SPEED = 1.0
LOOKAHEAD_M = 0.6
"""Well over the distance covered in the drive's lag and the estimate's delay, or it would weave."""


class Command(NamedTuple):
    """What `cmd_vel` asks of a ground robot."""

    speed: float = 0.0
    turn_rate: float = 0.0


STOP = Command()


class Follower:
    def __init__(self, path: Sequence[Point]) -> None:
        """The points lie much closer together than `LOOKAHEAD_M`."""
        self._path, self._goal = path, 0

    def command(self, position: Sequence[float], orientation: Sequence[float]) -> Command:
        """It stops once the end of the path is within reach."""
        path, place = self._path, position[:2]
        while self._goal < len(path) and math.dist(path[self._goal], place) < LOOKAHEAD_M:
            self._goal += 1
        if self._goal == len(path):
            return STOP
        east, north = (goal - own for goal, own in zip(path[self._goal], place))
        bearing = math.atan2(north, east) - to_euler(orientation)[2]
        return Command(SPEED, 2.0 * SPEED * math.sin(bearing) / math.hypot(east, north))
