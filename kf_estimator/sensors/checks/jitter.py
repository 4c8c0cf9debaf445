"""Allows for a receiver whose driver stamps each fix when it arrives.

A receiver measures at exact intervals. So uneven stamps are that far off, and each fix is off by
the way that the robot covers in that time.
"""

import math
from dataclasses import dataclass

from kf_estimator.sensors.base import Scene
from kf_estimator.sensors.channel import Observation
from kf_estimator.sensors.checks.cadence import Cadence

LEAST_JITTER_S, MOST_JITTER_S = 0.002, 0.1


@dataclass
class _Stamps(Cadence):
    GAIN, GAP = 0.05, 1.8

    variance: float = 0.0
    """Of one stamp."""


def with_jitter(seen: Observation, scene: Scene) -> Observation:
    """Give it every fix of a channel."""
    last = scene.streams.edit(_Stamps, seen.channel.key)
    period_s = last.period_s
    off_s = last.note(scene.stamp_ns) - period_s
    if abs(off_s) < min((last.GAP - 1.0) * period_s, MOST_JITTER_S):
        last.variance += last.GAIN * (0.5 * off_s**2 - last.variance)
    if last.variance < LEAST_JITTER_S**2:
        return seen
    return seen._replace(noise=seen.noise.plus(last.variance * math.hypot(*scene.velocity()) ** 2))
