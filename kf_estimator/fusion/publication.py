"""What is published of a belief: the likeliest build of the robot, on the likeliest clock.

The filter gives every mount, delay and scale a wide prior, so that no careless build looks like a
fault. But many robots are built as their settings say. Both priors are Gaussian, so the belief
under the narrow one, and the odds between the two, follow from the filter's own: no second filter
is needed.
"""

import math
from collections.abc import Callable
from functools import cache
from struct import Struct
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.compiled import (
    COMPILED,
    Array,
    Body,
    Function,
    Indices,
    batch_function,
    each,
    evaluate,
    inline,
    kernel,
)
from kf_estimator.filters.algebra import (
    accumulate,
    first_indices,
    overwrite,
    symmetrise,
    times,
    transposed,
)
from kf_estimator.filters.gaussian.linearise import linearise_measurement
from kf_estimator.filters.interface import Gaussian
from kf_estimator.filters.space import as_row, moved
from kf_estimator.geometry.vectors import (
    inverse,
    product,
    quaternion_at,
    rotate,
    store,
    to_rotation_vector,
    vector_at,
)
from kf_estimator.models.base import Kinematics, Model
from kf_estimator.models.layout import AXES
from kf_estimator.sensors.parameters import earlier, turned_by
from kf_estimator.system.construction import new_tuple

DESCRIBED = len(AXES) + 4
_LEAD_AT, _SHARE_AT, _TURN_AT, _SIGMA_AT, _DESCRIBED_AT = range(4, 9)
"""A reference has an attitude, the `lead` and the `share` of the clock, and the layout's
`rolling_turn`: the base faces the way that its wheels roll, however its IMU is turned."""
NO_LEAD = -1
OTHER_CLOCK = 0.5
"""Of the time between the clock that is kept and that of a position's sensor, as a sigma. Stamps
are late far more often than early, but the 95% bound has to reach the other one."""
SURE = 2.0
"""A delay of so many of its sigmas counts by half, so that the output never jumps."""
LEAST_ARC, WIDEST_ARC = 0.1, 1.0
"""Radians of a heading's sigma. Under the first the arc is a line; past the second it closes."""

_unpack_described: Callable[[Any], Any] = Struct(f"{8 * _DESCRIBED_AT}x{DESCRIBED}d").unpack


class Published(NamedTuple):
    belief: Gaussian
    notes: Array
    """A reference, the clock's sigma, and what is described of the mean."""


class Publication:
    """For one model."""

    def __init__(self, model: Model) -> None:
        layout = model.layout
        self.function = batch_function(_body(model.kinematics))
        """Gives the 15 axes and the attitude of a state. The rotation counts from a reference."""
        self._space, self._leading, self._noise = layout.space, len(model.rows), model.output_noise
        self._priors = layout.maybe_exact.reshape(-1, 5)
        self._has_true_clock = layout.has_true_clock
        delays = [(k, each.keeps_time, each.dates_position) for k, each in layout.delays]
        self._delays = np.array(delays, np.int64).reshape(-1, 3)
        self._unreferenced = np.concatenate((unreferenced(), np.zeros(1 + DESCRIBED)))
        self._notes, self._kinematics = self._unreferenced.copy(), model.kinematics
        self._notes[_TURN_AT] = layout.rolling_turn

    def of(self, belief: Gaussian, control: Array) -> Published:
        x, P, notes = belief[0].copy(), belief[1].copy(), self._notes.copy()
        _publish(
            self.function, self._space, self._priors, self._delays, self._has_true_clock, control,
            x, P, notes,
        )  # fmt: skip
        return new_tuple(Published, (new_tuple(Gaussian, (x, P)), notes))

    def changed_to(self, belief: Gaussian, control: Array, notes: Array) -> Published:
        """Another belief, as it is, on the clock of these notes."""
        _describe(self.function, control, belief.mean, notes)
        return Published(belief, notes)

    def kinematics(self, x: Array, control: Array) -> Kinematics:
        """Those of a state as the filter has it."""
        if not COMPILED:
            return self._kinematics(x.tolist(), control.tolist())
        _describe(self.function, control, x, notes := self._unreferenced.copy())
        return described(notes)

    def covariance(self, published: Published, control: Array, one_heading: bool) -> Array:
        """Over the 15 axes."""
        ((x, P), notes), C = published, self._noise.copy()
        _add_spread(self.function, self._space, self._leading, control, x, P, notes, one_heading, C)
        return C


def described(notes: Array) -> Kinematics:
    row = _unpack_described(notes)
    return new_tuple(Kinematics, (row[0:3], row[15:19], row[6:9], row[9:12], row[12:15]))


@inline
def _as_published(base: Kinematics, x: Any, reference: Any) -> Kinematics:
    lead, rolling_turn = int(reference[_LEAD_AT]), int(reference[_TURN_AT])
    if lead >= 0:
        base = earlier(base, reference[_SHARE_AT] * x[lead])
    if rolling_turn >= 0:
        base = turned_by(base, (0.0, 0.0, x[rolling_turn]))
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


@inline
def unreferenced() -> Array:
    reference = np.zeros(_SIGMA_AT)
    reference[3], reference[_LEAD_AT], reference[_TURN_AT] = 1.0, NO_LEAD, NO_LEAD
    return reference


@kernel
def _publish(
    function: Function, space: Indices, priors: Array, delays: Indices, has_true_clock: bool,
    control: Array, x: Array, P: Array, notes: Array,
) -> None:  # fmt: skip
    if len(priors):
        _mix_with_exact(space, x, P, priors)
    notes[_LEAD_AT], notes[_SHARE_AT], notes[_SIGMA_AT] = _clock(delays, has_true_clock, x, P)
    _describe(function, control, x, notes)


@inline
def _clock(delays: Indices, has_true_clock: bool, x: Array, P: Array) -> tuple[int, float, float]:
    """Where `x` has the delay of the sensor whose clock the output keeps, how much of it counts,
    and how far that clock may be from the true time.

    It is that of a sensor whose stamps are declared exact, or else the earliest of the filter's own
    and those of the position's sensors. A speed dates the motion too loosely to count.
    """
    lead, share, earliest_s, latest_s = NO_LEAD, 0.0, 0.0, -math.inf
    for k in range(len(delays)):
        index, keeps_time, dates_position = delays[k, 0], delays[k, 1], delays[k, 2]
        at = index + len(x) - len(P)
        if keeps_time:
            return at, 1.0, 0.0
        if dates_position:
            doubt = (SURE**2 * P[index, index]) ** 2
            sureness = x[at] ** 4 / (x[at] ** 4 + doubt) if x[at] else 0.0
            if sureness * x[at] < earliest_s:
                lead, share, earliest_s = at, sureness, sureness * x[at]
            latest_s = max(latest_s, sureness * x[at])
    if has_true_clock:
        return NO_LEAD, 0.0, 0.0
    # Where a position's sensor is the earliest, it is the filter's clock that may be right.
    return lead, share, OTHER_CLOCK * max(latest_s - earliest_s, -earliest_s)


@kernel
def _describe(function: Function, control: Array, x: Array, notes: Array) -> None:
    row = evaluate(function, as_row(x), control, notes, first_indices(DESCRIBED))[0]
    overwrite(notes[_DESCRIBED_AT:], row)


@kernel
def _add_spread(
    function: Function, space: Indices, leading: int, control: Array, x: Array, P: Array,
    notes: Array, one_heading: bool, C: Array,
) -> None:  # fmt: skip
    """`C += J P Jᵀ`, where `J` is the Jacobian of the function, and the motion in the clock's
    sigma. The model's own states fill the `leading` part of `x`."""
    row, sigma_s, surplus = notes[_DESCRIBED_AT:], notes[_SIGMA_AT], len(x) - len(P)
    attitude, reads, count = quaternion_at(row, 15), first_indices(len(P)), leading - surplus
    for at in (int(notes[_LEAD_AT]), int(notes[_TURN_AT])):
        if at >= leading:
            reads[count], count = at - surplus, count + 1
    store(notes, 0, attitude)
    _, J = linearise_measurement(
        function, first_indices(len(C)), control, notes, reads[:count], space, x
    )
    accumulate(C, 1.0, J, transposed(times(J, P)))
    symmetrise(C)
    if sigma_s:
        rates = np.empty(6)
        store(rates, 0, rotate(attitude, vector_at(row, 6)))
        store(rates, 3, rotate(attitude, vector_at(row, 9)))
        for i in range(6):
            for j in each(6):
                C[i, j] += (sigma_s * rates[i]) * (sigma_s * rates[j])
    if one_heading:
        _add_curvature(C)


@inline
def _add_curvature(C: Array) -> None:
    """A wrong heading swings the position on an arc."""
    variance = min(C[5, 5], WIDEST_ARC**2)
    if variance > LEAST_ARC**2:
        inward = -C[1, 5] / C[5, 5], C[0, 5] / C[5, 5]
        for i in range(2):
            for j in range(2):
                C[i, j] += 0.75 * variance**2 * inward[i] * inward[j]  # The mean of (δ² / 2)².


@inline
def _mix_with_exact(space: Indices, x: Array, P: Array, priors: Array) -> None:
    """In place: each parameter is drawn to its stated value, by the odds that it is exactly that.

    A row of `priors` has an index, the stated value, the two variances, and the number of a group
    whose members are all exact, or none: a mount is measured whole.
    """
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
