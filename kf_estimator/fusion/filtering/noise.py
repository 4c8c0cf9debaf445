"""Sizes a channel's two errors: the white one, and the one that lasts from reading to reading.

The lasting one has heavy tails. The larger it is, the faster it may move, so that it takes up a
disagreement by itself, and does not drag the other states along.
"""

import math

import numpy as np

from kf_estimator.compiled import inline
from kf_estimator.fusion.filtering.memory import LearnedNoise, Terms, Track
from kf_estimator.fusion.filtering.rig import ABSENT, USUAL, ChannelFacts
from kf_estimator.fusion.filtering.rows import RowNoise
from kf_estimator.fusion.filtering.silence import interval_s
from kf_estimator.fusion.filtering.steps import Steps
from kf_estimator.sensors.noise import slow_scale

LARGEST_SCALE = 1e4
"""Adaptation multiplies a variance by no more than this."""
FIRST_GAIN, LAST_GAIN = 0.3, 0.03
"""The step of the scale's logarithm: large while little is known, then small."""
SLACK = 1.25
"""Widens the quantile for a stated noise, so that chance alone does not inflate a right one."""
LONGEST_SCATTER = 3
"""More rejections in a row than this are a fault, which says nothing about the noise."""
TAIL = 8.0
"""The degrees of freedom of a correlated error's Student's t."""
LEAST_RISE = 1.1
"""A smaller factor on its process noise is not worth a step of the filter."""
SIZE_MEMORY_S, LARGEST_SQUARE, LEAST_SIZE, LARGEST_SIZE = 5.0, 6.0, 0.1, 1.5
"""For a size that is learned. Its bounds are factors on the one that it starts with."""
HOLD_S, LARGEST_DIP = 4.0, 4.0
"""A stated variance falls by a factor of e in this long, but is believed to within this factor."""
JITTER = 1.5
"""A stated variance that changes by less than this factor only jitters. Were each such change
to renew a part of the error, the error would soon average out."""


@inline
def limit(limits: list[float], terms: Terms) -> float:
    """The one for as many values as are fused."""
    return limits[min(terms.size, 3) - 1]


@inline
def start_again(learned: LearnedNoise, scale: float) -> None:
    learned.scale, learned.count = max(learned.scale, scale), 0


@inline
def learn_white(
    learned: LearnedNoise, nis: float, usual_nis: float, rejected: bool, stated: bool
) -> None:
    """Follow a quantile of the NIS. Unlike a mean, that is not led on by a minority of outliers."""
    learned.rejections = learned.rejections + 1 if rejected else 0
    if learned.rejections > LONGEST_SCATTER:
        return
    learned.count += 1
    large = 1.0 if nis > usual_nis * (SLACK if stated else 1.0) else 0.0
    gain = max(LAST_GAIN, min(FIRST_GAIN, 5.0 / learned.count))
    step = 2.0 * gain * (large - (1.0 - USUAL))
    learned.scale = min(max(learned.scale * math.exp(step), 1.0), LARGEST_SCALE)


@inline
def correlated_nis(steps: Steps, channel: ChannelFacts, track: Track, noise: RowNoise) -> float:
    """The squared size of the channel's correlated error, in its own sigmas."""
    total = 0.0
    for k in range(channel.slow_count):
        total += steps.mean_at(channel.slow_at[k]) ** 2
    return total / slow_scale(noise, track.noise.scale)


@inline
def allow_for_tails(steps: Steps, channel: ChannelFacts, track: Track, noise: RowNoise) -> None:
    """Add the process noise beyond the usual since the last reading, if the error calls for any."""
    status, learned, pace = steps.status, track.noise, track.pace
    scale = slow_scale(noise, learned.scale)  # A sensor that scatters more also drifts more.
    tail = (TAIL + correlated_nis(steps, channel, track, noise)) / (TAIL + channel.slow_count)
    factor = scale * max(tail, 1.0)
    if factor < LEAST_RISE:
        return
    rise, sigma = max(scale - learned.correlated_scale, 0.0), status.terms.given.slow_sigma
    learned.correlated_scale += rise
    early = status.stamp_ns - pace.first_ns < channel.slow_lifetime * 1e9 and not status.pinned
    Q = np.zeros((steps.rig.size, steps.rig.size))
    for k in range(channel.slow_count):
        error, axis = channel.slow_at[k], channel.slow_axis_at[k]
        renewed = -math.expm1(-2.0 * pace.interval_s / channel.slow_lifetime)
        Q[error, error] = (factor - 1.0) * renewed
        if early and axis != ABSENT:
            # It has been this bad all along, so the position that it gave is that much less sure.
            Q[error, error] += rise
            Q[axis, axis] = rise * sigma**2
            Q[error, axis] = Q[axis, error] = -rise * sigma
    steps.widen(Q)


@inline
def follow_stated_size(steps: Steps, channel: ChannelFacts, track: Track) -> None:
    """A stated variance may fall at once, but the error behind it takes time to shrink.

    The variance changes because a part of the error comes or goes, as a satellite does. So only
    the smaller variance is common to both sides. Were the whole error to grow with its sigma, a
    reading that stayed put would show that it had none, and one that moved would show its size.
    """
    terms, learned = steps.status.terms, track.noise
    faded = learned.held_variance * math.exp(-track.pace.interval_s / HOLD_S)
    learned.held_variance = held = min(max(terms.variance, faded), LARGEST_DIP * terms.variance)
    smaller, larger = min(held, learned.renewed_variance), max(held, learned.renewed_variance)
    if larger > JITTER * smaller:
        learned.renewed_variance = held
        if smaller:
            steps.renew(channel, math.sqrt(smaller / larger))
    enlarge(terms, held / terms.variance)


@inline
def enlarge(terms: Terms, factor: float) -> None:
    """Multiply the variance of both errors."""
    terms.factor, terms.variance = terms.factor * factor, terms.variance * factor
    terms.given.slow_sigma *= math.sqrt(factor)


@inline
def learn_size(steps: Steps, channel: ChannelFacts, track: Track) -> None:
    """One step of expectation-maximisation: in its own sigmas, an error's mean square is 1."""
    square, learned = 0.0, track.noise
    for k in range(channel.slow_count):
        index = channel.slow_at[k]
        square += (steps.mean_at(index) ** 2 + steps.variance_at(index)) / channel.slow_count
    gain = interval_s(track.pace) / SIZE_MEMORY_S
    scale = learned.correlated_scale * (1.0 + gain * (min(square, LARGEST_SQUARE) - 1.0))
    learned.correlated_scale = min(max(scale, LEAST_SIZE**2), LARGEST_SIZE**2)
