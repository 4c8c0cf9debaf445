"""Runs the search over several workers, and judges its result on the held-out truth."""

import logging
import math
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

import numpy as np
from tqdm import tqdm

from kf_estimator.compiled import Array
from kf_estimator.config.load import settings_from
from kf_estimator.errors import DataError, EstimatorError
from kf_estimator.offline.tuning.cost import Judge, cost
from kf_estimator.offline.tuning.geometry import geometric_share
from kf_estimator.offline.tuning.knobs import find_knobs
from kf_estimator.offline.tuning.search import Search
from kf_estimator.offline.tuning.trial import Problem, Scores, Values
from kf_estimator.system.workers import Workers

READINGS = 1_000_000
"""The search's budget. It is a count and not a time, so that the result repeats on any machine."""
LEAST_TRIALS, MOST_TRIALS = 70, 150
LEAST_GAIN = 0.005
"""In held-out cost. Less is not worth leaving the old values for."""


@dataclass(frozen=True)
class Fit:
    values: Values
    """Those that the search moved."""
    before: Scores
    after: Scores
    trials: int
    """Those that were run."""
    stopped_early: bool
    geometric_share: float
    """Of the squared error before: what a wrong mount or a delay would account for."""

    @property
    def is_better(self) -> bool:
        """On the truth that the search never saw."""
        return cost(self.after.held_out) < cost(self.before.held_out) - LEAST_GAIN


def fit(problem: Problem, workers: Workers, trials: int | None, scratch: Path) -> Fit:
    """`scratch` is a folder that remote workers can read."""
    settings = settings_from(problem.parameters, problem.folder)
    knobs = find_knobs(settings, [each for r in problem.recordings for each in r.messages])
    if trials is None:
        work = sum(recording.work for recording in problem.recordings)
        trials = min(max(READINGS // work, LEAST_TRIALS), MOST_TRIALS)
    tracks = problem.tracks({})  # It also compiles, once for all processes.
    before = problem.scores(tracks)
    share = fmean(geometric_share(t, each.fitted) for t, each in zip(tracks, problem.recordings))
    judge = Judge([each.stretches for each in problem.recordings], problem.fitted_errors(tracks))
    with (
        tqdm(total=trials, unit=" trials", leave=False, disable=None) as bar,
        _trial_runner(problem, workers, scratch) as run,
    ):

        def errors_of(batch: list[Values]) -> list[Array]:
            found = []
            for errors in run(batch):
                found.append(np.full_like(judge.start, math.nan) if errors is None else errors)
                bar.update()
            return found

        search = Search(knobs, errors_of, judge, trials)
        values = search.run()
    after = problem.scores(problem.tracks(values)) if values else before
    return Fit(values, before, after, trials - search.left, search.stopped_early, share)


@contextmanager
def _trial_runner(
    problem: Problem, workers: Workers, scratch: Path
) -> Iterator[Callable[[list[Values]], Iterator[Array | None]]]:
    """The recordings reach each worker once, through a file, and not with every trial."""
    with TemporaryDirectory(
        prefix="kf_estimator_", dir=scratch if workers.are_remote else None
    ) as folder:
        path = Path(folder).resolve() / "problem"
        if workers.are_separate and _store(problem, path):
            yield partial(workers.map, partial(_stored_errors, path))
        else:
            yield partial(map, partial(_fitted_errors, problem))


def _store(problem: Problem, path: Path) -> bool:
    try:
        path.write_bytes(pickle.dumps(problem))
    except pickle.PicklingError:  # The classes of some messages are made at run time.
        logging.getLogger("kf_estimator").warning(
            "These messages cannot be passed to other processes, so all trials run in this one."
        )
        return False
    return True


def _stored_errors(path: Path, values: Values) -> Array | None:
    return _fitted_errors(_stored(path), values)


@lru_cache(maxsize=1)
def _stored(path: Path) -> Problem:
    if not path.exists():
        raise DataError(f"a worker cannot see {path.parent}; --out must be on a shared file system")
    problem: Problem = pickle.loads(path.read_bytes())
    return problem


def _fitted_errors(problem: Problem, values: Values) -> Array | None:
    try:
        return problem.fitted_errors(problem.tracks(values))
    except EstimatorError:  # Values that the settings refuse are merely bad ones.
        return None
