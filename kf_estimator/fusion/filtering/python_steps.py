"""The steps of any backend, with any number of hypotheses, as Python."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from kf_estimator.compiled import Array, suited
from kf_estimator.filters.gaussian.base import NOT_FINITE
from kf_estimator.filters.interface import (
    Gate,
    Gaussian,
    Innovation,
    Likelihood,
    Measurement,
    Motion,
)
from kf_estimator.fusion.filtering import search
from kf_estimator.fusion.filtering.anchoring import keep_anchored
from kf_estimator.fusion.filtering.initialisation import initialise
from kf_estimator.fusion.filtering.rig import ChannelFacts
from kf_estimator.fusion.filtering.rows import Row, Rows
from kf_estimator.fusion.filtering.scene import LoneScene
from kf_estimator.fusion.filtering.snapshot import Hypothesis, Snapshot
from kf_estimator.fusion.fuse import fuse
from kf_estimator.models.base import Kinematics
from kf_estimator.models.layout import axes_in
from kf_estimator.sensors.channel import Observation, seen_function

INSTANT_S = 1e-9
"""Long enough for a state to decay at a great rate, and too short for anything to move."""

Weigher = Callable[[Observation, Snapshot], float]
"""Gives a factor on a reading's whole variance, or infinity to leave the reading out."""


class PythonSteps:
    """`Steps`. A step that fails raises `FloatingPointError`, and leaves the belief as it was."""

    def __init__(self, snapshot: Snapshot, rows: Rows, weigh: Weigher | None = None) -> None:
        self._snapshot, self._rows, self._weigh = snapshot, rows, weigh
        self._model, self._backend = snapshot.model, snapshot.backend
        self.rig, self.channels = snapshot.rig.facts, snapshot.rig.channel_table
        self.status, self.tracks = snapshot.status, snapshot.tracks

    def is_compiled(self) -> bool:
        return False

    def hypotheses(self) -> int:
        return len(self._snapshot.hypotheses)

    def mean_at(self, index: int) -> float:
        return self._snapshot.mean.item(index + self.rig.surplus)

    def variance_at(self, index: int) -> float:
        belief = self._snapshot.hypotheses[0].belief
        return self._backend.moments(belief).covariance.item(index, index)

    def kinematics(self) -> Kinematics:
        return self._snapshot.kinematics()

    def last_control(self) -> Array:
        return self._snapshot.control

    def set_control(self, control: Array) -> None:
        self._snapshot.control = control

    def drive(self, row: Row) -> Array:
        last = self._snapshot.control
        self._snapshot.control = self._model.next_control(last, self._rows.source(row.number))
        return self._model.blend(last, self._snapshot.control)

    def predict(self, control: Array, end_ns: int) -> None:
        snapshot, status = self._snapshot, self.status
        if dt := self._model.elapsed(status.stamp_ns, end_ns, status.origin_ns):
            snapshot.predict(self._model.motion(status.conditions, control, snapshot.mean), dt)

    def widen(self, Q: Array) -> None:
        self._snapshot.widen(Q)

    def renew(self, channel: ChannelFacts, kept: float) -> None:
        motion: Motion = self._snapshot.motion()
        drift, errors = np.zeros_like(motion.drift), channel.slow_at[: channel.slow_count]
        # Half of the noise is added before the decay, and so decays too.
        drift[0, errors] = 2.0 * (1.0 - kept**2) / (1.0 + kept**2) / INSTANT_S
        drift[1, errors] = -math.log(kept) / INSTANT_S
        self._snapshot.predict(motion._replace(drift=drift), INSTANT_S)

    def update(self, row: Row) -> None:
        snapshot, terms, measurement = self._snapshot, self.status.terms, self._measurement(row)
        belief, gate = snapshot.hypotheses[0].belief, Gate(terms.soften, terms.reject)
        if isinstance(measurement, Likelihood):
            belief, innovation = self._backend.weigh(belief, measurement)  # type: ignore[attr-defined]
            snapshot.hypotheses = (Hypothesis(belief),)
        elif terms.reject < 0.0:  # It is only compared.
            innovation = self._backend.update(belief, measurement, gate)[1]
        else:
            innovation = self._update_each(row, measurement, gate)
        self._set_fit(row, innovation)

    def weight_of(self, row: Row) -> float:
        return self._weigh(self._rows.source(row.number), self._snapshot) if self._weigh else 1.0

    def release(self, axes: int) -> None:
        conditions, free = self.status.conditions, self._model.free
        known = conditions.measured
        before, after = free(axes_in(known)), free(axes_in(known | axes))
        if fresh := {name: sigma for name, sigma in after.items() if sigma > before.get(name, 0.0)}:
            self._snapshot.widen_each(fresh)
        conditions.measured |= axes

    def initialise(self, row: Row) -> None:
        measurement = self._measurement(row)
        assert isinstance(measurement, Measurement)
        self._set_fit(row, initialise(self._snapshot, self._rows.source(row.number), measurement))

    def locate(self, row: Row) -> None:
        sensor, detail = self._rows.source(row.number)
        if found := sensor.locate(detail, LoneScene(self._snapshot)):
            rows = Rows(self._snapshot.rig, row.stamp_ns, len(found))
            rows.add_observations(row.stamp_ns, found)
            steps = PythonSteps(self._snapshot, rows, self._weigh)
            fuse(steps, rows.table, 0, rows.end, False, math.inf)

    def keep_anchored(self, before: Any, after: Any) -> None:
        """Not for particles, which each have a pose of their own."""
        rig, terms, layout = self._snapshot.rig, self.status.terms, self._model.layout
        if terms.anchored_axes and isinstance(after, Gaussian):
            seen = seen_function(self._model)
            usable = suited(keep_anchored, seen)(
                seen, self._snapshot.control, rig.channels[terms.anchor].blank,
                rig.usage[terms.anchor], layout.space, before.mean, after.mean, after.covariance,
                np.array(self.rig.axis_at), terms.anchored_axes, self.rig.wheels_at,
            )  # fmt: skip
            if not usable:
                raise FloatingPointError(NOT_FINITE)

    def _measurement(self, row: Row) -> Measurement | Likelihood:
        observation, terms = self._rows.source(row.number), self.status.terms
        channel, values, noise = observation
        if terms.size < len(noise.rows):
            observation = Observation(
                channel, values, noise.only(axes_in(terms.axes), channel.axes)
            )
        measurement = channel.measurement(
            observation,
            self._snapshot.control,
            terms.factor * terms.scale,
            terms.given,
            terms.known,
        )
        if terms.added:
            return measurement._replace(noise=measurement.noise + terms.added * np.eye(terms.size))
        return measurement  # type: ignore[no-any-return]

    def _update_each(self, row: Row, measurement: Measurement, gate: Gate) -> Innovation:
        """Update the hypotheses and weigh them. The innovation is the strongest one's."""
        snapshot, layout, before = self._snapshot, self._model.layout, self._snapshot.hypotheses
        usage, kinds, held = snapshot.rig.usage[row.channel], self.status.terms.held, []
        if (searching := len(before) > 1) or kinds:
            held = search.held_states(usage, kinds, layout.levers, searching).tolist()
        results = [self._updated(each.belief, measurement, gate, held) for each in before]
        after = [Hypothesis(new, *old[1:]) for (new, _), old in zip(results, before)]
        if not (searching and search.is_telling(self.channels[row.channel])):
            snapshot.hypotheses = tuple(after)
            return results[0][1]
        weights = [
            search.weighed(old.log_weight, innovation.log_likelihood)
            for (_, innovation), old in zip(results, before)
        ]
        best, yaw = weights.index(max(weights)), layout.index["yaw"]
        means = np.array([each.belief.mean for each in after])
        variance = self._backend.moments(after[best].belief).covariance[yaw, yaw]
        kept = search.survivors(
            self.status, layout.space, yaw, means, np.array(weights), best, variance
        )
        snapshot.hypotheses = tuple(
            after[k]._replace(log_weight=weights[k] - weights[best]) for k in kept
        )
        return results[best][1]

    def _updated(
        self, belief: Any, measurement: Measurement, gate: Gate, held: list[int]
    ) -> tuple[Any, Innovation]:
        after, innovation = self._backend.update(belief, measurement, gate)
        if innovation.weight and held:
            after = self._backend.holding(belief, after, held)
        if innovation.weight:
            self.keep_anchored(belief, after)
        return after, innovation

    def _set_fit(self, row: Row, innovation: Innovation) -> None:
        fit, y = self.status.fit, innovation.residual.tolist()
        fit.nis, fit.weight, fit.log_likelihood = innovation[1:]
        fit.residual[:], fit.square = [*y, 0.0, 0.0, 0.0][:3], math.hypot(*y) ** 2
        if not 0 < len(y) <= 3:
            self._rows.notes.setdefault(row.number, innovation.residual)
