"""Where a stream of times has holes, in bounded memory."""

import math
from collections import Counter

import numpy as np

from kf_estimator.compiled import Array

LEAST_GAP_S = 0.5
MOST_GAPS = 2000
"""Of more, the shortest are forgotten."""
USUAL_SHARE = 0.8
"""Not the median, which for a sensor that publishes in bursts is the interval within a burst."""
_BINS_PER_OCTAVE = 8


class Gaps:
    def __init__(self) -> None:
        self._last_s = math.nan
        self._counts: Counter[float] = Counter()
        """Of the intervals, by their rounded logarithm."""
        self._spans = np.empty((0, 2))

    def add(self, times_s: Array) -> None:
        """Take the next times, in order. Those that come late close no gap."""
        if math.isnan(self._last_s):
            self._last_s = times_s[0]
        times_s = np.unique(np.append(times_s[times_s > self._last_s], self._last_s))
        self._last_s, intervals_s = times_s[-1], np.diff(times_s)
        bins, counts = np.unique(
            np.round(_BINS_PER_OCTAVE * np.log2(intervals_s)), return_counts=True
        )
        self._counts.update(dict(zip(bins.tolist(), counts.tolist())))
        long = np.column_stack([times_s[:-1], times_s[1:]])[intervals_s > LEAST_GAP_S]
        spans = np.concatenate([self._spans, long])
        self._spans = spans[np.sort(np.argsort(spans[:, 0] - spans[:, 1])[:MOST_GAPS])]

    def longer_than(self, intervals: float, ends_s: Array | None = None) -> Array:
        """Rows of a start and an end, of those that last so many usual intervals.

        `ends_s` are further such rows, to be judged alike.
        """
        spans = self._spans if ends_s is None else np.concatenate([self._spans, ends_s])
        least_s = max(intervals * self._usual_s(), LEAST_GAP_S)
        long: Array = spans[spans[:, 1] - spans[:, 0] > least_s]
        return long[np.argsort(long[:, 0])]

    def _usual_s(self) -> float:
        if not self._counts:
            return 0.0
        bins, counts = np.array(sorted(self._counts.items())).T
        at = np.searchsorted(counts.cumsum(), USUAL_SHARE * (counts.sum() - 1))
        return float(2.0 ** (bins[at] / _BINS_PER_OCTAVE))
