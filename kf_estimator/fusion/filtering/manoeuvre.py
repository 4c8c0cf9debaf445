"""Adaptive process noise: learns how abruptly the robot moves."""

import math
from typing import cast

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.filters.interface import Innovation
from kf_estimator.fusion.filtering.channel_record import ChannelRecord
from kf_estimator.fusion.filtering.motion_trend import Unseen
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.geometry.vectors import TINY, rotate, vector_at
from kf_estimator.models.coasting import CoastingModel
from kf_estimator.models.layout import ACCELERATION, ORIENTATION, POSITION, RATE, VELOCITY
from kf_estimator.sensors.channel import Observation

KINDS: dict[tuple[str, ...], int] = {VELOCITY: 0, RATE: 1, ACCELERATION: 2}
FIRST_GAIN, GAIN = 0.2, 0.05
"""The step of the process noise: large while little is known, then small."""
LARGEST_NIS = 10.0
"""For each value. It limits what one reading does to the process noise."""
LEAST_FACTOR, MOST_FACTOR = (0.01, 0.01, 1.0), 1e4
"""For each kind. Were the acceleration's to fall, a steady push would be taken for a bias."""
LONGEST_LAG_S = 0.5
"""The process noise stays high enough for the estimate to follow a change within this time."""
POSITION_MEMORY_S, SOUND_NIS, MOST_IMU_FACTOR = 4.0, 1.5, 100.0
"""An IMU's noise is raised while the positions' NIS for each value averages over the second."""
SOUND_CORRELATION, SLIP_MEMORY_S, LONGEST_SLIP_STEP_S, MOST_SLIP = 0.5, 3.0, 0.3, 100.0
"""The slip noise is raised while successive innovations correlate by more than the first."""
FASTEST_CHANGE = (30.0, 100.0, 2000.0)
"""In m/s², rad/s² and m/s³. A change faster than this is believed only if it lasts."""
LEAST_SILENCE_NS = 150_000_000
"""However fast a sensor, a shorter silence is only jitter."""
PLAIN_NIS = 25.0
"""No sensor misses a change of five sigmas."""


def unseen(snapshot: Snapshot, kind: int, predicted_variance: float, dt: float) -> Unseen:
    """From how long the process noise takes to build up the variance of the prediction."""
    density = cast(CoastingModel, snapshot.model).change_noise[kind] ** 2
    lag_s = predicted_variance / (density * snapshot.process_scales[kind] + TINY)
    return Unseen(lag_s / dt if lag_s < dt else 1.0, lag_s)


def learn(
    snapshot: Snapshot, kind: int, nis: float, say: float, variance: float, dt: float, count: int
) -> None:
    """Move the process noise towards a NIS of 1 for each value, as far as the reading has a say."""
    density = cast(CoastingModel, snapshot.model).change_noise[kind] ** 2 + TINY
    # The estimate lags by √(R T / q). A sensor that overstates its noise has small innovations,
    # and would let that grow without end.
    prompt = variance * dt / (density * LONGEST_LAG_S**2)
    least = max(LEAST_FACTOR[kind], min(prompt, 1.0) * say)
    scales = list(snapshot.process_scales)
    gain = say * max(GAIN, min(FIRST_GAIN, 4.0 / count))
    changed = scales[kind] * (1.0 + gain * (min(nis, LARGEST_NIS) - 1.0))
    scales[kind] = min(max(changed, least), MOST_FACTOR)
    if kind < 2:
        scales[3 + kind] += say * (scales[kind] * dt**2 - scales[3 + kind])
    snapshot.process_scales = tuple(scales)


def forget(snapshot: Snapshot, axes: frozenset[str]) -> None:
    """A sensor of these axes is lost, and with it the knowledge that their motion is smooth."""
    scales = list(snapshot.process_scales)
    for triple, kind in KINDS.items():
        if not axes.isdisjoint(triple):
            scales[kind] = max(scales[kind], 1.0)
    snapshot.process_scales = tuple(scales)


def forget_silent(snapshot: Snapshot) -> None:
    """Once for each channel of a motion whose readings have stopped, or are dropped as unsound."""
    for record in snapshot.channels.values():
        pace = record.pace
        if record.variance and snapshot.stamp_ns - pace.last_ns > pace.timeout_ns(LEAST_SILENCE_NS):
            record.variance = 0.0
            forget(snapshot, record.axes)


def learn_from_position(snapshot: Snapshot, innovation: Innovation, dt: float) -> None:
    """With nothing but an IMU between positions, a large innovation may be the IMU's fault."""
    excess = min(innovation.nis / len(innovation.residual), LARGEST_NIS) - SOUND_NIS
    scale, *others = snapshot.process_scales
    scale *= 1.0 + min(dt / POSITION_MEMORY_S, 0.5) * excess
    snapshot.process_scales = (min(max(scale, 1.0), MOST_IMU_FACTOR), *others)


def learn_slip(snapshot: Snapshot, correlation: float, dt: float) -> None:
    """Noise changes its sign from one innovation to the next. Odometry that drifts does not."""
    *others, extra = snapshot.process_scales
    step = (correlation - SOUND_CORRELATION) * min(dt, LONGEST_SLIP_STEP_S) / SLIP_MEMORY_S
    snapshot.process_scales = (
        *others,
        min(max((1.0 + extra) * math.exp(step) - 1.0, 0.0), MOST_SLIP),
    )


def may_jolt(snapshot: Snapshot, record: ChannelRecord, change: float) -> bool:
    """Not while as quick a sensor of the same motion sees no such change: a more precise one, or
    any that could not have missed it and was fused after this one first showed it."""
    interval_ns = record.pace.interval_ns
    shown_ns, plain = record.pace.fused_ns + 1.5 * interval_ns, change / PLAIN_NIS
    return not any(
        0.0 < other.variance < max(record.variance, plain * (other.pace.fused_ns > shown_ns))
        and other.axes >= record.axes
        and snapshot.stamp_ns - other.pace.fused_ns < 2 * interval_ns
        for other in snapshot.channels.values()
    )


def jolt(snapshot: Snapshot, observation: Observation, residual: Array, interval_s: float) -> Array:
    """The process noise of a change by `residual`, at some time since the last reading."""
    model, axes = snapshot.model, observation.channel.axes
    change = np.zeros(3)
    change[observation.noise.rows] = residual
    in_world = np.array(rotate(snapshot.attitude(), vector_at(change, 0)))
    parts = dict(zip(axes, in_world if axes[:2] in model.world_pairs else change))
    integral = (POSITION, ORIENTATION, ())[KINDS[axes]]
    size = len(model.rows) - model.layout.surplus
    sudden, travelled = np.zeros(size), np.zeros(size)
    for vector, values in ((sudden, parts.items()), (travelled, zip(integral, in_world))):
        for name, value in values:
            if name in model.axes:
                vector[model.layout.index[name]] = value
    # A moment drawn evenly from the interval has this mean and this variance.
    mean = sudden + 0.5 * interval_s * travelled
    Q: Array = np.outer(mean, mean) + np.outer(travelled, travelled) * interval_s**2 / 12.0
    return Q
