"""Averages the readings of a very fast sensor, so that cost stops growing with its rate.

No robot changes its motion much in a few milliseconds, so the mean of those readings says all that
they do. The pool is part of the snapshot, and so does not depend on the order of arrival.
"""

from collections.abc import Sequence

from kf_estimator.fusion.snapshot import Snapshot
from kf_estimator.sensors.channel import Observation, Role

POOL_NS = 7_500_000
"""A sensor at 100 Hz or less, jitter and all, has each of its readings fused on its own."""
ORIENTATION_NS = 35_000_000
"""An IMU's orientation comes out of a filter of its own, so one sample in this time says it all."""


def pooled(
    snapshot: Snapshot, sensor: str, stamp_ns: int, observations: Sequence[Observation]
) -> Sequence[Observation] | None:
    """What to fuse now. None if the reading has joined the pool, to be fused with a later one."""
    fused_ns, waiting = snapshot.pools.get(sensor, (stamp_ns, ()))
    if 0 < stamp_ns - fused_ns < POOL_NS:
        snapshot.pools[sensor] = fused_ns, (*waiting, *observations)
        return None
    snapshot.pools[sensor] = stamp_ns, ()
    if not waiting:
        return observations
    return [
        _mean(latest, waiting) if latest.channel.role is Role.MOTION else latest
        for latest in observations
        if latest.channel.role is Role.MOTION or _is_due(snapshot, latest, stamp_ns)
    ]


def _is_due(snapshot: Snapshot, orientation: Observation, stamp_ns: int) -> bool:
    trust = snapshot.trust.get(orientation.channel.key)
    return trust is None or stamp_ns - trust.heard_ns >= ORIENTATION_NS


def _mean(latest: Observation, waiting: Sequence[Observation]) -> Observation:
    channel, values, noise = latest
    rows = [values] + [each.values for each in waiting if each.channel is channel]
    share = 1.0 / len(rows)
    return Observation(channel, [sum(row) * share for row in zip(*rows)], noise.times(share))
