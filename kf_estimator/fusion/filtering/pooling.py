"""Averages the readings of a very fast sensor, so that cost stops growing with its rate.

No robot changes its motion much in 20 ms, so the mean of those readings says all that
they do. The pool is part of the bank, and so does not depend on the order of arrival.
"""

from collections.abc import Sequence

from kf_estimator.geometry.vectors import Vector
from kf_estimator.models.layout import RATE
from kf_estimator.sensors.channel import Observation, Role
from kf_estimator.system.construction import new_tuple

POOL_NS = 17_500_000
"""A sensor at 50 Hz or less, jitter and all, has each of its readings fused on its own."""
ORIENTATION_NS = 35_000_000
"""An IMU's orientation comes out of a filter of its own, so one sample in this time says it all."""

Pools = dict[str, tuple[int, int, Vector | None, tuple[Observation, ...]]]
"""For each fast sensor: when its motion and orientation were last fused, the mean of its angular
velocity then, and what came since."""


def pooled(
    pools: Pools, sensor: str, stamp_ns: int, observations: Sequence[Observation]
) -> Sequence[Observation] | None:
    """What to fuse now. None if the reading has joined the pool, to be fused with a later one."""
    fused_ns, oriented_ns, last_rate, waiting = pools.get(sensor) or (stamp_ns, 0, None, ())
    if 0 < stamp_ns - fused_ns < POOL_NS:
        pools[sensor] = fused_ns, oriented_ns, last_rate, (*waiting, *observations)
        return None
    if not waiting:
        pools[sensor] = stamp_ns, stamp_ns, None, ()
        return observations
    oriented, rate, due = stamp_ns - oriented_ns >= ORIENTATION_NS, None, []
    for latest in observations:
        channel, values, noise = latest
        if channel.role is Role.MOTION:
            earlier = [each.values for each in waiting if each.channel is channel]
            (x, y, z, *_), count = map(sum, zip(values, *earlier)), 1 + len(earlier)
            mean = x / count, y / count, z / count
            if channel.axes == RATE:
                rate, mean = mean, _at_end(mean, last_rate or mean, count)
            noise = channel.noise_of_mean(noise, count)
            due.append(new_tuple(Observation, (channel, (*mean, *values[3:]), noise)))
        elif oriented:
            due.append(latest)
    pools[sensor] = stamp_ns, stamp_ns if oriented else oriented_ns, rate, ()
    return due


def _at_end(mean: Vector, last: Vector, count: int) -> Vector:
    """A mean holds at its pool's middle, too late for a controller. This adds nothing to the sum
    of all means, so the heading stays as exact."""
    lead = 0.5 * (count - 1) / count
    (x, y, z), (a, b, c) = mean, last
    return x + lead * (x - a), y + lead * (y - b), z + lead * (z - c)
