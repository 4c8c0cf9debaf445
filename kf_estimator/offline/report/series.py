"""Values over time, in bounded memory."""

from collections.abc import Sequence

import numpy as np

from kf_estimator.compiled import Array

BUCKETS = 700
"""About one for each pixel across a plot, so that thinning changes little of what is seen."""


class Series:
    """Rows that start with a time. Once they are many, each stretch of time keeps only a few.

    Those are its first row, the rows where each of the `peaks` columns is greatest, and those
    where each of the `extremes` is least and greatest. So a spike survives, however long the run.
    """

    def __init__(
        self,
        width: int,
        extremes: Sequence[int] = (),
        peaks: Sequence[int] = (),
        buckets: int = BUCKETS,
    ) -> None:
        self._orders = [(k, 1.0) for k in extremes] + [(k, -1.0) for k in (*extremes, *peaks)]
        self._buckets, self._room = buckets, buckets * (1 + len(self._orders)) + 1
        self._kept = np.empty((0, width))
        self._fresh: list[Sequence[float]] = []

    def add(self, row: Sequence[float]) -> None:
        self._fresh.append(row)
        if len(self._fresh) >= self._room:
            self._kept, self._fresh = self.rows(), []

    def rows(self) -> Array:
        """In order of time."""
        rows = np.concatenate([self._kept, np.reshape(self._fresh, (-1, self._kept.shape[1]))])
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        return rows if len(rows) <= self._room else self._thinned(rows)

    def _thinned(self, rows: Array) -> Array:
        edges = np.linspace(rows[0, 0], rows[-1, 0], self._buckets, endpoint=False)
        bucket = np.searchsorted(edges, rows[:, 0], side="right")
        starts = np.flatnonzero(np.diff(bucket, prepend=-1))
        chosen = [starts, np.array([len(rows) - 1])]
        for column, sign in self._orders:
            chosen.append(np.lexsort((sign * rows[:, column], bucket))[starts])
        thinned: Array = rows[np.unique(np.concatenate(chosen))]
        return thinned
