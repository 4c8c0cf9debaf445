"""Monte Carlo runs of a scenario, in which every backend reads the same messages."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import chdtri
from tqdm import tqdm

from kf_estimator.compiled import Array
from kf_estimator.config.build import build_estimator
from kf_estimator.errors import SettingsError
from kf_estimator.simulation.judging import estimate_after, state_error, stretches
from kf_estimator.simulation.run import Delivery, Run
from kf_estimator.simulation.scenario import Truth, seconds_since_start
from kf_estimator.system.workers import Workers

SAMPLES = 120
"""A run is judged at about this many evenly spaced times, if it has that many."""
SHORTEST_PERIOD_S = 0.2
"""Errors hardly change in less, so judging more often would only cost time."""
CONFIDENCE = 0.99
"""Of the two-sided chi-square intervals."""

SQUARED_ERROR, NEES, STATE_SIZE, NIS, READING_SIZE, COUNT = range(6)
"""The columns of `Tally.sums`."""


@dataclass(frozen=True)
class Tally:
    """One backend's results, summed over runs."""

    times_s: Array
    sums: Array
    """A row for each time. NIS is over the readings since the time before."""
    last_errors: list[dict[str, float]]
    """At the end of each run: the error of each state that NEES is over, in its own sigmas."""
    cpu_s: float
    readings: int

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.times_s,
            self.sums + other.sums,
            self.last_errors + other.last_errors,
            self.cpu_s + other.cpu_s,
            self.readings + other.readings,
        )


@dataclass(frozen=True)
class Verdict:
    """The means of a `Tally` over the time after settling."""

    rmse_m: float
    nees: float
    state_size: float
    nees_bounds: tuple[float, float]
    """For the mean over the runs at one time. Errors persist, so more times hardly narrow it."""
    nis: float
    """For each measured value, so 1 is ideal. NaN if no sensor has an innovation."""
    nis_bounds: tuple[float, float]
    step_s: float
    """CPU time for each reading, with its share of predictions and rewinds."""


def monte_carlo(
    run: Run, backends: Sequence[str], runs: int, workers: Workers | None = None
) -> dict[str, Tally]:
    """Over `runs` seeds from the run's own. With no `workers`, in this process."""
    if runs < 1:
        raise SettingsError(f"runs must be 1 or more, not {runs}.")
    for backend in backends:  # Compile once, here, rather than in every process.
        build_estimator(run.settings(backend)).warm_up()
    seeded = (replace(run, seed=run.seed + k) for k in range(runs))
    results = (workers or Workers()).map(partial(_trial, backends=backends), seeded)
    total: dict[str, Tally] = {}
    for result in tqdm(results, total=runs, unit="run", disable=None, leave=False):
        total = {name: total[name] + each if total else each for name, each in result.items()}
    return total


def verdict(tally: Tally, settling_s: float) -> Verdict:
    rows = tally.sums[(tally.times_s >= settling_s) & (tally.sums[:, COUNT] > 0)]
    if not len(rows):
        raise SettingsError("The runs end before the first estimate. Give a longer duration.")
    sums = rows.sum(axis=0)
    size = sums[STATE_SIZE] / sums[COUNT]
    nees_low, nees_high = size * chi_square_bounds(rows[-1, STATE_SIZE])
    nis_low, nis_high = chi_square_bounds(sums[READING_SIZE])
    return Verdict(
        rmse_m=math.sqrt(sums[SQUARED_ERROR] / sums[COUNT]),
        nees=sums[NEES] / sums[COUNT],
        state_size=size,
        nees_bounds=(nees_low, nees_high),
        nis=sums[NIS] / sums[READING_SIZE] if sums[READING_SIZE] else math.nan,
        nis_bounds=(nis_low, nis_high),
        step_s=tally.cpu_s / max(tally.readings, 1),
    )


def chi_square_bounds(degrees: Array | float) -> Array:
    """The low and the high bound of a chi-square variable divided by its degrees of freedom."""
    degrees, tail = np.where(np.asarray(degrees) > 0, degrees, np.nan), (1.0 - CONFIDENCE) / 2.0
    return np.array([chdtri(degrees, 1.0 - tail) / degrees, chdtri(degrees, tail) / degrees])


def _trial(run: Run, backends: Sequence[str]) -> dict[str, Tally]:
    judges = {backend: _Judge(run, backend) for backend in backends}
    period_s = max(seconds_since_start(run.end_ns) / SAMPLES, SHORTEST_PERIOD_S)
    for readings, truth in stretches(run, period_s):
        for judge in judges.values():
            judge.take(readings, truth)
    return {backend: judge.tally() for backend, judge in judges.items()}


class _Judge:
    """Follows one backend through one run."""

    def __init__(self, run: Run, backend: str) -> None:
        self._estimator = build_estimator(run.settings(backend))
        self._estimator.warm_up()
        self._times_s: list[float] = []
        self._rows: list[Array] = []
        self._last_errors: dict[str, float] = {}
        self._cpu_s, self._readings = 0.0, 0

    def take(self, readings: list[Delivery], truth: Truth) -> None:
        started = time.process_time()
        estimate = estimate_after(self._estimator, readings, truth.stamp_ns)
        self._cpu_s += time.process_time() - started
        outcomes = self._estimator.take_log().outcomes
        self._readings += len(outcomes)
        row = np.zeros(COUNT + 1)
        innovations = [check.innovation for each in outcomes for check in each.checks]
        innovations = [each for each in innovations if math.isfinite(each.nis)]
        row[NIS] = sum(each.nis for each in innovations)
        row[READING_SIZE] = sum(len(each.residual) for each in innovations)
        if estimate is not None:
            error = state_error(self._estimator.model, estimate, truth)
            row[SQUARED_ERROR] = math.dist(estimate.position, truth.position) ** 2
            row[[NEES, STATE_SIZE, COUNT]] = error.nees, len(error.names), 1
            self._last_errors = dict(zip(error.names, error.in_sigmas.tolist()))
        self._times_s.append(seconds_since_start(truth.stamp_ns))
        self._rows.append(row)

    def tally(self) -> Tally:
        times_s, sums = np.array(self._times_s), np.array(self._rows)
        return Tally(times_s, sums, [self._last_errors], self._cpu_s, self._readings)
