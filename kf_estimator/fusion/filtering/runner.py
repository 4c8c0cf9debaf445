"""Runs `fuse` over rows for one filter: compiled where it can be, and as Python where not."""

import math
from ctypes import addressof
from functools import cached_property
from typing import Any, cast

import numpy as np

from kf_estimator.compiled import COMPILED, Array, batch_function
from kf_estimator.errors import EstimatorError
from kf_estimator.filters.gaussian.base import NonlinearFilter
from kf_estimator.filters.interface import Filter, Gaussian
from kf_estimator.fusion.filtering.compiled_steps import DROPPED, fuse_compiled, step_addresses
from kf_estimator.fusion.filtering.head_start import HeadStart
from kf_estimator.fusion.filtering.memory import NO_ALARM
from kf_estimator.fusion.filtering.pivot import follow_mount
from kf_estimator.fusion.filtering.python_steps import PythonSteps, Weigher
from kf_estimator.fusion.filtering.reopening import reopen
from kf_estimator.fusion.filtering.rig import RigTables
from kf_estimator.fusion.filtering.rows import Rows
from kf_estimator.fusion.filtering.snapshot import Hypothesis, Snapshot
from kf_estimator.fusion.fuse import fuse
from kf_estimator.sensors.base import UnusableError
from kf_estimator.sensors.channel import seen_function
from kf_estimator.system.construction import new_tuple

NOT_FINITE = "step gave a value that is not finite"

_ALONE = np.zeros((1, 2))


class Runner:
    def __init__(self, rig: RigTables, backend: Filter[Any]) -> None:
        self.weigh: Weigher | None = None
        self.head_start: HeadStart | None = None
        self._rig, self._model, self._backend = rig, rig.model, backend
        self._mere_time = Rows(rig, 0, 1)
        self._mere_time.add_time(0)
        self._time_row = self._mere_time[0]
        self._time_row.begins = False

    @cached_property
    def _rig_at(self) -> int:
        """The address of the rig's facts. Zero if this filter cannot run in the compiled loop."""
        facts, model, backend = self._rig.facts, self._model, self._backend
        if not (COMPILED and isinstance(backend, NonlinearFilter) and model.move):
            return 0
        facts.motion = cast(int, batch_function(model.move))
        facts.describe = cast(int, self._rig.publication.function)
        facts.seen = cast(int, seen_function(model)) if facts.has_anchors else 0
        facts.predict, facts.update = step_addresses(*backend.steps)
        facts.sigma_points[:], facts.max_step = backend.points, model.settings.max_step
        return addressof(facts)

    def run(
        self, snapshot: Snapshot, rows: Rows, first: int, end: int, leads: bool = False,
        most_cost: float = math.inf,
    ) -> int:  # fmt: skip
        """Returns the next row. That is `end`, but for the leader's alarm or too high a cost."""
        status, model, begun = snapshot.status, self._model, first
        if snapshot.lever != model.lever and not model.imu_driven:
            follow_mount(snapshot)
        while first < end:
            halts = status.cost > most_cost or (
                first > begun and leads and status.alarm != NO_ALARM
            )
            if (halts or status.stamp_ns >= status.reopening_ns) and rows[first].begins:
                if halts:
                    break
                reopen(snapshot)
            reached = self._compiled(snapshot, rows, first, end, leads, most_cost)
            if reached == first:
                self._in_python(snapshot, rows, first, leads)
            first = max(reached, first + 1)
        return first

    def advance(self, snapshot: Snapshot, stamp_ns: int) -> None:
        """Only predict it. If a step fails, it stays as far as it got."""
        if stamp_ns > snapshot.status.stamp_ns:
            self._time_row.stamp_ns = stamp_ns
            if not self._compiled(snapshot, self._mere_time, 0, 1, False, math.inf):
                self._in_python(snapshot, self._mere_time, 0, False)

    def _compiled(
        self, snapshot: Snapshot, rows: Rows, first: int, end: int, leads: bool, most_cost: float
    ) -> int:
        """Returns the next row. That is `first` if the compiled loop cannot take it."""
        if self.head_start:
            if self.head_start.is_pending:
                return first
            self.head_start = None
        if self.weigh or snapshot.trail is not None or not self._rig_at:
            return first
        (belief, _, label), *others = snapshot.hypotheses
        if others:
            x, P, ranks = _stacked(snapshot.hypotheses)
        else:
            x, P, ranks = belief[0].copy(), belief[1].copy(), _ALONE
        status, base, snapshot.control = snapshot.status, rows.base, snapshot.control.copy()
        reached = base + fuse_compiled(
            self._rig_at, addressof(status), addressof(snapshot.tracks), addressof(rows.table),
            self._model.noise_sources(status.conditions.measured), x, P, snapshot.control, ranks,
            first - base, end - base, leads, most_cost,
        )  # fmt: skip
        if others:
            snapshot.hypotheses = _unstacked(x, P, ranks)
        else:
            belief = new_tuple(Gaussian, (x, P))
            snapshot.hypotheses = (new_tuple(Hypothesis, (belief, 0.0, label)),)
        if status.failed:
            status.failed = False
            if leads:
                rows.notes[reached - 1] = NOT_FINITE
        return reached

    def _in_python(self, snapshot: Snapshot, rows: Rows, number: int, leads: bool) -> None:
        at, control = number - rows.base, snapshot.control
        if leads:
            rows.notes.pop(number, None)
        try:
            steps = PythonSteps(snapshot, rows, self.weigh)
            fuse(steps, rows.table, at, at + 1, leads, math.inf)
        except (ArithmeticError, UnusableError) as error:
            snapshot.status.stamp_ns, snapshot.control = rows[number].stamp_ns, control
            if leads:
                named = isinstance(error, EstimatorError | UnusableError)
                rows.notes[number] = str(error) if named else NOT_FINITE


def _stacked(hypotheses: tuple[Hypothesis, ...]) -> tuple[Array, Array, Array]:
    beliefs, *ranks = zip(*hypotheses)
    x, P = map(np.concatenate, zip(*beliefs))
    return x, P, np.array(ranks, float).T.copy()


def _unstacked(x: Array, P: Array, ranks: Array) -> tuple[Hypothesis, ...]:
    parts = zip(x.reshape(len(ranks), -1), P.reshape(len(ranks), -1, P.shape[1]), ranks.tolist())
    return tuple(
        new_tuple(Hypothesis, (new_tuple(Gaussian, (mean, covariance)), log_weight, int(label)))
        for mean, covariance, (log_weight, label) in parts
        if log_weight != DROPPED
    )
