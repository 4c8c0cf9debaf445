"""Finds a motion that was divided by the time between two arrivals, and undoes that.

Its ticks were counted over even periods. So it scatters with its stamps' intervals, while its
product with each interval is smooth.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from kf_estimator.sensors.base import Scene
from kf_estimator.sensors.channel import Observation, Role
from kf_estimator.sensors.checks.screen import Defect

UNEVEN = "uneven_intervals"

PERIOD_GAIN, LEAST_INTERVALS = 0.01, 10
LEAST_BEND, SMOOTHER = 0.05, 2.5
"""In m/s or rad/s: a second difference. A reading votes for the product if that of the product is
so many times smaller, and against it if that is the larger."""
VOTES, SURE_VOTES = 5, 20
"""The product is used from the first count, and reported at the second."""
LONGEST_PERIODS = 10.0
"""A longer interval is a gap, over which the ticks have added up."""


@dataclass
class _Intervals:
    stamp_ns: int = 0
    count: int = 0
    period_s: float = 0.0
    sent: tuple[float, float] = (0.0, 0.0)
    even: tuple[float, float] = (0.0, 0.0)
    """The last two sizes of the motion: as it is sent, and over an even period."""
    votes: int = 0
    since_ns: int = 0
    """Zero while the motion is taken as it is sent."""


def uneven_intervals(
    sensor: str, now_ns: int, seen: Sequence[Observation], scene: Scene
) -> Defect | None:
    sizes = [math.hypot(*values[:3]) for channel, values, _ in seen if channel.role is Role.MOTION]
    if not sizes:
        return None
    last = scene.streams.edit(_Intervals, sensor)
    dt, last.stamp_ns = (now_ns - (last.stamp_ns or now_ns)) * 1e-9, now_ns
    if not dt or (last.count > LEAST_INTERVALS and dt > LONGEST_PERIODS * last.period_s):
        return None
    last.count += 1
    last.period_s += max(1.0 / last.count, PERIOD_GAIN) * (dt - last.period_s)
    size, factor = sum(sizes), dt / last.period_s
    sent = abs(size - 2.0 * last.sent[1] + last.sent[0])
    even = abs(size * factor - 2.0 * last.even[1] + last.even[0])
    last.sent, last.even = (last.sent[1], size), (last.even[1], size * factor)
    if sent > max(LEAST_BEND, SMOOTHER * even):
        last.votes = min(last.votes + 1, SURE_VOTES)
    elif even > max(LEAST_BEND, sent):
        last.votes = max(last.votes - 1, -VOTES)
    last.since_ns = (last.since_ns or now_ns) if last.votes >= VOTES else 0
    if not last.since_ns:
        return None
    code = UNEVEN if last.votes == SURE_VOTES else ""
    return Defect(code, "motion", last.since_ns, amend=partial(_scaled, factor))


def _scaled(factor: float, seen: Observation, message: Any) -> Observation:
    if seen.channel.role is not Role.MOTION:
        return seen
    x, y, z, *rest = seen.values
    return seen._replace(values=(factor * x, factor * y, factor * z, *rest))
