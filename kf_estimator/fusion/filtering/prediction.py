"""Carries a snapshot forward in time."""

import math
from typing import Any

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.filters.interface import Filter, Motion
from kf_estimator.fusion.filtering.snapshot import Hypothesis, Snapshot, Step
from kf_estimator.models.base import Conditions, Model
from kf_estimator.system.construction import new_tuple

INSTANT_S = 1e-9
"""Long enough for a state to decay at a great rate, and too short for anything to move."""


class Predictor:
    def __init__(self, model: Model, backend: Filter[Any]) -> None:
        self._model, self._backend = model, backend

    def advance(self, snapshot: Snapshot, stamp_ns: int, control: Array) -> None:
        """Predict to a stamp, in up to three legs: readings become overdue on the way."""
        while snapshot.stamp_ns < stamp_ns:
            start_ns, end_ns = snapshot.stamp_ns, stamp_ns
            if start_ns < snapshot.turning_until_ns < end_ns:
                end_ns = snapshot.turning_until_ns
            if start_ns < snapshot.moving_until_ns < end_ns:
                end_ns = snapshot.moving_until_ns
            if start_ns == snapshot.moving_until_ns:
                snapshot.last_speed = math.hypot(*snapshot.velocity())
            dt = self._model.elapsed(start_ns, end_ns, snapshot.origin_ns)
            if dt:
                self._predict(snapshot, self.motion(snapshot, control, dt), dt)
            snapshot.stamp_ns = end_ns

    def widen(self, snapshot: Snapshot, Q: Array) -> None:
        """Add `Q` to the covariance of the leading states: a prediction over no time."""
        motion = self.motion(snapshot, snapshot.control)
        self._predict(snapshot, motion._replace(noise=lambda dt: Q), 0.0)

    def widen_each(self, snapshot: Snapshot, sigmas: dict[str, float]) -> None:
        index = self._model.layout.index
        variances = np.zeros(len(self._model.layout))
        for name, sigma in sigmas.items():
            variances[index[name]] = sigma**2
        self.widen(snapshot, np.diag(variances))

    def renew(self, snapshot: Snapshot, errors: list[int], kept: float) -> None:
        """Keep this share of some correlated errors of unit variance, and draw the rest afresh."""
        motion = self.motion(snapshot, snapshot.control)
        drift = np.zeros_like(motion.drift)
        # Half of the noise is added before the decay, and so decays too.
        drift[0, errors] = 2.0 * (1.0 - kept**2) / (1.0 + kept**2) / INSTANT_S
        drift[1, errors] = -math.log(kept) / INSTANT_S
        self._predict(snapshot, motion._replace(drift=drift), INSTANT_S)

    def motion(self, snapshot: Snapshot, control: Array, dt: float = 0.0) -> Motion:
        now_ns = snapshot.stamp_ns
        turning, moving = now_ns < snapshot.turning_until_ns, now_ns < snapshot.moving_until_ns
        conditions = Conditions(
            control, snapshot.measured, snapshot.process_scales, turning, moving
        )
        if snapshot.rough[0]:
            conditions.roughness = snapshot.roughness()
        if not moving and snapshot.last_speed:
            silent_s = (now_ns - snapshot.moving_until_ns) * 1e-9 + 0.5 * dt
            conditions.unseen_travel = snapshot.last_speed**2 * silent_s
        return self._model.motion(conditions, snapshot.hypotheses[0].belief.mean)

    def _predict(self, snapshot: Snapshot, motion: Motion, dt: float) -> None:
        before, predict = snapshot.hypotheses, self._backend.predict
        if len(before) == 1:
            belief = predict(before[0].belief, motion, dt)
            snapshot.hypotheses = (new_tuple(Hypothesis, (belief, 0.0, before[0].label)),)
        else:
            snapshot.hypotheses = tuple(
                Hypothesis(predict(belief, motion, dt), log_weight, label)
                for belief, log_weight, label in before
            )
        if snapshot.trail is not None:
            snapshot.trail.append(Step(snapshot.stamp_ns, before, motion, dt))
