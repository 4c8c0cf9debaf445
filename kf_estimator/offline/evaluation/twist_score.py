"""How close the published speed and yaw rate are to the truth's, and how late.

A truth is a list of poses, so its twist is their change over a short span. The noise of a truth
therefore sets a floor under these errors.
"""

import math
from array import array
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.geometry.vectors import NO_ROTATION, rotate
from kf_estimator.offline.evaluation.track import Track, headings_of

HALF_SPAN_S = 0.05
"""The change is taken from this long before a stamp to this long after it."""
LONGEST_STEP_S = 0.3
"""Poses that are further apart say little about the twist between them."""
LAGS_S = np.arange(-30, 61) * 0.01
CLEAR_STEPS, CLEAR_RATIO = 20, 1.2
"""A lag is given only if the squared error is this much larger so many steps to either side."""


class TwistScore(NamedTuple):
    speed_rmse_mps: float | None = None
    speed_lag_s: float | None = None
    yaw_rate_rmse_dps: float | None = None
    yaw_rate_lag_s: float | None = None


def level_twist(velocity: Any, rate: Any, orientation: Any) -> tuple[Any, Any]:
    """The horizontal speed, and the rate about the vertical, of a twist in the base's axes."""
    east, north, _ = rotate(orientation, velocity)
    return np.hypot(east, north), rotate(orientation, rate)[2]


def twists_of(track: Track) -> Array:
    """The `level_twist` at each stamp: the track's own, or else from its poses. NaN if unknown."""
    if track.velocities is not None and track.rates is not None:
        facing = NO_ROTATION if track.orientations is None else track.orientations.T
        return np.column_stack(level_twist(track.velocities.T, track.rates.T, facing))
    if len(track) < 3:
        return np.full((len(track), 2), math.nan)
    times_s = (track.stamps_ns - track.stamps_ns[0]) * 1e-9
    steps_s = np.diff(times_s, prepend=-math.inf, append=math.inf)
    dense = np.maximum(steps_s[:-1], steps_s[1:]) <= LONGEST_STEP_S

    def slope(values: Array) -> Array:
        before, after = (np.interp(times_s + way * HALF_SPAN_S, times_s, values) for way in (-1, 1))
        inside = dense & (times_s >= HALF_SPAN_S) & (times_s <= times_s[-1] - HALF_SPAN_S)
        return np.where(inside, (after - before) / (2.0 * HALF_SPAN_S), math.nan)

    headings = headings_of(track)
    headings = np.full(len(track), math.nan) if headings is None else headings
    known = np.isfinite(headings)
    headings[known] = np.unwrap(headings[known])
    speeds = np.hypot(slope(track.positions[:, 0]), slope(track.positions[:, 1]))
    return np.column_stack([speeds, slope(headings)])


class TwistScorer:
    """Give it the estimates on either side of each stamp of the truth, in order."""

    def __init__(self, truth: Track) -> None:
        self._truth, self._stamps_ns, self._twists = truth, array("q"), array("d")

    def add(self, stamp_ns: int, velocity: Any, rate: Any, orientation: Any) -> None:
        if not self._stamps_ns or stamp_ns > self._stamps_ns[-1]:
            self._stamps_ns.append(stamp_ns)
            self._twists.extend(level_twist(velocity, rate, orientation))

    def result(self, from_ns: int) -> TwistScore:
        if not self._stamps_ns:
            return TwistScore()
        stamps_ns, own_ns = self._truth.stamps_ns, np.array(self._stamps_ns)
        scored = (stamps_ns >= max(from_ns, own_ns[0])) & (stamps_ns <= own_ns[-1])
        times_s, own_s = ((each - own_ns[0]) * 1e-9 for each in (stamps_ns, own_ns))
        (speed, speed_lag_s), (rate, rate_lag_s) = (
            _error_and_lag(times_s, true, scored, np.interp(times_s[scored], own_s, own))
            for true, own in zip(twists_of(self._truth).T, np.reshape(self._twists, (-1, 2)).T)
        )
        return TwistScore(speed, speed_lag_s, rate and math.degrees(rate), rate_lag_s)


def _error_and_lag(
    times_s: Array, true: Array, scored: Any, published: Array
) -> tuple[float | None, float | None]:
    def mean_square(errors: Array) -> float:
        known = errors[np.isfinite(errors)]
        return float(np.mean(known**2)) if len(known) else math.nan

    if math.isnan(unshifted := mean_square(published - true[scored])):
        return None, None
    shifted = (np.interp(times_s[scored] - lag_s, times_s, true) for lag_s in LAGS_S)
    squares = np.array([mean_square(published - each) for each in shifted])
    best = int(np.argmin(np.nan_to_num(squares, nan=math.inf)))
    beside = squares[np.clip((best - CLEAR_STEPS, best + CLEAR_STEPS), 0, len(squares) - 1)]
    clear = beside.min() > CLEAR_RATIO * squares[best]
    return math.sqrt(unshifted), round(float(LAGS_S[best]), 2) if clear else None
