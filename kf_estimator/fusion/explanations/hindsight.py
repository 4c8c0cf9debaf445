"""What the recent readings of a motion say of it: where they jumped, and if they were felt."""

from typing import Any, NamedTuple

import numpy as np

from kf_estimator.fusion.filtering.rows import CONTROL, MEASURE
from kf_estimator.fusion.filtering.snapshot import Snapshot

LEAST_JUMP = 25.0
"""A change this many times the usual one and its two neighbours, in squares, is a jump."""
LEAST_STEPS = 8
FELT_SPEED = 0.1
"""m/s. A smaller change of the speed is lost in an accelerometer's errors."""


class Jump(NamedTuple):
    stamp_ns: int
    ratio: float
    """Of its square to the larger of its neighbours' and the usual one."""


def largest_jump(snapshot: Snapshot, rows: Any, key: str, since_ns: int) -> Jump | None:
    """Of one channel, in an array of rows, since a stamp.

    One from a standstill does not count: many drivers report the speed that was commanded.
    """
    stamps_ns, values = _readings(snapshot, rows, key)
    if len(values) <= LEAST_STEPS:
        return None
    steps = np.square(np.diff(values, axis=0)).sum(axis=1)
    # The third largest, so that coarse ticks and commanded speeds, which always jump, do not.
    ranked = np.sort(steps)
    usual = max(ranked[-3] / 4.0, 2.0 * ranked[len(steps) // 2], 1e-6)
    neighbours = np.maximum(np.append(np.inf, steps[:-1]), np.append(steps[1:], 0.0))
    ratios = steps / np.maximum(neighbours, usual)
    ratios *= (stamps_ns[1:] >= since_ns) & values[:-1].any(axis=1)
    k = int(ratios.argmax())
    return Jump(int(stamps_ns[k + 1]), float(ratios[k])) if ratios[k] > LEAST_JUMP else None


def felt(snapshot: Snapshot, rows: Any, key: str, since_ns: int) -> float:
    """How the changes of a forward speed correlate with an accelerometer's. Zero if none shows."""
    stamps_ns, values = _readings(snapshot, rows, key)
    recent = stamps_ns >= since_ns
    pushes = [each.key for each, _ in snapshot.heard() if each.axes[0] == "ax" and 0 in each.rows]
    if not pushes or recent.sum() <= LEAST_STEPS or np.ptp(values[recent, 0]) < FELT_SPEED:
        return 0.0
    felt_ns, forces = _readings(snapshot, rows, pushes[0])
    if len(felt_ns) <= LEAST_STEPS:
        return 0.0
    gained = np.cumsum(forces[:, 0] * np.diff(felt_ns, prepend=felt_ns[0]))
    changes = np.diff((values[recent, 0], np.interp(stamps_ns[recent], felt_ns, gained)))
    changes -= changes.mean(axis=1, keepdims=True)  # A bias or a slope adds the same to each.
    return float(changes[0] @ changes[1] / (np.linalg.norm(changes, axis=1).prod() or 1.0))


def _readings(snapshot: Snapshot, rows: Any, key: str) -> tuple[Any, Any]:
    """The stamps of a channel's rows, and their values on the axes that it uses."""
    number = snapshot.track(key).channel
    channel = snapshot.rig.channels.get(number)
    own = (rows["channel"] == number) & (rows["kind"] == (MEASURE if channel else CONTROL))
    return rows["stamp_ns"][own], rows["values"][own][
        :, list(channel.rows if channel else range(3))
    ]
