"""Runs `fuse` over rows for one filter: compiled where it can be, and as Python where not."""

import math
from functools import cached_property
from typing import Any

from kf_estimator.compiled import batch_function
from kf_estimator.errors import EstimatorError
from kf_estimator.filters.gaussian.base import NonlinearFilter
from kf_estimator.filters.interface import Filter, Gaussian
from kf_estimator.fusion.filtering.compiled_steps import fuse_compiled, step_addresses
from kf_estimator.fusion.filtering.head_start import HeadStart
from kf_estimator.fusion.filtering.memory import NO_ALARM
from kf_estimator.fusion.filtering.pivot import follow_mount
from kf_estimator.fusion.filtering.python_steps import PythonSteps, Weigher
from kf_estimator.fusion.filtering.reopening import reopen
from kf_estimator.fusion.filtering.rig import RigTables
from kf_estimator.fusion.filtering.rows import Rows
from kf_estimator.fusion.filtering.snapshot import Hypothesis, Snapshot
from kf_estimator.fusion.fuse import fuse
from kf_estimator.fusion.publication import describing
from kf_estimator.sensors.base import UnusableError
from kf_estimator.system.construction import new_tuple

NOT_FINITE = "step gave a value that is not finite"


class Runner:
    def __init__(self, rig: RigTables, backend: Filter[Any]) -> None:
        self.weigh: Weigher | None = None
        self.head_start: HeadStart | None = None
        self._rig, self._model, self._backend = rig, rig.model, backend
        self._mere_time = Rows(rig, 0, 1)
        self._mere_time.add_time(0)
        self._mere_time[0].begins = False

    @cached_property
    def _tables(self) -> tuple[Any, ...] | None:
        """The first arguments of the compiled loop. None if this filter cannot run in it."""
        rig, model, backend = self._rig, self._model, self._backend
        if not (isinstance(backend, NonlinearFilter) and model.move):
            return None
        facts, motion, describe = rig.facts, batch_function(model.move), describing(model)
        if not (isinstance(motion, int) and isinstance(describe, int)):
            return None
        facts.motion, facts.describe, facts.max_step = motion, describe, model.settings.max_step
        facts.predict, facts.update = step_addresses(*backend.steps)
        facts.sigma_points[:] = backend.points
        arrays = rig.facts_table.array, rig.channel_table.array, rig.usage
        return *arrays, model.layout.space, model.layout.levers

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
            self._mere_time[0].stamp_ns = stamp_ns
            if not self._compiled(snapshot, self._mere_time, 0, 1, False, math.inf):
                self._in_python(snapshot, self._mere_time, 0, False)

    def _compiled(
        self, snapshot: Snapshot, rows: Rows, first: int, end: int, leads: bool, most_cost: float
    ) -> int:
        """Returns the next row. That is `first` if the compiled loop cannot take it."""
        hypotheses, status, base = snapshot.hypotheses, snapshot.status, rows.base
        if self.head_start:
            if self.head_start.is_pending:
                return first
            self.head_start = None
        if len(hypotheses) > 1 or self.weigh or snapshot.trail is not None or not self._tables:
            return first
        (((mean, covariance), _, label),), (facts, channels, usage, space, levers) = (
            hypotheses, self._tables
        )  # fmt: skip
        x, P, snapshot.control = mean.copy(), covariance.copy(), snapshot.control.copy()
        reached = base + fuse_compiled(
            facts, channels, usage, space, levers,
            self._model.noise_sources(status.conditions.measured),
            snapshot.status_table.array, snapshot.track_table.array, x, P, snapshot.control,
            rows.table.array, first - base, end - base, leads, most_cost,
        )  # fmt: skip
        snapshot.hypotheses = (new_tuple(Hypothesis, (new_tuple(Gaussian, (x, P)), 0.0, label)),)
        if status.failed and leads:
            rows.notes[reached - 1] = NOT_FINITE
        status.failed = False
        return reached

    def _in_python(self, snapshot: Snapshot, rows: Rows, number: int, leads: bool) -> None:
        at, control = number - rows.base, snapshot.control
        if leads:
            rows.notes.pop(number, None)
        try:
            steps = PythonSteps(snapshot, rows, self.weigh)
            fuse(steps, rows.table.items, at, at + 1, leads, math.inf)
        except (ArithmeticError, UnusableError) as error:
            snapshot.status.stamp_ns, snapshot.control = rows[number].stamp_ns, control
            if leads:
                named = isinstance(error, EstimatorError | UnusableError)
                rows.notes[number] = str(error) if named else NOT_FINITE
