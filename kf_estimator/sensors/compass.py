"""The errors that any compass has, whether it reports a heading or a field."""

from kf_estimator.models.layout import Block
from kf_estimator.sensors.base import Rig

COMPASS_STATES = ("compass_offset", "compass_slow_error")
WHITE_SHARE = 0.7
OFFSET_SIGMA = 0.15
"""Radians: a declination that nobody set, or a mount that is slightly turned."""
SLOW_ERROR_LIFETIME = 20.0
"""Seconds: iron near the path, or on the robot, bends the field for about this long."""


def compass_calibration(rig: Rig) -> list[Block]:
    """Without a position sensor nothing can contradict a compass, so it defines the world."""
    if not rig.located:
        return []
    return [
        Block(COMPASS_STATES[:1], "rad", OFFSET_SIGMA, walk=1e-4, opposes_heading=True),
        Block(COMPASS_STATES[1:], "σ", 1.0, lifetime=SLOW_ERROR_LIFETIME),
    ]
