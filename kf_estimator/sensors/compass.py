"""The errors that any compass has, whether it reports a heading or a field."""

from dataclasses import dataclass
from typing import Any

from kf_estimator.compiled import inline
from kf_estimator.declare import sigma_setting
from kf_estimator.filters.space import ANGLE
from kf_estimator.geometry.vectors import Quaternion, rotate
from kf_estimator.models.layout import Block
from kf_estimator.sensors.base import Rig
from kf_estimator.sensors.settings import SensorSettings

COMPASS_STATES = (
    "compass_offset",
    "compass_slow_error",
    *(f"compass_deviation_{term}" for term in ("sin", "cos", "sin2", "cos2")),
)
OFFSET_WALK = 3e-4
SLOW_ERROR_LIFETIME = 20.0
"""Seconds: iron near the path, or on the robot, bends the field for about this long."""
UNCHECKED_ERROR = 0.02
"""Radians. With no position sensor too, averaging makes no compass better than about a degree.
That error is constant, so it widens the covariance and never moves the estimate."""


@dataclass(frozen=True, kw_only=True)
class CompassSettings(SensorSettings):
    compass_offset: float = sigma_setting(
        0.15, "rad", "How far the heading may be off, by declination or a turned mount."
    )
    compass_slow_error: float = sigma_setting(
        0.1, "rad", "How far iron nearby may bend the heading for a while."
    )
    compass_deviation: float = sigma_setting(
        0.05,
        "rad",
        "How far the robot's own iron may bend it. "
        "Needs positions, a velocity and a `compass_slow_error`.",
    )


@inline
def compass_error(calibration: Any, attitude: Quaternion) -> Any:
    """All of it but the offset. Iron that turns with the compass gives a ship's deviation curve:
    one wave in a turn if it is magnetised (hard), and two if it only bends the field (soft)."""
    cosine, sine, _ = rotate(attitude, (1.0, 0.0, 0.0))
    hard = calibration[2] * sine + calibration[3] * cosine
    soft = calibration[4] * 2.0 * sine * cosine + calibration[5] * (cosine * cosine - sine * sine)
    return calibration[1] + hard + soft


def compass_calibration(settings: CompassSettings, rig: Rig) -> list[Block]:
    """Without a position sensor nothing can contradict a compass, so it defines the world."""
    if not rig.located:
        sigma = min(UNCHECKED_ERROR, settings.compass_slow_error)
        return [Block(COMPASS_STATES[1:2], "rad", sigma)]
    offset, slow_error = settings.compass_offset, settings.compass_slow_error
    walk = OFFSET_WALK if offset else 0.0
    # Only a measured velocity lets the track show the heading well enough to find the deviation.
    deviation = COMPASS_STATES[2:] if "vx" in rig.axes and slow_error else ()
    return [
        Block(COMPASS_STATES[:1], "rad", offset, walk, kind=ANGLE, opposes_heading=True),
        Block(COMPASS_STATES[1:2], "rad", slow_error, lifetime=SLOW_ERROR_LIFETIME),
        Block(deviation, "rad", settings.compass_deviation),
    ]
