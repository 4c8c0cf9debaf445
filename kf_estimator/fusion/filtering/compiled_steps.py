"""The steps of an EKF or a UKF with one hypothesis, inside compiled code and in place."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.compiled import (
    Array,
    Indices,
    call_apart,
    compiled_apart,
    evaluate,
    inline,
    is_stored,
    kernel,
    with_methods,
)
from kf_estimator.filters.algebra import overwrite
from kf_estimator.filters.drift import add_leading
from kf_estimator.filters.holding import step_back
from kf_estimator.filters.interface import MOST_SUBSTEPS
from kf_estimator.filters.space import as_row, moved
from kf_estimator.fusion.filtering.levers import turn_with_heading
from kf_estimator.fusion.filtering.memory import Status, Track
from kf_estimator.fusion.filtering.rig import ChannelFacts, RigFacts
from kf_estimator.fusion.filtering.rows import Row
from kf_estimator.fusion.fuse import fuse
from kf_estimator.fusion.publication import DESCRIBED, unreferenced
from kf_estimator.geometry.vectors import quaternion_at, vector_at
from kf_estimator.models.base import Kinematics
from kf_estimator.models.coasting import coast
from kf_estimator.models.inertial import blend, next_control, strap_down
from kf_estimator.sensors.channel import READ, filled, states_with
from kf_estimator.tables import Table

_X, _YAW = 0, 5


class Belief(NamedTuple):
    """What a backend's two steps work on."""

    rig: RigFacts
    status: Status
    space: Indices
    x: Array
    P: Array
    control: Array


@with_methods
class CompiledSteps(NamedTuple):
    """`Steps`."""

    rig: RigFacts
    channels: Any
    status: Status
    tracks: Any
    belief: Belief
    usage: Indices
    levers: Indices
    sources: Array

    def is_compiled(self) -> bool:
        return True

    def hypotheses(self) -> int:
        return 1

    def mean_at(self, index: int) -> float:
        return float(self.belief.x[index + self.rig.surplus])

    def variance_at(self, index: int) -> float:
        return float(self.belief.P[index, index])

    def kinematics(self) -> Kinematics:
        state, control, rows = as_row(self.belief.x), self.belief.control, _first(DESCRIBED)
        row = evaluate(self.rig.describe, state, control, unreferenced(), rows)[0]
        position, attitude = vector_at(row, 0), quaternion_at(row, 15)
        return Kinematics(
            position, attitude, vector_at(row, 6), vector_at(row, 9), vector_at(row, 12)
        )

    def last_control(self) -> Array:
        return self.belief.control

    def set_control(self, control: Array) -> None:
        overwrite(self.belief.control, control)

    def drive(self, row: Row) -> Array:
        control = next_control(self.belief.control, row.values)
        midway = blend(self.belief.control, control)
        overwrite(self.belief.control, control)
        return midway

    def predict(self, control: Array, end_ns: int) -> None:
        call_apart(self.rig.predict, (self.belief, self.sources, control, end_ns))

    def widen(self, Q: Array) -> None:
        add_leading(self.belief.P, Q)

    def renew(self, channel: ChannelFacts, kept: float) -> None:
        x, P = self.belief.x, self.belief.P
        for k in range(channel.slow_count):
            error = channel.slow_at[k]
            x[error + self.rig.surplus] *= kept
            for other in range(len(P)):
                P[error, other] *= kept
                P[other, error] *= kept
            P[error, error] += 1.0 - kept**2

    def update(self, row: Row) -> None:
        channel, usage = self.channels[row.channel], self.usage[row.channel]
        call_apart(self.rig.update, (self.belief, channel, usage, self.levers, row))

    def weight_of(self, row: Row) -> float:
        return 1.0

    def release(self, axes: int) -> None:
        self.status.failed = True

    def initialise(self, row: Row) -> None:
        self.status.failed = True

    def locate(self, row: Row) -> None:
        self.status.failed = True


@kernel
def fuse_compiled(
    rig: Any, channels: Any, usage: Indices, space: Indices, levers: Indices, sources: Array,
    status: Any, tracks: Any, x: Array, P: Array, control: Array,
    rows: Any, first: int, end: int, leads: bool, most_cost: float,
) -> int:  # fmt: skip
    belief = Belief(rig[0], status[0], space, x, P, control)
    steps = CompiledSteps(rig[0], channels, status[0], tracks, belief, usage, levers, sources)
    return fuse(steps, rows, first, end, leads, most_cost)


def load_loop() -> None:
    """Compile `fuse_compiled`, by giving it no rows."""
    rig, channels, status, tracks, rows = (
        Table(kind, 1).array for kind in (RigFacts, ChannelFacts, Status, Track, Row)
    )
    vector, matrix, indices = np.zeros(1), np.zeros((1, 1)), np.zeros(1, np.int64)
    fuse_compiled(
        rig, channels, indices[None], indices, indices, matrix, status, tracks, vector, matrix,
        vector, rows, 0, 0, False, 0.0,
    )  # fmt: skip


def is_loop_stored(predict_step: Any, update_step: Any) -> bool:
    return all(map(is_stored, (fuse_compiled, *_steps(predict_step, update_step))))


@cache
def step_addresses(predict_step: Any, update_step: Any) -> tuple[int, int]:
    """Of the prediction and the update, for a backend's own two."""
    rig, status, channel, row = (
        Table(kind, 1).array[0] for kind in (RigFacts, Status, ChannelFacts, Row)
    )
    vector, matrix, indices = np.zeros(1), np.zeros((1, 1)), np.zeros(1, np.int64)
    belief = Belief(rig, status, indices, vector, matrix, vector)
    predict, update = _steps(predict_step, update_step)
    return (
        compiled_apart(predict, belief, matrix, vector, 0),
        compiled_apart(update, belief, channel, indices, indices, row),
    )


def _steps(predict_step: Any, update_step: Any) -> tuple[Any, Any]:
    def predict(belief: Belief, sources: Array, control: Array, end_ns: int) -> None:
        rig, status, space, x, P, _ = belief
        if rig.dynamics.driven:
            control, drift = strap_down(rig.dynamics, status.conditions, sources, control)
        else:
            control, drift = coast(rig.dynamics, status.conditions, sources, control, x)
        dt = (end_ns - status.stamp_ns) * 1e-9
        count = min(math.ceil(dt / rig.max_step), MOST_SUBSTEPS)
        rows, points = _first(rig.leading), vector_at(rig.sigma_points, 0)
        old_x, old_P, Q = x.copy(), P.copy(), np.empty((0, 0))
        if not predict_step(
            rig.motion, rows, control, drift, space, x, P, count, dt / count, Q, points
        ):
            _give_up(belief, old_x, old_P)

    def update(
        belief: Belief, channel: ChannelFacts, usage: Indices, levers: Indices, row: Row
    ) -> None:
        rig, status, space, x, P, control = belief
        terms, fit = status.terms, status.fit
        rows, R = np.empty(terms.size, np.int64), np.empty((terms.size, terms.size))
        for i in range(terms.size):
            rows[i] = terms.rows[i]
            for j in range(terms.size):
                stated = row.noise.R[terms.picks[i] * row.noise.size + terms.picks[j]]
                R[i, j] = stated * terms.factor * terms.scale + (terms.added if i == j else 0.0)
        values = filled(channel.blank, row.lever, row.values, terms.given)
        reads, held = states_with(usage, READ, terms.known), states_with(usage, terms.held, 0)
        y, old_x, old_P = np.zeros(terms.size), x.copy(), P.copy()
        fit.nis, fit.weight, fit.log_likelihood, finite = update_step(
            channel.function, rows, control, values, reads, R, space, x, P, y, terms.soften,
            terms.reject, vector_at(rig.sigma_points, 0),
        )  # fmt: skip
        fit.square = 0.0
        for k in range(3):
            fit.residual[k] = y[k] if k < terms.size else 0.0
            fit.square += fit.residual[k] ** 2
        if not finite or math.isnan(fit.nis):
            _give_up(belief, old_x, old_P)
        elif fit.weight and len(held):
            overwrite(x, moved(space, x, step_back(held, old_x, old_P, x, P)))
        if fit.weight and len(levers) and not status.failed:
            turn_with_heading(space, old_x, x, P, levers, rig.axis_at[_X], rig.axis_at[_YAW])

    return predict, update


@inline
def _give_up(belief: Belief, old_x: Array, old_P: Array) -> None:
    belief.status.failed, belief.status.fit.nis = True, math.nan
    overwrite(belief.x, old_x)
    overwrite(belief.P.ravel(), old_P.ravel())


@inline
def _first(count: int) -> Indices:
    indices = np.empty(count, np.int64)
    for k in range(count):
        indices[k] = k
    return indices
