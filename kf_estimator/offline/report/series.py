"""Values over time, in bounded memory."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.offline.report.gaps import Gaps

BUCKETS = 2000
"""About three for each pixel across a plot, so that zooming in still shows more."""
FEW_BUCKETS = 500
"""For what changes slowly, or is drawn as separate marks."""
GAP_INTERVALS = 2.5
"""A line is joined across one missing value, but not across two."""
NO_GAPS = np.empty((0, 2))


class Sampling(NamedTuple):
    """What the rows of a line do not show by themselves."""

    gaps_s: Array = NO_GAPS
    """Rows of a start and an end, between which it has no value."""
    stretch_s: float = 0.0
    """If it is thinned, the time of which only a few values are left."""


class Series:
    """Rows that start with a time. Once they are many, they are `thinned`."""

    def __init__(self, width: int, extremes: Sequence[int] = (), buckets: int = BUCKETS) -> None:
        self._extremes, self._buckets = extremes, buckets
        self._room = buckets * (1 + 2 * len(extremes)) + 1
        self._kept = np.empty((0, width))
        self._fresh: list[Sequence[float]] = []
        self._gaps, self._stretch_s = Gaps(), 0.0

    def add(self, row: Sequence[float]) -> None:
        self._fresh.append(row)
        if len(self._fresh) >= self._room:
            self.rows()

    def rows(self) -> Array:
        """In order of time."""
        if self._fresh:
            fresh = np.array(self._fresh, dtype=float)
            self._gaps.add(np.sort(fresh[:, 0]))
            rows = np.concatenate([self._kept, fresh])
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
            self._kept, self._fresh = thinned(rows, self._extremes, self._buckets), []
            if len(self._kept) < len(rows):
                self._stretch_s = float(rows[-1, 0] - rows[0, 0]) / self._buckets
        return self._kept

    def gaps(self) -> Gaps:
        """Between all rows that were added, and not only those that are kept."""
        self.rows()
        return self._gaps

    def sampling(self) -> Sampling:
        return Sampling(self.gaps().longer_than(GAP_INTERVALS), self._stretch_s)


def sampling_of(times_s: Array) -> Sampling:
    """That of times which are all at hand, in order."""
    gaps = Gaps()
    if len(times_s):
        gaps.add(times_s)
    return Sampling(gaps.longer_than(GAP_INTERVALS))


def thinned(rows: Array, extremes: Sequence[int], buckets: int) -> Array:
    """If the rows are many, each stretch of time keeps only a few.

    Those are its first, and the rows where each of the `extremes` columns is least and greatest.
    So a spike survives, however long the run.
    """
    if len(rows) <= buckets * (1 + 2 * len(extremes)) + 1:
        return rows
    edges = np.linspace(rows[0, 0], rows[-1, 0], buckets, endpoint=False)
    starts = np.unique(np.searchsorted(rows[:, 0], edges))
    lengths, numbers = np.diff(starts, append=len(rows)), np.arange(len(rows))
    chosen = [starts, numbers[-1:]]
    for column in extremes:
        for extreme in (np.fmin, np.fmax):
            reached = rows[:, column] == extreme.reduceat(rows[:, column], starts).repeat(lengths)
            chosen.append(np.minimum.reduceat(np.where(reached, numbers, numbers[-1]), starts))
    kept: Array = rows[np.unique(np.concatenate(chosen))]
    return kept
