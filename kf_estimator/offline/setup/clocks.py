"""Finds stamps that are seconds apart, which a linearised fit of the delays cannot reach."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.offline.setup.draft import Draft, used
from kf_estimator.offline.setup.motion_log import MotionLog, Series, fitted
from kf_estimator.sensors.parameters import LATENCY_SIGMA

LAGS_S, MOST_WINDOWS = np.arange(-30, 31) * 0.1, 3000
LEAST_FIT = 0.6
"""The share of one sensor's changes that the other's must explain."""
LEAST_OFFSET_S = 2.5 * LATENCY_SIGMA
"""A smaller one is left to the filter, which can tell it from a lever arm."""
_BY_TRUST = ("imu", "odometry", "joints", "ackermann", "twist", "pose", "heading", "gps")
"""A sensor's stamps are set by those of one before it: the IMU's driver has the least to do."""

Signal = Callable[[Array], Array]
"""From times to a row of values for each."""


class _Comparison(NamedTuple):
    times: Array
    own: Signal
    other: Signal


def align_clocks(drafts: Sequence[Draft]) -> None:
    """Set `time_offset`, to a tenth of a second."""
    timed = [draft for kind in _BY_TRUST for draft in used(drafts, kind)]
    for count, draft in enumerate(timed):
        for other in timed[:count]:
            if _measured(draft, other):
                break


def _measured(draft: Draft, other: Draft) -> bool:
    """Whether the two could be compared, even if their stamps turned out to agree."""
    for times, own, reference in _comparisons(draft, other):
        lag_s = _lag(own(times)[:, 0], reference, times + draft.time_offset_s - other.time_offset_s)
        if lag_s is not None:
            if abs(lag_s) > LEAST_OFFSET_S:
                draft.shift_stamps(lag_s, f"that of {other.profile.name}")
            return True
    return False


def _comparisons(draft: Draft, other: Draft) -> Iterator[_Comparison]:
    """Changes are compared, and not the values, so that biases and slopes do not matter."""
    mine, theirs = draft.profile.motion, other.profile.motion
    turns = mine.turn or mine.wheels, theirs.turn or theirs.wheels
    if all(turns):
        times, window_s = _windows(*turns)
        own, reference = (_changes(each.slopes, window_s) for each in turns)
        # A gyro's axes and the wheels are unknown mixtures, so the one that varies most is taken.
        yield _Comparison(times, lambda at: _main_part(own(at), mine), reference)
    if mine.travel and (their := theirs.travel or theirs.wheels or theirs.force):
        times, window_s = _windows(mine.travel, their, least_s=1.0)
        speed = _changes(mine.speeds, window_s)
        if theirs.force:
            yield _Comparison(times, speed, _smoothed(their, window_s))
        else:
            source = theirs.speeds if theirs.travel else their.slopes
            yield _Comparison(times, speed, _changes(source, window_s))


def _windows(first: Series, second: Series, least_s: float = 0.4) -> tuple[Array, float]:
    window_s = max(least_s, 2.0 * first.interval_s, 2.0 * second.interval_s)
    start, end = first.times[0], first.times[-1]
    return np.arange(start, end, max(window_s / 3.0, (end - start) / MOST_WINDOWS)), window_s


def _changes(values: Callable[[Array, float], Array], window_s: float) -> Signal:
    return lambda at: values(at + window_s / 2, window_s) - values(at - window_s / 2, window_s)


def _smoothed(forces: Series, window_s: float) -> Signal:
    """The acceleration, over the same span as a change of speed."""
    return lambda at: np.sum(
        [forces.slopes(at + k * window_s / 3, window_s) for k in (-1, 0, 1)], 0
    )


def _main_part(changes: Array, log: MotionLog) -> Array:
    if log.wheels:
        return changes @ log.turning_weights()[:, None]
    return changes[:, [np.nan_to_num(changes).std(axis=0).argmax()]]


def _lag(own: Array, reference: Signal, times: Array) -> float | None:
    """What to add to the times for the best fit."""
    sizes = np.nan_to_num(np.abs(own))
    if not sizes.any():
        return None
    own = np.where(sizes > 3.0 * np.percentile(sizes[sizes > 0.0], 98), np.nan, own)  # Outliers.
    fits = np.array([fitted(reference(times + lag), own)[1] for lag in LAGS_S])
    best = int(fits.argmax())
    peaks = np.flatnonzero((fits[1:-1] > fits[:-2]) & (fits[1:-1] > fits[2:])) + 1
    rivals = fits[peaks[np.abs(peaks - best) > 2]]
    # A motion that repeats itself fits at several offsets.
    if (
        fits[best] < LEAST_FIT
        or best not in peaks
        or (1.0 - rivals < 2.0 * (1.0 - fits[best])).any()
    ):
        return None
    return float(LAGS_S[best])
