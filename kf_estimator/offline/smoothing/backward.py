"""The backward half of a pass: each belief of one filter, given the readings after it too.

The estimator's steps are kept in a window of bounded size. When it is full, a Rauch-Tung-Striebel
pass runs back through all of it and gives out the older half, for which the newer is the future.
"""

from bisect import bisect_left, insort
from collections.abc import Callable
from contextlib import suppress
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from kf_estimator.compiled import Array, Indices
from kf_estimator.errors import SettingsError
from kf_estimator.filters.algebra import cholesky, solve
from kf_estimator.filters.gaussian.smoother import Backend, Link, carried_back, smooth_step
from kf_estimator.filters.interface import Gaussian, Motion
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.fusion.filtering import headings
from kf_estimator.fusion.filtering.snapshot import Hypothesis, Snapshot, Step
from kf_estimator.geometry.rigid import Rigid

WINDOW_BYTES = 128 * 2**20
"""About 11 minutes of readings at 100 Hz, with 15 states."""
_STEP_BYTES, _TICK_BYTES = 1000, 600
"""What Python's objects take, beside the covariances."""
_SPLIT = list(range(headings.COUNT))


class SmoothedPose(NamedTuple):
    stamp_ns: int
    pose: Rigid
    covariance: Array | None
    """Of x and y, if it was asked for."""


class _Tick(NamedTuple):
    stamp_ns: int
    position_known: bool
    visitor: Callable[[Gaussian], None] | None = None


_stamp = attrgetter("stamp_ns")


def gaussian_backend(estimator: Estimator) -> Backend:
    if not isinstance(estimator.backend, Backend):
        raise SettingsError(
            "--smooth needs a Gaussian belief: run it with --backend ekf, ukf or kf."
        )
    return estimator.backend


class Smoother:
    """`add` each causal estimate, and `sink` gets a smoothed pose for its stamp, in order.

    The last of a run arrive when the estimator restarts or finishes.
    """

    def __init__(
        self,
        estimator: Estimator,
        sink: Callable[[SmoothedPose], None],
        covariances: bool = False,
        window_bytes: int = WINDOW_BYTES,
    ) -> None:
        self._model, self._backend = estimator.model, gaussian_backend(estimator)
        self._sink, self._covariances, self._window_bytes = sink, covariances, window_bytes
        self._space = self._model.layout.space
        self._blank = Snapshot(estimator.starter.rig, self._backend, 0, None)
        self._steps: list[Step] = []
        """They hold only the lower half of each covariance, so that the window is longer."""
        self._half, self._whole = _triangle(len(self._space))
        self._ticks: list[_Tick] = []
        self._beliefs = 0
        self._origin_ns: int | None = None
        estimator.record_steps(self._settle)

    def add(self, estimate: Estimate) -> None:
        self._ticks.append(_Tick(estimate.stamp_ns, estimate.position_known))

    def visit(self, stamp_ns: int, visitor: Callable[[Gaussian], None]) -> None:
        """In place of `add`: `visitor` will get the smoothed belief at a reading's stamp."""
        insort(self._ticks, _Tick(stamp_ns, True, visitor), key=_stamp)

    def _settle(self, steps: list[Step]) -> None:
        if not steps:
            return
        if self._origin_ns is None:
            self._origin_ns = steps[0].stamp_ns
        self._steps += [_rearranged(step, self._half) for step in steps]
        self._beliefs += _beliefs_in(steps)
        size = self._beliefs * (_STEP_BYTES + 8 * len(self._half))
        if steps[-1].motion is None and not steps[-1].widened:  # The run has ended.
            self._give_out(len(self._steps))
            self._origin_ns = None
        elif size + len(self._ticks) * _TICK_BYTES > self._window_bytes:
            self._give_out(len(self._steps) // 2)

    def _give_out(self, count: int) -> None:
        """Smooth the window, and let go of its first `count` steps and the ticks within them."""
        steps, ticks = self._steps, self._ticks
        due = len(ticks) if count == len(steps) else bisect_left(ticks, (steps[count].stamp_ns,))
        for pose in reversed(self._backward(ticks[:due])):
            self._sink(pose)
        del steps[:count], ticks[:due]
        self._beliefs = _beliefs_in(steps)

    def _backward(self, ticks: list[_Tick]) -> list[SmoothedPose]:
        """The poses at the ticks, the last first. It follows the hypothesis that won."""
        poses: list[SmoothedPose] = []
        later, _, label = _rearranged(self._steps[-1], self._whole).before[0]
        carried: SmoothedPose | None = None
        end_ns = self._steps[-1].stamp_ns
        for stored in reversed(self._steps[:-1]):
            step = _rearranged(stored, self._whole)
            while ticks and ticks[-1].stamp_ns >= end_ns:
                poses += self._serve(ticks.pop(), later, carried)
            end_ns = step.stamp_ns
            if step.motion is None:
                initialised = later
                later, label = self._before_initialisation(step, label, initialised)
                if ticks and not self._was_located(step.stamp_ns):
                    carried = self._carry(self._pose(0, initialised, carried), later)
                continue
            filtered, _, label = _labelled(step.before, label)
            within = []
            while ticks and ticks[-1].stamp_ns > step.stamp_ns:
                within.append(ticks.pop())
            if within:
                between = self._between(step, filtered, list(map(_stamp, within)), later)
                for tick, belief in zip(within, between):
                    poses += self._serve(tick, belief, carried)
            later = self._earlier(filtered, step.motion, step.dt, later)
        for tick in reversed(ticks):
            poses += self._serve(tick, later, carried)
        return poses

    def _serve(
        self, tick: _Tick, belief: Gaussian, carried: SmoothedPose | None
    ) -> list[SmoothedPose]:
        if tick.visitor is None:
            return [self._pose(tick.stamp_ns, belief, carried)]
        tick.visitor(belief)
        return []

    def _between(
        self, step: Step, filtered: Gaussian, stamps_ns: list[int], later: Gaussian
    ) -> list[Gaussian]:
        """The smoothed beliefs at stamps within a prediction. Both lists have the last first."""
        motion, origin_ns = step.motion, self._origin_ns or 0
        assert motion is not None
        legs, done = [], 0.0
        for stamp_ns in reversed(stamps_ns):
            elapsed = min(self._model.elapsed(step.stamp_ns, stamp_ns, origin_ns), step.dt)
            if elapsed > done:
                with suppress(FloatingPointError):
                    filtered = self._backend.predict(filtered, motion, elapsed - done)
            legs.append((filtered, elapsed))
            done = elapsed
        smoothed, end = [], step.dt
        for belief, elapsed in reversed(legs):
            if elapsed < end:
                later = self._earlier(belief, motion, end - elapsed, later)
            smoothed.append(later)
            end = elapsed
        return smoothed

    def _earlier(self, filtered: Gaussian, motion: Motion, dt: float, later: Gaussian) -> Gaussian:
        with suppress(FloatingPointError):
            smoothed = smooth_step(self._backend, filtered, motion, dt, later)
            if np.isfinite(smoothed.mean.sum()):
                return smoothed
        return filtered

    def _before_initialisation(
        self, step: Step, label: int, later: Gaussian
    ) -> tuple[Gaussian, int]:
        """An initialisation shifts the state and adds noise, so its `F` is the identity."""
        labels = [each.label for each in step.widened]
        split = labels == _SPLIT and labels != [each.label for each in step.before]
        (x, P), _, source = step.before[0] if split else _labelled(step.before, label)
        if split and label:  # This hypothesis was turned: the old belief faced the wrong way.
            return Gaussian(x, P), source
        widened: Gaussian = _labelled(step.widened, label).belief
        G = solve(cholesky(widened.covariance), P)
        return carried_back(self._space, Link(Gaussian(x, P), widened, G), later), source

    def _was_located(self, stamp_ns: int) -> bool:
        index = bisect_left(self._ticks, (stamp_ns,))
        return self._ticks[max(index - 1, 0)].position_known

    def _carry(self, after: SmoothedPose, before: Gaussian) -> SmoothedPose:
        """What moves a track that was dead-reckoned from nowhere, so that it ends at `after`."""
        return after._replace(pose=after.pose @ self._pose(0, before, None).pose.inverted())

    def _pose(self, stamp_ns: int, belief: Gaussian, carried: SmoothedPose | None) -> SmoothedPose:
        self._blank.hypotheses = (Hypothesis(belief),)
        estimate = Estimate(self._blank)
        pose = Rigid(estimate.position, estimate.orientation)  # type: ignore[arg-type]
        covariance = estimate.covariance[:2, :2].copy() if self._covariances else None
        if carried is None:
            return SmoothedPose(stamp_ns, pose, covariance)
        if covariance is not None and carried.covariance is not None:
            covariance += carried.covariance
        return SmoothedPose(stamp_ns, carried.pose @ pose, covariance)


def _triangle(size: int) -> tuple[Indices, Indices]:
    """The flat indices that take a symmetric matrix's lower half, and those that rebuild it."""
    rows, columns = np.tril_indices(size)
    whole = np.empty((size, size), dtype=np.int64)
    whole[rows, columns] = whole[columns, rows] = np.arange(len(rows))
    return rows * size + columns, whole


def _rearranged(step: Step, indices: Indices) -> Step:
    """With those elements of each covariance."""

    def taken(hypotheses: tuple[Hypothesis, ...]) -> tuple[Hypothesis, ...]:
        return tuple(
            Hypothesis(Gaussian(mean, P.take(indices)), log_weight, label)
            for (mean, P), log_weight, label in hypotheses
        )

    return Step(step.stamp_ns, taken(step.before), step.motion, step.dt, taken(step.widened))


def _labelled(hypotheses: tuple[Hypothesis, ...], label: int) -> Hypothesis:
    return next((each for each in hypotheses if each.label == label), hypotheses[0])


def _beliefs_in(steps: list[Step]) -> int:
    return sum(len(step.before) + len(step.widened) for step in steps)
