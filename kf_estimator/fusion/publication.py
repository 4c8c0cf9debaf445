"""What is published of a belief: the likeliest build of the robot, on the likeliest clock.

The filter gives every mount, delay and scale a wide prior, so that no careless build looks like a
fault. But many robots are built as their settings say. Both priors are Gaussian, so the belief
under the narrow one, and the odds between the two, follow from the filter's own: no second filter
is needed.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.compiled import (
    Array,
    Body,
    Function,
    Indices,
    batch_function,
    each,
    inline,
    kernel,
)
from kf_estimator.filters.algebra import overwrite
from kf_estimator.filters.interface import Gaussian
from kf_estimator.filters.space import moved
from kf_estimator.geometry.vectors import inverse, product, quaternion_at, store, to_rotation_vector
from kf_estimator.models.base import Kinematics, Model
from kf_estimator.models.layout import AXES, Layout
from kf_estimator.sensors.parameters import earlier, turned_by

DESCRIBED = len(AXES) + 4
_LEAD_AT = 4
"""A reference has an attitude, the `lead` and the `share` of the clock, and the layout's
`wheels_turn`: the base faces the way that its wheels roll, however its IMU is turned."""
NO_LEAD = -1
OTHER_CLOCK = 0.5
"""Of the time between the clock that is kept and that of a position's sensor, as a sigma. Stamps
are late far more often than early, but the 95% bound has to reach the other one."""
SURE = 2.0
"""A delay of so many of its sigmas counts by half, so that the output never jumps."""
LEAST_ARC, WIDEST_ARC = 0.1, 1.0
"""Radians of a heading's sigma. Under the first the arc is a line; past the second it closes."""


class Clock(NamedTuple):
    lead: int = NO_LEAD
    """Where a mean has the delay of the sensor whose clock the output keeps, if it has one."""
    share: float = 0.0
    """How much of that delay counts."""
    sigma_s: float = 0.0
    """How far that clock may be from the true time."""


@inline
def _as_published(base: Kinematics, x: Any, reference: Any) -> Kinematics:
    lead, wheels_turn = int(reference[_LEAD_AT]), int(reference[_LEAD_AT + 2])
    if lead >= 0:
        base = earlier(base, reference[_LEAD_AT + 1] * x[lead])
    if wheels_turn >= 0:
        base = turned_by(base, (0.0, 0.0, x[wheels_turn]))
    return base


@cache
def _body(kinematics: Callable[[Any, Any], Kinematics]) -> Body:
    def describe(x: Any, control: Any, reference: Any, out: Any) -> None:
        base = _as_published(kinematics(x, control), x, reference)
        turn = product(base.attitude, inverse(quaternion_at(reference, 0)))
        store(out, 0, base.position)
        store(out, 3, to_rotation_vector(turn))
        store(out, 6, base.velocity)
        store(out, 9, base.rate)
        store(out, 12, base.acceleration)
        store(out, 15, base.attitude)

    return describe


def describing(model: Model) -> Function:
    """Gives the 15 axes and the attitude of a state, with the rotation counted from a reference."""
    return batch_function(_body(model.kinematics))


@inline
def unreferenced() -> Array:
    reference = np.zeros(_LEAD_AT + 3)
    reference[3], reference[_LEAD_AT], reference[_LEAD_AT + 2] = 1.0, NO_LEAD, NO_LEAD
    return reference


def likeliest_build(layout: Layout, belief: Gaussian) -> Gaussian:
    """Each parameter is drawn to its stated value, by the odds that it is exactly that."""
    if not len(layout.maybe_exact):
        return belief
    x, P = belief.mean.copy(), belief.covariance.copy()
    _mix_with_exact(layout.space, x, P, layout.maybe_exact)
    return Gaussian(x, P)


def clock_of(layout: Layout, belief: Gaussian) -> Clock:
    """That of a sensor whose stamps are declared exact, or else the earliest of the filter's own
    and those of the position's sensors. A speed dates the motion too loosely to count."""
    lead, share, earliest_s, latest_s = NO_LEAD, 0.0, 0.0, -math.inf
    for index, delay in layout.delays:
        at, delay_s = index + layout.surplus, belief.mean.item(index + layout.surplus)
        if delay.keeps_time:
            return Clock(at, 1.0)
        if delay.dates_position:
            doubt = (SURE**2 * belief.covariance.item(index, index)) ** 2
            sureness = delay_s**4 / (delay_s**4 + doubt) if delay_s else 0.0
            if sureness * delay_s < earliest_s:
                lead, share, earliest_s = at, sureness, sureness * delay_s
            latest_s = max(latest_s, sureness * delay_s)
    if layout.has_true_clock:
        return Clock()
    # Where a position's sensor is the earliest, it is the filter's clock that may be right.
    apart_s = max(latest_s - earliest_s, -earliest_s)
    return Clock(lead, share, OTHER_CLOCK * apart_s)


def add_curvature(C: Array) -> None:
    """In place, to a pose's covariance: a wrong heading swings the position on an arc."""
    variance = min(C.item(5, 5), WIDEST_ARC**2)
    if variance > LEAST_ARC**2:
        inward = np.array((-C.item(1, 5), C.item(0, 5))) / C.item(5, 5)
        C[:2, :2] += 0.75 * variance**2 * inward[:, None] * inward  # The mean of (δ² / 2)².


@kernel
def _mix_with_exact(space: Indices, x: Array, P: Array, priors: Array) -> None:
    """In place. A row of `priors` has an index, the stated value, the two variances, and the number
    of a group whose members are all exact, or none: a mount is measured whole."""
    surplus, step, column = len(x) - len(P), np.zeros(len(P)), np.empty(len(P))
    odds = np.ones(len(priors))
    for row in range(len(priors)):
        k, value, wide, narrow = int(priors[row, 0]), priors[row, 1], priors[row, 2], priors[row, 3]
        y, S = value - x[k + surplus], abs(P[k, k]) + narrow
        ratio = np.sqrt((wide + narrow) / S) * np.exp(-0.5 * y * y / S)  # Savage and Dickey's.
        odds[int(priors[row, 4])] *= ratio
    for row in range(len(priors)):
        k, share = int(priors[row, 0]), 1.0 - 1.0 / (1.0 + odds[int(priors[row, 4])])
        S = abs(P[k, k]) + priors[row, 3]
        pull = (priors[row, 1] - x[k + surplus] - step[k]) / S
        loss = share / S - share * (1.0 - share) * pull**2  # Less the spread between the two.
        for i in each(len(P)):
            column[i] = P[k, i]
            step[i] += column[i] * (share * pull)
        for i in range(len(P)):
            for j in each(len(P)):
                P[i, j] -= loss * column[i] * column[j]
    overwrite(x, moved(space, x, step))
