"""Finds the heading from motion, by keeping one hypothesis for each point of the compass rose.

Each is close enough to its truth for a linearisation to hold. Position readings weigh them, until
one is left. Whatever the backend, this is the only way in which the heading is found.
"""

import math

import numpy as np

from kf_estimator.compiled import Array, Indices, inline
from kf_estimator.filters.space import subtract
from kf_estimator.fusion.filtering.memory import Status
from kf_estimator.fusion.filtering.rig import ChannelFacts
from kf_estimator.fusion.filtering.steps import Steps
from kf_estimator.models.layout import mask_of
from kf_estimator.sensors.channel import Role, states_with

COUNT = 8
SPACING = 2.0 * math.pi / COUNT
HOPELESS = -14.0
"""A hypothesis whose log weight falls this far below the strongest is dropped."""
LAG_NOISE, LEAST_CHANGE = 0.25, 0.1
"""m/√m, for the way that a speed has run ahead of its recent mean, if by over so many m/s."""
TIE = 1e-9
"""Log weights are rounded to this, so that round-off does not choose among equals."""

_SPEED, _YAW, _LEVER = mask_of(("vx",)), mask_of(("yaw",)), 1 << 32


@inline
def travel_noise(steps: Steps) -> float:
    """In m²/s, during the search. The wheels' lag is still unknown, and acts along a heading that
    is too: a precise position would take that for a fault.

    Not beside readings that each give a part of the position, as every heading would fit those.
    """
    change = 0.0
    for k in range(steps.rig.tracks if steps.hypotheses() > 1 and not steps.rig.plain else 0):
        track = steps.tracks[k]
        channel = steps.channels[track.channel]
        if track.heard and channel.indirect:
            return 0.0
        if track.heard and channel.axis_bits[0] == _SPEED and not channel.in_world_axes:
            change = max(change, abs(track.trend.last[0] - track.trend.level[0]))
    return LAG_NOISE**2 * change if change > LEAST_CHANGE else 0.0


@inline
def held_states(usage: Indices, held: int, levers: Indices, searching: bool) -> Indices:
    """Those that an update must not teach. A heading that is far off cannot show a lever arm."""
    if searching:
        usage = usage.copy()
        for k in levers:
            usage[k] |= _LEVER
    return states_with(usage, held | _LEVER, 0)


@inline
def is_telling(channel: ChannelFacts) -> bool:
    """Only what is measured in the world's axes, or known of the vehicle, tells headings apart."""
    return channel.role != Role.MOTION or channel.in_world_axes


@inline
def weighed(log_weight: float, log_likelihood: float) -> float:
    return float(np.rint((log_weight + log_likelihood) / TIE) * TIE)


@inline
def survivors(
    status: Status, space: Indices, yaw: int, means: Array, log_weights: Array, best: int,
    variance: float,
) -> list[int]:  # fmt: skip
    """Strongest first, and without those that are hopeless or have come round to the heading of
    the `best`, which has this `variance`. If that one alone is left, the heading is found."""
    apart = subtract(space, means, means[best : best + 1])
    near, order = min(math.sqrt(variance), SPACING / 2), [best]
    for k in range(len(means)):
        if log_weights[k] - log_weights[best] > HOPELESS and abs(apart[k, yaw]) > near:
            at = len(order)
            order.append(k)
            while log_weights[order[at - 1]] < log_weights[k]:
                order[at], order[at - 1], at = order[at - 1], k, at - 1
    if len(order) == 1:
        status.initialised |= _YAW
    return order
