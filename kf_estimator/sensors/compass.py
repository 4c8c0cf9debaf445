"""The errors that any compass has, whether it reports a heading or a field."""

from dataclasses import dataclass

from kf_estimator.declare import noise_setting
from kf_estimator.filters.space import ANGLE
from kf_estimator.models.layout import Block
from kf_estimator.sensors.base import Rig, SensorSettings

COMPASS_STATES = ("compass_offset", "compass_slow_error")
OFFSET_WALK = 3e-4
SLOW_ERROR_LIFETIME = 20.0
"""Seconds: iron near the path, or on the robot, bends the field for about this long."""
UNCHECKED_ERROR = 0.02
"""Radians. With no position sensor too, averaging makes no compass better than about a degree.
That error is constant, so it widens the covariance and never moves the estimate."""


@dataclass(frozen=True, kw_only=True)
class CompassSettings(SensorSettings):
    compass_offset: float = noise_setting(
        0.15, "rad", "How far the heading may be off, by declination or a turned mount."
    )
    compass_slow_error: float = noise_setting(
        0.1, "rad", "How far iron nearby may bend the heading for a while."
    )


def compass_calibration(settings: CompassSettings, rig: Rig) -> list[Block]:
    """Without a position sensor nothing can contradict a compass, so it defines the world."""
    if not rig.located:
        sigma = min(UNCHECKED_ERROR, settings.compass_slow_error)
        return [Block(COMPASS_STATES[1:], "rad", sigma)]
    offset, slow_error = settings.compass_offset, settings.compass_slow_error
    walk = OFFSET_WALK if offset else 0.0
    return [
        Block(COMPASS_STATES[:1], "rad", offset, walk, kind=ANGLE, opposes_heading=True),
        Block(COMPASS_STATES[1:], "rad", slow_error, lifetime=SLOW_ERROR_LIFETIME),
    ]
