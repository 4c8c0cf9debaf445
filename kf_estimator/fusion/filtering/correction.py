"""Applies one observation to a filter: it initialises the state, is fused, or is only compared."""

import math
from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np

from kf_estimator.filters.chi_square import gate_for
from kf_estimator.filters.interface import OPEN_GATE, Gate, Innovation, Likelihood, Measurement
from kf_estimator.fusion.filtering import (
    blocked_beacons,
    correlated_errors,
    heading_drift,
    headings,
    manoeuvre,
)
from kf_estimator.fusion.filtering.channel_record import (
    LONGEST_SCATTER,
    AdaptiveNoise,
    ChannelRecord,
    Pace,
)
from kf_estimator.fusion.filtering.initialisation import Initialiser
from kf_estimator.fusion.filtering.motion_trend import (
    ALL_SEEN,
    LONGEST_WHITE_INTERVAL_S,
    MotionTrend,
    Unseen,
)
from kf_estimator.fusion.filtering.prediction import Predictor
from kf_estimator.fusion.filtering.scale_calibration import lag_variance
from kf_estimator.fusion.filtering.snapshot import Hypothesis, Snapshot
from kf_estimator.fusion.outcome import Check
from kf_estimator.models.base import Model
from kf_estimator.models.coasting import CoastingModel
from kf_estimator.models.layout import ACCELERATION, ORIENTATION, POSITION, RATE, VELOCITY
from kf_estimator.sensors.channel import Channel, Observation, Role, reading_in
from kf_estimator.system.construction import new_tuple

TURNS = frozenset(ORIENTATION + RATE)
MOVES = frozenset(POSITION + VELOCITY + ACCELERATION)
LEVEL = frozenset(POSITION[:2])
LEAST_TURNING_NS, LEAST_MOVING_NS = 500_000_000, 2_000_000_000
"""However fast the sensor, its last reading is good for this long."""
CLOSED_GATE = Gate(-1.0, -1.0)
TOLERANCES = (0.015, 0.008, 0.5)
TOLERATED_SHARE = 0.025
"""Sound sensors of velocity, angular velocity and acceleration differ by about this much, in SI
units and as a share of the value, whatever their covariances say."""
NEGLIGIBLE = 0.1
"""A share of a reading's variance that is not worth a new matrix."""
DISAGREEING = 4.0
"""A lasting NIS over this is no noise, so the noise is not raised to cover it."""

Weigher = Callable[[Observation, Snapshot], float]
"""Gives a factor on a reading's whole variance, or infinity to leave the reading out."""


class Corrector:
    def __init__(
        self, model: Model, backend: Any, predictor: Predictor, initialiser: Initialiser
    ) -> None:
        self._model, self._backend = model, backend
        self._predictor, self._initialiser = predictor, initialiser
        self._coasts = isinstance(model, CoastingModel)
        self._initialises = not model.starts_itself
        self.weigh: Weigher | None = None

    def correct(self, snapshot: Snapshot, observation: Observation) -> Check | None:
        """Apply an observation to a snapshot at its stamp. None if it was not needed."""
        channel, noise = observation.channel, observation.noise
        if (
            channel.only_initialises
            and noise.axes <= snapshot.initialised
            and noise.axes <= snapshot.measured
        ):
            return None
        if self.weigh is not None and (factor := self.weigh(observation, snapshot)) != 1.0:
            if factor == math.inf:
                return None
            noise = noise.times(factor)._replace(slow_sigma=noise.slow_sigma * math.sqrt(factor))
            observation = observation._replace(noise=noise)
        record = self._record(snapshot, observation)
        if channel.key in snapshot.excluded:
            return self._compare(snapshot, observation, record)
        self._receive(snapshot, observation, record)
        if channel.rule.own_sigma:
            observation = correlated_errors.with_learned_size(observation, record.noise)
        elif channel.slow_indices:
            observation = correlated_errors.with_stated_size(
                snapshot, observation, record, self._predictor
            )
        scale, lasting = record.scale(channel.settings.adapt), 0.0
        measurement = channel.measurement(observation, snapshot.control, scale, record.recent)
        if isinstance(measurement, Likelihood):
            belief, innovation = self._backend.weigh(snapshot.hypotheses[0].belief, measurement)
            snapshot.hypotheses = (Hypothesis(belief),)
        elif first := self._initialise(snapshot, observation, measurement):
            innovation = first
        elif channel.only_initialises:
            return None
        elif record.trend is not None:
            innovation, lasting = self._fuse_motion(
                snapshot, observation, measurement, record, scale
            )
            if innovation.weight:
                record.trend.fused = reading_in(measurement)
        else:
            innovation, lasting = self._fuse(snapshot, observation, measurement, record)
        if innovation.weight:
            record.pace.fused_ns = snapshot.stamp_ns
        stretch = correlated_errors.scale_nis(snapshot, channel) if channel.scale_priors else 0.0
        return Check(channel.name, record.axes, innovation, scale, observation, lasting, stretch)

    def _record(self, snapshot: Snapshot, observation: Observation) -> ChannelRecord:
        channel, noise, now_ns = observation.channel, observation.noise, snapshot.stamp_ns
        record = snapshot.channels.get(channel.key)
        first_scale = noise.first_scale if channel.settings.adapt else 1.0
        if record is None:
            record = snapshot.channels[channel.key] = ChannelRecord(
                channel.sensor, noise.axes, Pace(now_ns, now_ns), AdaptiveNoise(first_scale)
            )
            if channel.role is Role.MOTION:
                record.trend = MotionTrend.starting_at(observation.values)
        elif record.pace.receive(now_ns):
            record.noise.start_again(first_scale)
        record.axes = frozenset(channel.informs) if channel.informs else noise.axes
        return record

    def _receive(self, snapshot: Snapshot, observation: Observation, record: ChannelRecord) -> None:
        """Note that these axes are measured, and set free the states that come into view."""
        axes, now_ns = record.axes, snapshot.stamp_ns
        if observation.channel.slow_indices and not observation.channel.rule.own_sigma:
            Q = correlated_errors.added_noise(snapshot, observation, record)
            if Q is not None:
                self._predictor.widen(snapshot, Q)
        if self._coasts and not TURNS.isdisjoint(axes):
            until_ns = now_ns + record.pace.timeout_ns(LEAST_TURNING_NS)
            if until_ns > snapshot.turning_until_ns:
                snapshot.turning_until_ns = until_ns
        if not MOVES.isdisjoint(axes):
            until_ns = now_ns + record.pace.timeout_ns(LEAST_MOVING_NS)
            if until_ns > snapshot.moving_until_ns:
                snapshot.moving_until_ns = until_ns
        if not axes <= snapshot.measured:
            before, measured = self._model.free(snapshot.measured), snapshot.measured | axes
            after = self._model.free(measured).items()
            if fresh := {name: sigma for name, sigma in after if sigma > before.get(name, 0.0)}:
                self._predictor.widen_each(snapshot, fresh)
            snapshot.measured = measured

    def _initialise(
        self, snapshot: Snapshot, observation: Observation, measurement: Measurement
    ) -> Innovation | None:
        """Set from the reading what has no value yet, or has lost it. None if there is nothing."""
        channel, axes, initialiser = observation.channel, observation.noise.axes, self._initialiser
        if channel.role is Role.POSE and self._initialises and not axes <= snapshot.initialised:
            return initialiser.set_pose(snapshot, measurement, axes - snapshot.initialised, channel)
        if channel.key in snapshot.jumped:
            snapshot.jumped -= {channel.key}
            own = channel.offset_indices
            return initialiser.set(snapshot, measurement, own if len(own) else measurement.reads)
        if channel.role is Role.OFFSET and channel.key not in snapshot.zeroed:
            snapshot.zeroed |= {channel.key}
            return initialiser.set(snapshot, measurement, channel.offset_indices)
        return None

    def _fuse(
        self,
        snapshot: Snapshot,
        observation: Observation,
        measurement: Measurement,
        record: ChannelRecord,
    ) -> tuple[Innovation, float]:
        channel, noise = observation.channel, observation.noise
        settings = channel.settings
        gate = gate_for(len(noise.rows), settings.soften, settings.gate)
        if record.blocked:
            gate = blocked_beacons.narrowed(gate, observation, record)
        if self.weigh is not None and record.noise.rejections >= LONGEST_SCATTER:
            gate = gate._replace(reject=math.inf)  # No rival explanation would end a lock-out.
        before = snapshot.hypotheses
        innovation = self._update(snapshot, channel, measurement, gate)
        if (
            noise.axes >= LEVEL
            and self._is_steered(snapshot, channel, before)
            and (sigma := heading_drift.added_sigma(snapshot, before[0].belief.mean, noise, record))
        ):
            self._predictor.widen_each(snapshot, {"yaw": sigma})
        if channel.ranging and settings.gate < 1.0:
            blocked_beacons.note(observation, innovation, record)
        if settings.adapt:
            record.noise.learn(innovation.nis, not innovation.weight, noise)
        if self._model.imu_driven and "x" in record.axes and record.noise.rejections < 3:
            manoeuvre.learn_from_position(snapshot, innovation, record.pace.interval_ns * 1e-9)
        if channel.indirect and self._coasts and "vx" in snapshot.measured and innovation.weight:
            correlation = record.correlation(tuple(channel.slow_indices), innovation)
            manoeuvre.learn_slip(snapshot, correlation, record.pace.interval_ns * 1e-9)
        if channel.rule.own_sigma and settings.adapt:
            belief = self._backend.moments(snapshot.hypotheses[0].belief)
            correlated_errors.learn_size(belief, channel, record)
        if channel.rule.own_sigma or not channel.slow_indices:
            return innovation, 0.0
        return innovation, correlated_errors.correlated_nis(
            snapshot, observation, record.noise.scale
        )

    def _is_steered(
        self, snapshot: Snapshot, channel: Channel, hypotheses: tuple[Hypothesis, ...]
    ) -> bool:
        """Whether one known heading and a measured speed led to the position that it reads."""
        adapts = self._coasts and self._model.settings.adapt and channel.role is Role.POSE
        known = len(hypotheses) == 1 and "yaw" in snapshot.initialised
        return bool(adapts and known and "vx" in snapshot.measured)

    def _fuse_motion(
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
        scaled = self._coasts and channel.has_own_scale
        lag = lag_variance(snapshot, channel, measurement) if scaled else 0.0
        if lag > NEGLIGIBLE * noise.variance:
            measurement = measurement._replace(noise=measurement.noise + lag * np.eye(size))
        else:
            lag = 0.0
        innovation = self._update(snapshot, channel, measurement, gate)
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
            innovation = self._update(snapshot, channel, measurement, OPEN_GATE)
        return innovation, lasting

    def _compare(
        self, snapshot: Snapshot, observation: Observation, record: ChannelRecord
    ) -> Check | None:
        """For a channel that is left out. Its axes that are not in doubt are still fused."""
        channel, _, noise = observation
        scale, control = record.scale(channel.settings.adapt), snapshot.control
        doubted = snapshot.excluded[channel.key] & noise.axes
        if sound := noise.only(noise.axes - doubted, channel.axes):
            kept = channel.measurement(observation._replace(noise=sound), control, scale)
            assert isinstance(kept, Measurement)
            self._update(snapshot, channel, kept, gate_for(len(sound.rows), 1.0, 0.999))
        observation = observation._replace(noise=noise.only(doubted, channel.axes) or noise)
        measurement = channel.measurement(observation, control, scale, record.recent)
        belief = snapshot.hypotheses[0].belief
        innovation, lasting = self._backend.update(belief, measurement, CLOSED_GATE)[1], 0.0
        if record.trend is not None:
            assert isinstance(measurement, Measurement)
            variance, dt = noise.variance * scale, min(record.pace.interval_ns * 1e-9, 1.0)
            lasting = _split(
                observation, measurement, innovation, record, variance, math.inf, dt, ALL_SEEN
            )[2]
        return Check(
            channel.name, record.axes, innovation, scale, observation, lasting, left_out=True
        )

    def _update(
        self, snapshot: Snapshot, channel: Channel, measurement: Measurement, gate: Gate
    ) -> Innovation:
        """Update every hypothesis. The innovation is that of the one that is then the strongest."""
        innovation: Innovation
        if len(snapshot.hypotheses) == 1:
            (only,) = snapshot.hypotheses
            belief, innovation = self._backend.update(only.belief, measurement, gate)
            snapshot.hypotheses = (new_tuple(Hypothesis, (belief, 0.0, only.label)),)
            return innovation
        results = []
        # Only what is measured in the world's axes, or known of the vehicle, tells headings apart.
        telling = channel.role is not Role.MOTION or channel.in_world_axes
        for belief, log_weight, label in snapshot.hypotheses:
            belief, innovation = self._backend.update(belief, measurement, gate)
            evidence = innovation.log_likelihood if telling else 0.0
            results.append((round(log_weight + evidence, 9), belief, label, innovation))
        results.sort(key=itemgetter(0), reverse=True)
        best = results[0][0]
        ranked = tuple(Hypothesis(b, weight - best, label) for weight, b, label, _ in results)
        if telling:
            ranked = headings.survivors(self._model, self._backend, ranked)
        snapshot.hypotheses = ranked
        if len(ranked) == 1:
            snapshot.initialised |= {"yaw"}
        innovation = results[0][3]
        return innovation


def _split(
    observation: Observation,
    measurement: Measurement,
    innovation: Innovation,
    record: ChannelRecord,
    variance: float,
    predicted: float,
    dt: float,
    unseen: Unseen,
    lag: float = 0.0,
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
