"""Measures constant offsets between the sensors' stamps, from the motion that they all see."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.offline.setup.draft import Draft, used
from kf_estimator.offline.setup.motion_log import MotionLog, Series, fitted

COARSE_LAGS_S, FINE_LAGS_S = np.arange(-30, 31) * 0.1, np.arange(-5, 6) * 0.03
PARTS, MOST_WINDOWS = 3, 3000
"""The offset is measured in each of so many stretches of the recording, which have to agree."""
LEAST_FIT = 0.6
"""The share of one sensor's changes that the other's must explain."""
LEAST_OFFSET_S, LARGEST_SPREAD = 0.03, 0.3
"""A smaller offset does no harm. The stretches may differ from it by this share."""
_BY_TRUST = ("imu", "odometry", "joints", "ackermann", "twist", "pose", "heading", "gps")
"""A sensor's stamps are set by those of one before it: the IMU's driver has the least to do."""

Signal = Callable[[Array], Array]
"""From times to a row of values for each."""


class _Comparison(NamedTuple):
    what: str
    times: Array
    own: Signal
    other: Signal


def measure_time_offsets(drafts: Sequence[Draft]) -> None:
    """Set `time_offset` where it is clear."""
    timed = [draft for kind in _BY_TRUST for draft in used(drafts, kind)]
    for count, draft in enumerate(timed):
        for other in timed[:count]:
            if _measured(draft, other):
                break


def _measured(draft: Draft, other: Draft) -> bool:
    """Whether the two could be compared, even if their stamps turned out to agree."""
    known_s, others_s = (each.values.get("time_offset", 0.0) for each in (draft, other))
    for what, times, own, reference in _comparisons(draft, other):
        lags = _lags(own(times)[:, 0], reference, times + known_s - others_s)
        if lags is None:
            continue
        lag_s, spread_s = lags
        if abs(lag_s) >= LEAST_OFFSET_S and spread_s <= LARGEST_SPREAD * abs(lag_s):
            way = "before" if lag_s > 0.0 else "after"
            why = f"Its {what} is stamped {abs(lag_s):.2f} s {way} that of {other.profile.name}."
            earlier = draft.comments.get("time_offset", "")
            draft.set("time_offset", round(known_s + lag_s, 2), f"{earlier} {why}".strip())
            draft.measured["time_offset"] = why
            return True
        if spread_s < LEAST_OFFSET_S:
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
        yield _Comparison("yaw rate", times, lambda at: _main_part(own(at), mine), reference)
    if mine.travel and (their := theirs.travel or theirs.wheels or theirs.force):
        times, window_s = _windows(mine.travel, their, least_s=1.0)
        speed = _changes(mine.speeds, window_s)
        if theirs.force:
            yield _Comparison("speed", times, speed, _smoothed(their, window_s))
        else:
            source = theirs.speeds if theirs.travel else their.slopes
            yield _Comparison("speed", times, speed, _changes(source, window_s))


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


def _lags(own: Array, reference: Signal, times: Array) -> tuple[float, float] | None:
    """What to add to the times for the best fit, and how far that differs along the recording."""
    sizes = np.nan_to_num(np.abs(own))
    if not sizes.any():
        return None
    own = np.where(sizes > 3.0 * np.percentile(sizes[sizes > 0.0], 98), np.nan, own)  # Outliers.
    fits = np.array([fitted(reference(times + lag), own)[1] for lag in COARSE_LAGS_S])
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
    lags = COARSE_LAGS_S[best] + FINE_LAGS_S
    shifted = [reference(times + lag) for lag in lags]
    energy = np.cumsum(np.nan_to_num(own) ** 2)
    part_of = np.minimum(energy * PARTS // energy[-1], PARTS - 1)
    parts = [part_of >= 0, *(part_of == k for k in range(PARTS))]
    whole, *others = (
        _peak(lags, [fitted(X[rows], own[rows])[1] for X in shifted]) for rows in parts
    )
    return whole, max(abs(each - whole) for each in others)


def _peak(lags: Array, fits: Sequence[float]) -> float:
    """Of a parabola through the fits, which noise moves less than it does the best of them."""
    curve, slope, _ = np.polyfit(lags, fits, 2)
    return float(-slope / (2.0 * curve)) if curve < 0.0 else np.inf
