"""Finds where the readings of a motion jumped as no robot does, which dates a fault."""

from typing import Any, NamedTuple

import numpy as np

from kf_estimator.fusion.filtering.rows import CONTROL, MEASURE
from kf_estimator.fusion.filtering.snapshot import Snapshot

LEAST_JUMP = 25.0
"""A change this many times the usual one and its two neighbours, in squares, is a jump."""
LEAST_STEPS = 8


class Jump(NamedTuple):
    stamp_ns: int
    ratio: float
    """Of its square to the larger of its neighbours' and the usual one."""


def largest_jump(snapshot: Snapshot, rows: Any, key: str, since_ns: int) -> Jump | None:
    """Of one channel, in an array of rows, since a stamp.

    One from a standstill does not count: many drivers report the speed that was commanded.
    """
    number, kinds = snapshot.track(key).channel, rows["kind"]
    channel = snapshot.rig.channels.get(number)
    own = np.flatnonzero((rows["channel"] == number) & (kinds == (MEASURE if channel else CONTROL)))
    if len(own) <= LEAST_STEPS:
        return None
    stamps_ns, values = rows["stamp_ns"][own], rows["values"][own]
    values = values[:, list(channel.rows if channel else range(3))]
    steps = np.square(np.diff(values, axis=0)).sum(axis=1)
    # The third largest, so that coarse ticks and commanded speeds, which always jump, do not.
    ranked = np.sort(steps)
    usual = max(ranked[-3] / 4.0, 2.0 * ranked[len(steps) // 2], 1e-6)
    neighbours = np.maximum(np.append(np.inf, steps[:-1]), np.append(steps[1:], 0.0))
    ratios = steps / np.maximum(neighbours, usual)
    ratios *= (stamps_ns[1:] >= since_ns) & values[:-1].any(axis=1)
    k = int(ratios.argmax())
    return Jump(int(stamps_ns[k + 1]), float(ratios[k])) if ratios[k] > LEAST_JUMP else None
