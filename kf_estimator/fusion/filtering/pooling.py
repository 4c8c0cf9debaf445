"""Averages the readings of a very fast sensor, so that cost stops growing with its rate.

No robot changes its motion much in 20 ms, so the mean of those readings says all that
they do. The pool is part of the snapshot, and so does not depend on the order of arrival.
"""

from collections.abc import Sequence

from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.sensors.channel import Observation, Role
from kf_estimator.system.construction import new_tuple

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
        snapshot.pools[sensor] = fused_ns, waiting + tuple(observations)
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
    channel, values = latest.channel, latest.values
    earlier = [each.values for each in waiting if each.channel is channel]
    (x, y, z, *_), count = map(sum, zip(values, *earlier)), 1 + len(earlier)
    mean = (x / count, y / count, z / count, *values[3:])
    return new_tuple(Observation, (channel, mean, channel.noise_of_mean(latest.noise, count)))
