"""The steps of an EKF or a UKF, inside compiled code and in place."""

import math
from ctypes import addressof
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.compiled import (
    Array,
    Indices,
    array_at,
    call_apart,
    compiled_apart,
    evaluate,
    inline,
    is_stored,
    kernel,
    with_methods,
)
from kf_estimator.filters.algebra import first_indices, overwrite
from kf_estimator.filters.drift import add_leading
from kf_estimator.filters.holding import step_back
from kf_estimator.filters.interface import MOST_SUBSTEPS
from kf_estimator.filters.space import moved
from kf_estimator.fusion.filtering import search
from kf_estimator.fusion.filtering.anchoring import keep_anchored
from kf_estimator.fusion.filtering.memory import Fit, Status, Terms, Track
from kf_estimator.fusion.filtering.rig import ChannelFacts, RigFacts
from kf_estimator.fusion.filtering.rows import Row
from kf_estimator.fusion.fuse import fuse
from kf_estimator.fusion.publication import DESCRIBED, unreferenced
from kf_estimator.geometry.vectors import quaternion_at, vector_at
from kf_estimator.models.base import Kinematics
from kf_estimator.models.coasting import coast
from kf_estimator.models.inertial import blend, next_control, strap_down
from kf_estimator.sensors.channel import READ, filled, states_with
from kf_estimator.tables import dtype_of

DROPPED = -math.inf
"""The log weight of a hypothesis that has gone."""

_YAW = 5
_RIG, _CHANNEL, _STATUS, _TRACK, _ROW = map(dtype_of, (RigFacts, ChannelFacts, Status, Track, Row))


class Beliefs(NamedTuple):
    """What a backend's two steps work on. The strongest hypothesis comes first."""

    rig: RigFacts
    status: Status
    space: Indices
    x: Array
    P: Array
    control: Array
    ranks: Array
    """The log weight and the label of each hypothesis."""


@with_methods
class CompiledSteps(NamedTuple):
    """`Steps`."""

    rig: RigFacts
    channels: Any
    status: Status
    tracks: Any
    beliefs: Beliefs
    usage: Indices
    levers: Indices
    sources: Array

    def is_compiled(self) -> bool:
        return True

    def hypotheses(self) -> int:
        return _live(self.beliefs.ranks)

    def mean_at(self, index: int) -> float:
        return float(self.beliefs.x[0, index + self.rig.surplus])

    def variance_at(self, index: int) -> float:
        return float(self.beliefs.P[0, index, index])

    def kinematics(self) -> Kinematics:
        state, control, rows = self.beliefs.x[:1], self.beliefs.control, first_indices(DESCRIBED)
        row = evaluate(self.rig.describe, state, control, unreferenced(), rows)[0]
        position, attitude = vector_at(row, 0), quaternion_at(row, 15)
        return Kinematics(
            position, attitude, vector_at(row, 6), vector_at(row, 9), vector_at(row, 12)
        )

    def last_control(self) -> Array:
        return self.beliefs.control

    def set_control(self, control: Array) -> None:
        overwrite(self.beliefs.control, control)

    def drive(self, row: Row) -> Array:
        control = next_control(self.beliefs.control, row.values)
        midway = blend(self.beliefs.control, control)
        overwrite(self.beliefs.control, control)
        return midway

    def predict(self, control: Array, end_ns: int) -> None:
        call_apart(self.rig.predict, (self.beliefs, self.sources, control, end_ns))

    def widen(self, Q: Array) -> None:
        for k in range(self.hypotheses()):
            add_leading(self.beliefs.P[k], Q)

    def renew(self, channel: ChannelFacts, kept: float) -> None:
        for hypothesis in range(self.hypotheses()):
            x, P = self.beliefs.x[hypothesis], self.beliefs.P[hypothesis]
            for k in range(channel.slow_count):
                error = channel.slow_at[k]
                x[error + self.rig.surplus] *= kept
                for other in range(len(P)):
                    P[error, other] *= kept
                    P[other, error] *= kept
                P[error, error] += 1.0 - kept**2

    def update(self, row: Row) -> None:
        call_apart(self.rig.update, (self.beliefs, self.channels, self.usage, self.levers, row))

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
    rig_at: int, status_at: int, tracks_at: int, rows_at: int, sources: Array,
    x: Array, P: Array, control: Array, ranks: Array,
    first: int, end: int, leads: bool, most_cost: float,
) -> int:  # fmt: skip
    """`x` and `P` have those of each hypothesis, one after the other."""
    rig, status = array_at(rig_at, 1, _RIG)[0], array_at(status_at, 1, _STATUS)[0]
    count, size = len(ranks), rig.size
    beliefs = Beliefs(
        rig, status, array_at(rig.space, size, np.int64),
        array_at(x.ctypes.data, (count, size + rig.surplus), np.float64),
        array_at(P.ctypes.data, (count, size, size), np.float64), control, ranks,
    )  # fmt: skip
    steps = CompiledSteps(
        rig, array_at(rig.channel_table, rig.channel_count, _CHANNEL), status,
        array_at(tracks_at, rig.tracks, _TRACK), beliefs,
        array_at(rig.usage, (rig.channel_count, size), np.int64),
        array_at(rig.levers, rig.lever_count, np.int64), sources,
    )  # fmt: skip
    return fuse(steps, array_at(rows_at, end, _ROW), first, end, leads, most_cost)


def load_loop() -> None:
    """Compile `fuse_compiled`, by giving it no rows."""
    rig, status, vector, matrix = RigFacts(), Status(), np.zeros(1), np.zeros((1, 1))
    addresses = addressof(rig), addressof(status), 0, 0
    fuse_compiled(*addresses, matrix, vector, matrix, vector, matrix, 0, 0, False, 0.0)


def is_loop_stored(predict_step: Any, update_step: Any) -> bool:
    return all(map(is_stored, (fuse_compiled, *_steps(predict_step, update_step))))


@cache
def step_addresses(predict_step: Any, update_step: Any) -> tuple[int, int]:
    """Of the prediction and the update, for a backend's own two."""
    rig, status, row = (np.zeros(1, kind)[0] for kind in (_RIG, _STATUS, _ROW))
    vector, matrix, indices = np.zeros(1), np.zeros((1, 1)), np.zeros(1, np.int64)
    beliefs = Beliefs(rig, status, indices, matrix, matrix[None], vector, matrix)
    predict, update = _steps(predict_step, update_step)
    return (
        compiled_apart(predict, beliefs, matrix, vector, 0),
        compiled_apart(update, beliefs, np.zeros(1, _CHANNEL), indices[None], indices, row),
    )


def _steps(predict_step: Any, update_step: Any) -> tuple[Any, Any]:
    def predict(beliefs: Beliefs, sources: Array, control: Array, end_ns: int) -> None:
        rig, status, space, x, P, _, ranks = beliefs
        if rig.dynamics.driven:
            control, drift = strap_down(rig.dynamics, status.conditions, sources, control)
        else:
            control, drift = coast(rig.dynamics, status.conditions, sources, control, x[0])
        dt = (end_ns - status.stamp_ns) * 1e-9
        count = min(math.ceil(dt / rig.max_step), MOST_SUBSTEPS)
        rows, points = first_indices(rig.leading), vector_at(rig.sigma_points, 0)
        old_x, old_P, Q = x.copy(), P.copy(), np.empty((0, 0))
        for k in range(_live(ranks)):
            if not predict_step(
                rig.motion, rows, control, drift, space, x[k], P[k], count, dt / count, Q, points
            ):
                return _give_up(beliefs, old_x, old_P)
        return None

    def update(beliefs: Beliefs, channels: Any, usages: Indices, levers: Indices, row: Row) -> None:
        rig, status, space, x, P, control, ranks = beliefs
        channel, usage = channels[row.channel], usages[row.channel]
        terms, (rows, R) = status.terms, _noise_on(status.terms, row)
        count = 1 if terms.reject < 0.0 else _live(ranks)  # The strongest serves to compare it.
        values = filled(channel.blank, row.lever, row.values, terms.given)
        reads = states_with(usage, READ, terms.known)
        held = search.held_states(usage, terms.held, levers, count > 1)
        y, old_x, old_P, log_weights = np.zeros(terms.size), x.copy(), P.copy(), np.zeros(count)
        weighs, best = count > 1 and search.is_telling(channel), 0
        for k in range(count):
            nis, weight, log_likelihood, finite = update_step(
                channel.function, rows, control, values, reads, R, space, x[k], P[k], y,
                terms.soften, terms.reject, vector_at(rig.sigma_points, 0),
            )  # fmt: skip
            if not finite or math.isnan(nis):
                return _give_up(beliefs, old_x, old_P)
            if weight and len(held):
                overwrite(x[k], moved(space, x[k], step_back(held, old_x[k], old_P[k], x[k], P[k])))
            if weight and terms.anchored_axes:
                usable = keep_anchored(
                    rig.seen, control, channels[terms.anchor].blank, usages[terms.anchor], space,
                    old_x[k], x[k], P[k], rig.axis_at, terms.anchored_axes, rig.wheels_at,
                )  # fmt: skip
                if not usable:
                    return _give_up(beliefs, old_x, old_P)
            if weighs:
                log_weights[k] = search.weighed(ranks[k, 0], log_likelihood)
            if k == 0 or log_weights[k] > log_weights[best]:
                best = k
                _set_fit(status.fit, y, nis, weight, log_likelihood)
        if weighs:
            _keep_survivors(beliefs, log_weights, best)
        return None

    return predict, update


@inline
def _live(ranks: Array) -> int:
    count = len(ranks)
    while ranks[count - 1, 0] == DROPPED:
        count -= 1
    return count


@inline
def _noise_on(terms: Terms, row: Row) -> tuple[Indices, Array]:
    """The rows of the residual that are fused, and their `R`."""
    rows, R = np.empty(terms.size, np.int64), np.empty((terms.size, terms.size))
    for i in range(terms.size):
        rows[i] = terms.rows[i]
        for j in range(terms.size):
            stated = row.noise.R[terms.picks[i] * row.noise.size + terms.picks[j]]
            R[i, j] = stated * terms.factor * terms.scale + (terms.added if i == j else 0.0)
    return rows, R


@inline
def _set_fit(fit: Fit, y: Array, nis: float, weight: float, log_likelihood: float) -> None:
    fit.nis, fit.weight, fit.log_likelihood, fit.square = nis, weight, log_likelihood, 0.0
    for k in range(3):
        fit.residual[k] = y[k] if k < len(y) else 0.0
        fit.square += fit.residual[k] ** 2


@inline
def _keep_survivors(beliefs: Beliefs, log_weights: Array, best: int) -> None:
    rig, status, space, x, P, _, ranks = beliefs
    old_x, old_P, old_ranks, yaw = x.copy(), P.copy(), ranks.copy(), rig.axis_at[_YAW]
    means, variance = old_x[: len(log_weights)], P[best, yaw, yaw]
    kept = search.survivors(status, space, yaw, means, log_weights, best, variance)
    for k in range(len(ranks)):
        ranks[k, 0] = DROPPED
    for at, k in enumerate(kept):
        ranks[at, 0], ranks[at, 1] = log_weights[k] - log_weights[best], old_ranks[k, 1]
        overwrite(x[at], old_x[k])
        overwrite(P[at].ravel(), old_P[k].ravel())


@inline
def _give_up(beliefs: Beliefs, old_x: Array, old_P: Array) -> None:
    beliefs.status.failed, beliefs.status.fit.nis = True, math.nan
    overwrite(beliefs.x.ravel(), old_x.ravel())
    overwrite(beliefs.P.ravel(), old_P.ravel())
