"""Averages the readings of a very fast sensor, so that cost stops growing with its rate.

No robot changes its motion much in 20 ms, so the mean of those readings says all that
they do. The pool is part of the snapshot, and so does not depend on the order of arrival.
"""

from collections.abc import Sequence

from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.sensors.channel import Observation, Role

POOL_NS = 17_500_000
"""A sensor at 50 Hz or less, jitter and all, has each of its readings fused on its own."""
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
    due = []
    for latest in observations:
        if latest.channel.role is Role.MOTION:
            due.append(_mean(latest, waiting))
        else:
            record = snapshot.channels.get(latest.channel.key)
            if record is None or stamp_ns - record.pace.last_ns >= ORIENTATION_NS:
                due.append(latest)
    return due


def _mean(latest: Observation, waiting: Sequence[Observation]) -> Observation:
    channel, (x, y, z, *constants), noise = latest
    count = 1
    for other, values, _ in waiting:
        if other is channel:
            x, y, z, count = x + values[0], y + values[1], z + values[2], count + 1
    mean = (x / count, y / count, z / count, *constants)
    return Observation(channel, mean, channel.noise_of_mean(noise, count))
