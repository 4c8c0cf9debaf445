"""Where a message says that the robot is, in a form that needs neither a datum nor a mount."""

import math
from typing import Any, NamedTuple

from kf_estimator.geometry.vectors import Vector, heading_of
from kf_estimator.messages import records
from kf_estimator.system.construction import new_tuple


class Place(NamedTuple):
    point: Vector
    """In metres, without the height. Only the distance between two points has a meaning."""
    heading: float | None = None
    is_position: bool = True
    """Otherwise the point is a motion, with the speed first, and the heading is a yaw rate."""


def place_in(message: Any) -> Place:
    """Of a fix, a pose or an odometry."""
    if isinstance(message, records.NavSatFix):
        return new_tuple(Place, (records.place_of(message) or (math.nan,) * 3, None, True))
    point, heading = (*message.position[:2], 0.0), heading_of(message.orientation)
    return new_tuple(Place, (point, None if math.isnan(heading) else heading, True))


def twist_in(message: records.Twist | records.Odometry) -> Place:
    (ahead, left, _), turn = message.linear, message.angular[2]
    return new_tuple(Place, ((ahead, left, turn), turn, False))
