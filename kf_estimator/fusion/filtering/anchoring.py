"""Keeps a correction of the estimate from passing for a motion, which would show a parameter.

A sensor of the position pins the place that it sees: the base's, plus a lever arm turned by the
attitude, less a delay times the velocity. That place's Jacobian changes as the robot turns or
speeds up, which is how the two show. But it also changes with each correction of those states. So
after an update, the covariance is carried over in such a way that the place stays as well known.

The same goes for that place's velocity, unless the state's velocity follows the wheels. A
correction of that one is the motion itself, and does not count.
"""

import math
from typing import Any

import numpy as np

from kf_estimator.compiled import Array, Function, Indices, each, inline, kernel
from kf_estimator.filters.algebra import overwrite, times, transposed
from kf_estimator.filters.gaussian.linearise import linearise_measurement
from kf_estimator.fusion.filtering.rig import ABSENT, ChannelFacts
from kf_estimator.fusion.filtering.steps import Steps
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.models.layout import POSITION, VELOCITY, mask_of
from kf_estimator.sensors.channel import DELAY, MOUNT, READ, Role, states_with
from kf_estimator.sensors.pace import timeout_ns

DIVERGED = 1e60
"""A squared state or a variance. Once a filter has diverged, each carrying over multiplies its
covariance, and well beyond this the output would overflow."""

_X, _Z = mask_of(("x",)), mask_of(("z",))
_PLACE, _COURSE, _UPRIGHT = mask_of(POSITION), mask_of(VELOCITY), mask_of(("z", "vz"))


@inline
def choose_anchor(steps: Steps, channel: ChannelFacts) -> None:
    """Set it in the terms, for an update by this channel."""
    terms, channels, rig = steps.status.terms, steps.channels, steps.rig
    terms.anchor = terms.anchored_axes = 0
    is_motion = channel.role == Role.MOTION and not channel.in_world_axes
    if not rig.has_anchors or (is_motion and rig.wheels_at != ABSENT):
        return
    level = _most_precise(steps, _X)
    if level != ABSENT and channels[level].parameters & (MOUNT | DELAY):
        inferred = rig.velocity_in_world and rig.wheels_at == ABSENT
        terms.anchor, terms.anchored_axes = level, _PLACE | (_COURSE if inferred else 0)
        upright = _most_precise(steps, _Z)
        if upright == ABSENT or channels[upright].sensor != channels[level].sensor:
            terms.anchored_axes &= ~_UPRIGHT  # They do not depend on this sensor's errors.


@inline
def _most_precise(steps: Steps, axis: int) -> int:
    """Of the channels that are now being fused on an axis. One with a frame of its own pins no
    place in the world, though it does hold the height."""
    best, least = ABSENT, math.inf
    for k in range(steps.rig.tracks):
        track = steps.tracks[k]
        floats = axis == _X and steps.channels[track.channel].role == Role.OFFSET
        if track.axes & axis and not track.left_out and not floats:
            silent_ns = steps.status.stamp_ns - track.pace.last_ns
            variance = track.misfits.variance * track.noise.scale
            if variance < least and silent_ns < timeout_ns(track.pace, SECOND_NS):
                best, least = track.channel, variance
    return best


@kernel
def keep_anchored(
    seen: Function, control: Array, values: Array, usage: Indices, space: Indices,
    old_x: Array, new_x: Array, P: Array, axis_at: Any, axes: int, wheels_at: int,
) -> bool:  # fmt: skip
    """In place: `P' = T P Tᵀ`, where `T` takes the change of the Jacobian off these axes.

    The `values` and the `usage` are the anchor's. False if the belief is of no use.
    """
    rows, count = np.empty(len(axis_at), np.int64), 0
    for axis in range(len(axis_at)):
        if axes >> axis & 1 and axis_at[axis] != ABSENT:
            rows[count], count = axis, count + 1
    rows, x, followed = rows[:count], new_x.copy(), READ
    if wheels_at != ABSENT:
        overwrite(x[wheels_at : wheels_at + 3], old_x[wheels_at : wheels_at + 3])
        followed = MOUNT | DELAY
    reads = states_with(usage, followed, 0)
    change = linearise_measurement(seen, rows, control, values, reads, space, old_x)[1]
    new = linearise_measurement(seen, rows, control, values, reads, space, x)[1]
    for i in range(count):
        for k in each(len(P)):
            change[i, k] -= new[i, k]
    added = times(change, P)
    corner = times(added, transposed(change))
    for i in range(count):
        for k in each(len(P)):
            P[axis_at[rows[i]], k] += added[i, k]
            P[k, axis_at[rows[i]]] += added[i, k]
        for j in range(count):
            P[axis_at[rows[i]], axis_at[rows[j]]] += corner[i, j]
    size = 0.0
    for k in range(len(P)):
        size += abs(P[k, k]) + new_x[len(new_x) - 1 - k] ** 2
    return size < DIVERGED
