"""Sizes the errors that last: those of a receiver's fixes, and calibration that leaves its prior.

Both have heavy tails. The larger such an error is, the faster it may move, so that it takes up a
disagreement by itself, and does not drag the other states along.
"""

import math
from statistics import fmean

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.filters.interface import Gaussian
from kf_estimator.fusion.filtering.channel_record import AdaptiveNoise, ChannelRecord
from kf_estimator.fusion.filtering.prediction import Predictor
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.sensors.channel import Channel, Observation

TAIL = 8.0
"""The degrees of freedom of a correlated error's Student's t."""
SIZE_MEMORY_S, LARGEST_SQUARE, LEAST_SIZE, LARGEST_SIZE = 5.0, 6.0, 0.1, 1.5
"""For a size that is learned. Its bounds are factors on the one that it starts with."""
HOLD_S, LARGEST_DIP = 4.0, 4.0
"""A stated variance falls by a factor of e in this long, but is believed to within this factor."""
JITTER = 1.5
"""A stated variance that changes by less than this factor only jitters. Were each such change
to renew a part of the error, the error would soon average out."""
LEAST_RISE = 1.1
"""A smaller factor on the process noise is not worth a step of the filter."""


def correlated_nis(snapshot: Snapshot, observation: Observation, scale: float) -> float:
    """The squared size of the correlated error behind an observation, in its own sigmas."""
    mean, surplus = snapshot.hypotheses[0].belief.mean, snapshot.model.layout.surplus
    squares = [mean[index + surplus] ** 2 for index in observation.channel.slow_indices]
    return float(sum(squares)) / observation.noise.slow_scale(scale)


def with_stated_size(
    snapshot: Snapshot, observation: Observation, record: ChannelRecord, predictor: Predictor
) -> Observation:
    """Follow a receiver's variance. Its error takes time to shrink, whatever a moment's says.

    The variance changes because a part of the error comes or goes, as a satellite does. So only
    the smaller variance is common to both sides. Were the whole error to grow with its sigma, a
    fix that stayed put would show that it had none, and one that moved would show its size.
    """
    (channel, _, noise), learned = observation, record.noise
    faded = learned.held_variance * math.exp(-record.pace.interval_ns * 1e-9 / HOLD_S)
    learned.held_variance = held = min(max(noise.variance, faded), LARGEST_DIP * noise.variance)
    smaller, larger = sorted((held, learned.renewed_variance))
    if larger > JITTER * smaller:
        learned.renewed_variance = held
        if smaller:
            predictor.renew(snapshot, channel.slow_indices, math.sqrt(smaller / larger))
    if held == noise.variance:
        return observation
    factor = held / noise.variance
    noise = noise.times(factor)._replace(slow_sigma=noise.slow_sigma * math.sqrt(factor))
    return observation._replace(noise=noise)


def with_learned_size(observation: Observation, learned: AdaptiveNoise) -> Observation:
    noise = observation.noise
    sigma = noise.slow_sigma * math.sqrt(learned.correlated_scale)
    return observation._replace(noise=noise._replace(slow_sigma=sigma))


def learn_size(belief: Gaussian, channel: Channel, record: ChannelRecord) -> None:
    """One step of expectation-maximisation: in its own sigmas, an error's mean square is 1."""
    mean, P = belief
    surplus, learned = len(mean) - len(P), record.noise
    squares = [mean[index + surplus] ** 2 + P[index, index] for index in channel.slow_indices]
    gain = min(record.pace.interval_ns * 1e-9, 1.0) / SIZE_MEMORY_S
    scale = learned.correlated_scale * (1.0 + gain * (min(fmean(squares), LARGEST_SQUARE) - 1.0))
    learned.correlated_scale = min(max(scale, LEAST_SIZE**2), LARGEST_SIZE**2)


def scale_nis(snapshot: Snapshot, channel: Channel) -> float:
    """Likewise for the error of a channel's scale, in the sigmas of its prior."""
    layout, index = snapshot.model.layout, channel.scales[0]
    prior = layout.block_at[index]
    error = snapshot.mean.item(index + layout.surplus) - prior.value
    return (error / prior.sigma) ** 2 if prior.sigma else 0.0


def added_noise(
    snapshot: Snapshot, observation: Observation, record: ChannelRecord
) -> Array | None:
    """The process noise beyond the usual since the last reading, if the errors call for any."""
    (channel, _, noise), learned, pace = observation, record.noise, record.pace
    layout, size = snapshot.model.layout, len(channel.slow_indices)
    # A sensor that scatters more also drifts more.
    scale = noise.slow_scale(learned.scale)
    tail = (TAIL + correlated_nis(snapshot, observation, learned.scale)) / (TAIL + size)
    factor = scale * max(tail, 1.0)
    if factor < LEAST_RISE:
        return None
    rise = max(scale - learned.correlated_scale, 0.0)
    learned.correlated_scale += rise
    Q = np.zeros((len(layout), len(layout)))
    for error, row in zip(channel.slow_indices, channel.rows):
        lifetime, axis = layout.block_at[error].lifetime, channel.axes[row]
        Q[error, error] += (factor - 1.0) * -math.expm1(-2e-9 * pace.interval_ns / lifetime)
        early = snapshot.stamp_ns - pace.first_ns < lifetime * 1e9
        if rise and early and not snapshot.pinned and axis in layout.index:
            # It has been this bad all along, so the position that it gave is that much less sure.
            both = np.zeros(len(layout))
            both[error], both[layout.index[axis]] = 1.0, -noise.slow_sigma
            Q += rise * np.outer(both, both)
    return Q
