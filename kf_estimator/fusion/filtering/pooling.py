"""Averages the readings of a very fast sensor, so that cost stops growing with its rate.

No robot changes its motion much in 20 ms, so the mean of those readings says all that
they do. The pool is part of the bank, and so does not depend on the order of arrival.
"""

from collections.abc import Sequence

from kf_estimator.sensors.channel import Observation, Role
from kf_estimator.system.construction import new_tuple

POOL_NS = 17_500_000
"""A sensor at 50 Hz or less, jitter and all, has each of its readings fused on its own."""
ORIENTATION_NS = 35_000_000
"""An IMU's orientation comes out of a filter of its own, so one sample in this time says it all."""

Pools = dict[str, tuple[int, int, tuple[Observation, ...]]]
"""For each fast sensor: when its motion and orientation were last fused, and what came since."""


def pooled(
    pools: Pools, sensor: str, stamp_ns: int, observations: Sequence[Observation]
) -> Sequence[Observation] | None:
    """What to fuse now. None if the reading has joined the pool, to be fused with a later one."""
    fused_ns, oriented_ns, waiting = pools.get(sensor) or (stamp_ns, 0, ())
    if 0 < stamp_ns - fused_ns < POOL_NS:
        pools[sensor] = fused_ns, oriented_ns, (*waiting, *observations)
        return None
    oriented = not waiting or stamp_ns - oriented_ns >= ORIENTATION_NS
    pools[sensor] = stamp_ns, stamp_ns if oriented else oriented_ns, ()
    if not waiting:
        return observations
    return [
        _mean(latest, waiting) if latest.channel.role is Role.MOTION else latest
        for latest in observations
        if oriented or latest.channel.role is Role.MOTION
    ]


def _mean(latest: Observation, waiting: Sequence[Observation]) -> Observation:
    channel, values = latest.channel, latest.values
    earlier = [each.values for each in waiting if each.channel is channel]
    (x, y, z, *_), count = map(sum, zip(values, *earlier)), 1 + len(earlier)
    mean = (x / count, y / count, z / count, *values[3:])
    return new_tuple(Observation, (channel, mean, channel.noise_of_mean(latest.noise, count)))
