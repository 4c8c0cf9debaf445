"""Allows for a receiver whose driver stamps each fix when it arrives.

A receiver measures at exact intervals. So uneven stamps are that far off, and each fix is off by
the way that the robot covers in that time.
"""

import math
from dataclasses import dataclass

from kf_estimator.sensors.base import Scene
from kf_estimator.sensors.channel import Observation
from kf_estimator.sensors.pace import ONE_LOST, Pace, note

LEAST_JITTER_S, MOST_JITTER_S = 0.002, 0.1
GAIN = 0.05


@dataclass
class _Stamps(Pace):
    variance: float = 0.0
    """Of one stamp."""


def with_jitter(seen: Observation, scene: Scene) -> Observation:
    """Give it every fix of a channel."""
    last = scene.streams.edit(_Stamps, seen.channel.key)
    period_s = last.period_s
    off_s = note(last, scene.stamp_ns, GAIN, ONE_LOST) - period_s
    if abs(off_s) < min((ONE_LOST - 1.0) * period_s, MOST_JITTER_S):
        last.variance += GAIN * (0.5 * off_s**2 - last.variance)
    if last.variance < LEAST_JITTER_S**2:
        return seen
    return seen._replace(noise=seen.noise.plus(last.variance * math.hypot(*scene.velocity()) ** 2))
