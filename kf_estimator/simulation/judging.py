"""An estimator's belief beside a run's truth."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.filters.space import ANGLE, turn_between
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.geometry.vectors import ZERO, quaternion_at, rotate, to_euler, wrapped
from kf_estimator.models.base import Kinematics, Model, at_lever
from kf_estimator.models.layout import AXES
from kf_estimator.sensors.parameters import earlier
from kf_estimator.simulation.run import Delivery, Run
from kf_estimator.simulation.scenario import TRUTH_TOPIC, Truth

FIXED_VARIANCE = 1e-18
"""A state with no more variance than this is held, not estimated."""


class StateError(NamedTuple):
    """Truth less estimate, over the model's own states that are estimated and have a truth."""

    names: tuple[str, ...]
    error: Array
    covariance: Array

    @property
    def in_sigmas(self) -> Array:
        ratios: Array = self.error / np.sqrt(np.diag(self.covariance))
        return ratios

    @property
    def nees(self) -> float:
        """The normalised estimation error squared, `eᵀ P⁻¹ e`."""
        sigmas = np.sqrt(np.diag(self.covariance))
        correlation = self.covariance / np.outer(sigmas, sigmas)  # Far better conditioned.
        try:
            return float(self.in_sigmas @ np.linalg.solve(correlation, self.in_sigmas))
        except np.linalg.LinAlgError:
            return np.inf


def stretches(run: Run, period_s: float) -> Iterator[tuple[list[Delivery], Truth]]:
    """The truth once a period, or as often as there is one, with the readings since the last."""
    readings: list[Delivery] = []
    due_ns = 0
    for delivery in run.deliveries():
        topic, arrival_ns, record = delivery
        if topic != TRUTH_TOPIC:
            readings.append(delivery)
        elif arrival_ns >= due_ns:
            yield readings, record
            readings, due_ns = [], arrival_ns + round(period_s * 1e9)


def estimate_after(estimator: Estimator, readings: list[Delivery], now_ns: int) -> Estimate | None:
    for topic, arrival_ns, record in readings:
        if topic in estimator.topics:
            estimator.receive(topic, record, arrival_ns)
    return estimator.estimate(now_ns)


def paired(run: Run, estimator: Estimator, period_s: float) -> Iterator[tuple[Truth, Estimate]]:
    """The truth once a period, and the estimate from what has arrived by then."""
    for readings, truth in stretches(run, period_s):
        estimate = estimate_after(estimator, readings, truth.stamp_ns)
        if estimate is not None:
            yield truth, estimate


def state_error(model: Model, estimate: Estimate, truth: Truth) -> StateError:
    layout, (mean, P) = model.layout, estimate.state
    own, names = len(model.rows) - layout.surplus, list(layout.index)
    true = {k: value for k, value in _true_state(model, truth).items() if k < own}
    error = {k: value - mean[k + layout.surplus] for k, value in true.items()}
    error.update({k: wrapped(value) for k, value in error.items() if layout.space[k] == ANGLE})
    if layout.surplus:
        error.update(enumerate(turn_between(truth.orientation, quaternion_at(mean, 0))))
    kept = sorted(k for k in error if P[k, k] > FIXED_VARIANCE)
    return StateError(
        tuple(names[k] for k in kept), np.array([error[k] for k in kept]), P[np.ix_(kept, kept)]
    )


def _true_state(model: Model, truth: Truth) -> dict[int, float]:
    index = model.layout.index
    named = {index[name]: value for name, value in truth.states.items() if name in index}
    errors = {name: named.get(index[name], 0.0) for name in model.hosted}
    base = Kinematics(truth.position, truth.orientation, truth.velocity, truth.rate, ZERO)
    held = at_lever(base, model.lever)
    # A model holds the position and the velocity as the wheels report them.
    position, (vx, vy, vz) = earlier(held, errors.get("latency", 0.0)).position, held.velocity
    factor = 1.0 + errors.get("speed_scale", 0.0)
    velocity = factor * vx, (factor + errors.get("strafe_scale", 0.0)) * vy, factor * vz
    if ("vx", "vy") in model.world_pairs:
        velocity = rotate(truth.orientation, velocity)
    values = (*position, *to_euler(truth.orientation), *velocity, *truth.rate)
    return {index[axis]: value for axis, value in zip(AXES, values) if axis in index} | named
