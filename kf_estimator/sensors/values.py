"""Checks on the numbers in a message."""

import math
from collections.abc import Sequence
from operator import itemgetter

from kf_estimator.geometry.vectors import NO_ROTATION, Quaternion, Vector, rotate
from kf_estimator.messages.records import Imu
from kf_estimator.sensors.base import UnusableError
from kf_estimator.sensors.channel import Channel
from kf_estimator.sensors.noise import Noise

FARTHEST = 1e8
"""Metres: beyond any coordinate on Earth."""
FASTEST = 1e4
"""In m/s, rad/s or m/s²: beyond any robot."""
PLACEHOLDER_VARIANCE = 999.0
"""For a velocity, a rate or an angle. Drivers copy 1e3, 9999 or 1e6 to say that they state none."""
UNIT_TOLERANCE = 0.1
"""A quaternion whose length is further than this from one was never filled in."""
IN_WORLD, UNRELATED = "<world>", "<unrelated>"
"""The frame of a record that is in the world's axes, and of one in axes that TF does not know."""

_linear_block = itemgetter(0, 1, 2, 6, 7, 8, 12, 13, 14)
_angular_block = itemgetter(21, 22, 23, 27, 28, 29, 33, 34, 35)


def checked_vector(
    values: Sequence[float], channel: Channel, limit: float, all_used: bool = False
) -> Vector:
    """Three values, turned into the base's axes. One that is not in use may be anything."""
    x, y, z = values
    if not abs(x) + abs(y) + abs(z) < limit:
        used = range(3) if all_used or channel.rotation != NO_ROTATION else channel.rows
        x, y, z = (value if k in used else 0.0 for k, value in enumerate(values))
        if not abs(x) + abs(y) + abs(z) < limit:
            fault = "absurdly large" if math.isfinite(x + y + z) else "not finite"
            name = "angular velocity" if channel.name == "rate" else channel.name
            raise UnusableError(f"{name} is {fault}")
    return (x, y, z) if channel.rotation == NO_ROTATION else rotate(channel.rotation, (x, y, z))


def unit_quaternion(values: Sequence[float]) -> Quaternion | None:
    """The quaternion, normalised; None if it is zero or far from unit length."""
    x, y, z, w = values
    length = math.hypot(x, y, z, w)
    if not math.isfinite(length):
        raise UnusableError("orientation is not finite")
    if abs(length - 1.0) > UNIT_TOLERANCE:
        return None
    return x / length, y / length, z / length, w / length


def is_unit(quaternion: Sequence[float]) -> bool:
    return abs(math.hypot(*quaternion) - 1.0) <= UNIT_TOLERANCE


def is_oriented(message: Imu) -> bool:
    """Whether its driver has filled in the orientation. The default is none, with no covariance."""
    orientation, covariance = message.orientation, message.orientation_covariance
    filled = any(orientation[:3]) or any(covariance)
    return filled and covariance[0] != -1.0 and is_unit(orientation)


def checked_range(distance: float, least: float, most: float) -> float:
    """A distance inside its sensor's limits. Limits left at zero mean none."""
    if not math.isfinite(distance):
        raise UnusableError("range is not finite")
    if distance <= 0.0:
        raise UnusableError("range is not positive")
    if distance <= least or distance >= (most if 0.0 < most < FARTHEST else FARTHEST):
        raise UnusableError("range is at or beyond its limits")
    return distance


def is_placeholder(noise: Noise) -> bool:
    """Whether all its axes are marked as not measured, as by odometry that has lost track."""
    return (
        noise.variance >= PLACEHOLDER_VARIANCE and noise.R.diagonal().min() >= PLACEHOLDER_VARIANCE
    )


def halves(covariance: Sequence[float]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The linear and the angular 3 by 3 blocks of a 6 by 6 covariance."""
    return _linear_block(covariance), _angular_block(covariance)
