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
from kf_estimator.sensors.pace import Pace, note

UNEVEN = "uneven_intervals"

LEAST_BEND, SMOOTHER = 0.05, 2.5
"""In m/s or rad/s: a second difference. A reading votes for the product if that of the product is
so many times smaller, and against it if that is the larger."""
VOTES, SURE_VOTES = 5, 20
"""The product is used from the first count, and reported at the second."""
GAIN, GAP = 0.01, 10.0
"""The period has to stay even, however uneven the intervals."""


@dataclass
class Intervals(Pace):
    sent: tuple[float, float] = (0.0, 0.0)
    even: tuple[float, float] = (0.0, 0.0)
    """The last two sizes of the motion: as it is sent, and over an even period."""
    factors: tuple[float, float] = (1.0, 1.0)
    votes: int = 0
    since_ns: int = 0
    """Zero while the motion is taken as it is sent."""


def uneven_intervals(
    sensor: str, now_ns: int, seen: Sequence[Observation], scene: Scene
) -> Defect | None:
    sizes = [math.hypot(*values[:3]) for channel, values, _ in seen if channel.role is Role.MOTION]
    if not sizes:
        return None
    last = scene.streams.edit(Intervals, sensor)
    dt = note(last, now_ns, GAIN, GAP)
    if not 0.0 < dt <= GAP * last.period_s:  # Over a gap, the ticks have added up.
        return None
    size, factor = sum(sizes), dt / last.period_s
    sent = abs(size - 2.0 * last.sent[1] + last.sent[0])
    # Just after the rate has risen, every product is smaller, and none is smoother.
    shrunk, last.factors = min(max(factor, *last.factors), 1.0), (last.factors[1], factor)
    even = abs(size * factor - 2.0 * last.even[1] + last.even[0]) / shrunk
    last.sent, last.even = (last.sent[1], size), (last.even[1], size * factor)
    if sent > max(LEAST_BEND, SMOOTHER * even):
        last.votes = min(last.votes + 1, SURE_VOTES)
    elif even > max(LEAST_BEND, sent):
        last.votes = max(last.votes - 1, -VOTES)
    last.since_ns = (last.since_ns or now_ns) if last.votes >= VOTES else 0
    if not last.since_ns:
        return None
    code = UNEVEN if last.votes == SURE_VOTES else ""
    return Defect(code, "motion", last.since_ns, motions_in(seen), partial(_scaled, factor))


def motions_in(seen: Sequence[Observation]) -> tuple[str, ...]:
    return tuple(each.channel.name for each in seen if each.channel.role is Role.MOTION)


def _scaled(factor: float, seen: Observation, message: Any) -> Observation:
    x, y, z, *rest = seen.values
    return seen._replace(values=(factor * x, factor * y, factor * z, *rest))
