"""Allows for a receiver whose driver stamps each fix when it arrives.

A receiver measures at exact intervals. So uneven stamps are that far off, and each fix is off by
the way that the robot covers in that time.
"""

import math
from typing import NamedTuple

from kf_estimator.sensors.base import Scene
from kf_estimator.sensors.channel import Observation

GAIN = 0.05
LEAST_JITTER_S, MOST_JITTER_S = 0.002, 0.1
GAP = 1.8
"""An interval of so many periods has lost a fix."""


class _Intervals(NamedTuple):
    stamp_ns: int
    period_s: float = 0.0
    variance: float = 0.0
    """Of one stamp."""
    heard: int = 0


def with_jitter(seen: Observation, scene: Scene) -> Observation:
    """Give it every fix of a channel."""
    key, now_ns = seen.channel.key, scene.stamp_ns
    last_ns, period_s, variance, count = scene.streams.get(_Intervals, key) or _Intervals(now_ns)
    if dt := (now_ns - last_ns) * 1e-9:
        count, period_s = count + 1, period_s or dt
        gain = max(GAIN, 1.0 / count)
        if abs(dt - period_s) < min((GAP - 1.0) * period_s, MOST_JITTER_S):
            variance += GAIN * (0.5 * (dt - period_s) ** 2 - variance)
        period_s += gain * (min(dt, GAP * period_s) - period_s)
    scene.streams.put(key, _Intervals(now_ns, period_s, variance, count))
    if variance < LEAST_JITTER_S**2:
        return seen
    added = variance * math.hypot(*scene.velocity()) ** 2
    return seen._replace(noise=seen.noise.times(1.0 + added / seen.noise.variance))
