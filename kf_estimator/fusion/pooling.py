"""Averages the readings of a very fast sensor, so that cost stops growing with its rate.

No robot changes its motion much in a few milliseconds, so the mean of those readings says all that
they do. The pool is part of the snapshot, and so does not depend on the order of arrival.
"""

from collections.abc import Sequence

from kf_estimator.fusion.snapshot import Snapshot
from kf_estimator.sensors.channel import Observation, Role

POOL_NS = 7_500_000
"""A sensor at 100 Hz or less, jitter and all, has each of its readings fused on its own."""


def pooled(
    snapshot: Snapshot, sensor: str, stamp_ns: int, observations: Sequence[Observation]
) -> Sequence[Observation] | None:
    """What to fuse now. None if the reading has joined the pool, to be fused with a later one."""
    fused_ns, waiting = snapshot.pools.get(sensor, (stamp_ns, ()))
    if 0 < stamp_ns - fused_ns < POOL_NS:
        snapshot.pools[sensor] = fused_ns, (*waiting, *observations)
        return None
    snapshot.pools[sensor] = stamp_ns, ()
    return [_mean(latest, waiting) for latest in observations] if waiting else observations


def _mean(latest: Observation, waiting: Sequence[Observation]) -> Observation:
    """Of a motion. Of anything else, such as an orientation, the latest reading is the best."""
    channel, values, noise = latest
    if channel.role is not Role.MOTION:
        return latest
    rows = [values] + [each.values for each in waiting if each.channel is channel]
    share = 1.0 / len(rows)
    return Observation(channel, [sum(row) * share for row in zip(*rows)], noise.times(share))
