"""Fuses a velocity, angular velocity or acceleration, and learns the noises from it."""

import math
from typing import Any

import numpy as np

from kf_estimator.filters.chi_square import gate_for
from kf_estimator.filters.interface import OPEN_GATE, Filter, Innovation, Measurement
from kf_estimator.fusion.filtering import manoeuvre
from kf_estimator.fusion.filtering.channel_record import ChannelRecord
from kf_estimator.fusion.filtering.excitation import as_excited, held_by_pose
from kf_estimator.fusion.filtering.motion_trend import (
    ALL_SEEN,
    LONGEST_WHITE_INTERVAL_S,
    Unseen,
)
from kf_estimator.fusion.filtering.prediction import Predictor
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.fusion.filtering.updating import update
from kf_estimator.sensors.channel import Observation, reading_in

TOLERANCES = (0.015, 0.008, 0.5)
TOLERATED_SHARE = 0.025
"""Sound sensors of velocity, angular velocity and acceleration differ by about this much, in SI
units and as a share of the value, whatever their covariances say."""
NEGLIGIBLE = 0.1
"""A share of a reading's variance that is not worth a new matrix."""
LONGEST_REFUSAL_NS = 300_000_000
"""An essential sensor that has failed its gate for longer is fused all the same."""
DISAGREEING = 4.0
"""A lasting NIS over this is no noise, so the noise is not raised to cover it."""


class MotionCorrector:
    def __init__(self, backend: Filter[Any], predictor: Predictor, coasts: bool) -> None:
        """`coasts` if the model's motion is measured, and not driven by an IMU."""
        self._backend, self._predictor, self._coasts = backend, predictor, coasts

    def fuse(
        self,
        snapshot: Snapshot,
        observation: Observation,
        measurement: Measurement,
        record: ChannelRecord,
        scale: float,
    ) -> tuple[Innovation, float]:
        """A reading past the gate is fused all the same if it shows a manoeuvre."""
        channel, noise = observation.channel, observation.noise
        settings, kind, size = channel.settings, manoeuvre.KINDS[channel.axes], len(noise.rows)
        gate = gate_for(size, settings.gate if self._coasts else settings.soften, settings.gate)
        if settings.essential and snapshot.stamp_ns - record.pace.fused_ns > LONGEST_REFUSAL_NS:
            gate = gate._replace(reject=math.inf)
        lag, dated = 0.0, channel.in_world_axes and channel.delays
        held = held_by_pose(snapshot, channel, record) if dated else []
        if channel.needs_witness:
            measurement, lag = as_excited(snapshot, channel, record, measurement)
        if lag > NEGLIGIBLE * noise.variance:
            measurement = measurement._replace(noise=measurement.noise + lag * np.eye(size))
        else:
            lag = 0.0
        innovation = update(self._backend, snapshot, channel, measurement, gate, held)
        y, dt = innovation.residual.tolist(), min(record.pace.interval_ns * 1e-9, 1.0)
        record.variance = variance = noise.variance * scale
        S = math.hypot(*y) ** 2 / innovation.nis if innovation.nis > 1e-100 else math.inf
        predicted = S - variance - lag if variance + lag < S else 0.0
        unseen = manoeuvre.unseen(snapshot, kind, predicted, dt) if self._coasts else ALL_SEEN
        since_s = min((snapshot.stamp_ns - record.pace.fused_ns) * 1e-9, 1.0)
        # What it has shown since it was last fused, other sensors have had that long to see.
        missed = unseen.over(since_s) if since_s > 1.5 * dt else unseen
        change, rest, lasting = _split(
            observation, measurement, innovation, record, variance, predicted, dt, missed, lag
        )
        if settings.adapt and lasting < DISAGREEING:
            record.noise.learn(rest / S, rest / S > gate.reject, noise)
        if not unseen.share:
            return innovation, lasting
        if not kind and "ax" in snapshot.measured and lasting < DISAGREEING:
            change += rest  # The accelerometer's errors are this velocity's process noise.
        say, count = unseen.share * math.sqrt(1.0 - min(variance / S, 1.0)), record.noise.count + 1
        manoeuvre.learn(snapshot, kind, change / (S * size), say, noise.variance, dt, count)
        if (
            not innovation.weight
            and rest / S < gate.reject
            and manoeuvre.may_jolt(snapshot, record, change)
            and (since_s > 1.5 * dt or change < (manoeuvre.FASTEST_CHANGE[kind] * dt) ** 2)
        ):
            Q = manoeuvre.jolt(snapshot, observation, innovation.residual, since_s)
            self._predictor.widen(snapshot, Q)
            innovation = update(self._backend, snapshot, channel, measurement, OPEN_GATE, held)
        return innovation, lasting


def lasting_nis(
    observation: Observation,
    measurement: Measurement,
    innovation: Innovation,
    record: ChannelRecord,
    variance: float,
    lag: float,
) -> float:
    """Of a reading that is only compared."""
    dt = min(record.pace.interval_ns * 1e-9, 1.0)
    return _split(
        observation, measurement, innovation, record, variance, math.inf, dt, ALL_SEEN, lag
    )[2]


def _split(
    observation: Observation,
    measurement: Measurement,
    innovation: Innovation,
    record: ChannelRecord,
    variance: float,
    predicted: float,
    dt: float,
    unseen: Unseen,
    lag: float,
) -> tuple[float, float, float]:
    """The squared manoeuvre and rest of an innovation, and the NIS of the lasting disagreement."""
    channel, noise, trend = observation.channel, observation.noise, record.trend
    assert trend is not None
    scatter, reading, y = trend.scatter, reading_in(measurement), innovation.residual
    change, rest, offset, level = trend.split(noise.rows, reading, y, noise.variance, dt, unseen)
    tolerated = TOLERANCES[manoeuvre.KINDS[channel.axes]] ** 2 + TOLERATED_SHARE**2 * level + lag
    lasting = offset / (trend.offset_variance(variance, dt) + tolerated)
    sudden = rest / (2.0 * (max(scatter, variance) + tolerated) + predicted)
    return change, rest, sudden if sudden > lasting and dt < LONGEST_WHITE_INTERVAL_S else lasting
