"""Applies one observation to a filter: it initialises the state, is fused, or is only compared."""

import math
from collections.abc import Callable
from typing import Any

from kf_estimator.filters.chi_square import gate_for
from kf_estimator.filters.interface import Gate, Innovation, Likelihood, Measurement
from kf_estimator.fusion.filtering import (
    blocked_beacons,
    correlated_errors,
    heading_drift,
    manoeuvre,
)
from kf_estimator.fusion.filtering.channel_record import (
    LONGEST_SCATTER,
    AdaptiveNoise,
    ChannelRecord,
    Pace,
)
from kf_estimator.fusion.filtering.excitation import as_excited, held_by_pose
from kf_estimator.fusion.filtering.initialisation import Initialiser
from kf_estimator.fusion.filtering.motion_correction import (
    MotionCorrector,
    lasting_nis,
)
from kf_estimator.fusion.filtering.motion_trend import (
    MotionTrend,
)
from kf_estimator.fusion.filtering.prediction import Predictor
from kf_estimator.fusion.filtering.snapshot import Hypothesis, Snapshot
from kf_estimator.fusion.filtering.updating import update
from kf_estimator.fusion.outcome import Check
from kf_estimator.models.base import Model
from kf_estimator.models.coasting import CoastingModel
from kf_estimator.models.layout import ACCELERATION, ORIENTATION, POSITION, RATE, VELOCITY
from kf_estimator.sensors.channel import Channel, Observation, Role, reading_in

TURNS = frozenset(ORIENTATION + RATE)
MOVES = frozenset(POSITION + VELOCITY + ACCELERATION)
LEVEL = frozenset(POSITION[:2])
LEAST_TURNING_NS, LEAST_MOVING_NS = 500_000_000, 2_000_000_000
"""However fast the sensor, its last reading is good for this long."""
CLOSED_GATE = Gate(-1.0, -1.0)

Weigher = Callable[[Observation, Snapshot], float]
"""Gives a factor on a reading's whole variance, or infinity to leave the reading out."""


class Corrector:
    def __init__(
        self,
        model: Model,
        backend: Any,
        predictor: Predictor,
        initialiser: Initialiser,
        plain: bool,
    ) -> None:
        self._model, self._backend, self._heavy_tails = model, backend, not plain
        self._predictor, self._initialiser = predictor, initialiser
        self._coasts = isinstance(model, CoastingModel)
        self._motions = MotionCorrector(backend, predictor, self._coasts)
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
        measurement = channel.measurement(observation, snapshot.control, scale)
        if isinstance(measurement, Likelihood):
            belief, innovation = self._backend.weigh(snapshot.hypotheses[0].belief, measurement)
            snapshot.hypotheses = (Hypothesis(belief),)
        elif first := self._initialise(snapshot, observation, measurement):
            innovation = first
        elif channel.only_initialises:
            return None
        elif record.trend is not None:
            innovation, lasting = self._motions.fuse(
                snapshot, observation, measurement, record, scale
            )
            if innovation.weight:
                record.trend.fused = reading_in(measurement)
        else:
            innovation, lasting = self._fuse(snapshot, observation, measurement, record)
        if innovation.weight:
            record.pace.fused_ns = snapshot.stamp_ns
        stretch = correlated_errors.scale_nis(snapshot, channel) if channel.scales else 0.0
        return Check(
            channel.name, record.axes, innovation, scale, observation, lasting, stretch, False,
            record.pace.interval_ns * 1e-9,
        )  # fmt: skip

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
                record.in_world = channel.in_world_axes
        elif record.pace.receive(now_ns):
            record.noise.start_again(first_scale)
        record.axes = frozenset(channel.informs) if channel.informs else noise.axes
        return record

    def _receive(self, snapshot: Snapshot, observation: Observation, record: ChannelRecord) -> None:
        """Note that these axes are measured, and set free the states that come into view."""
        axes, now_ns = record.axes, snapshot.stamp_ns
        channel = observation.channel
        if self._heavy_tails and channel.slow_indices and not channel.rule.own_sigma:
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
        if record.noise.rejections >= LONGEST_SCATTER and (self.weigh or settings.essential):
            gate = gate._replace(reject=math.inf)  # No rival explanation would end a lock-out.
        before = snapshot.hypotheses
        held = held_by_pose(snapshot, channel, record) if channel.mounts or channel.delays else []
        innovation = update(self._backend, snapshot, channel, measurement, gate, held)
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
            kept = channel.unwitnessed(kept) if channel.needs_witness else kept
            gate = gate_for(len(sound.rows), 1.0, 0.999)
            update(self._backend, snapshot, channel, kept, gate, [])
        observation = observation._replace(noise=noise.only(doubted, channel.axes) or noise)
        measurement = channel.measurement(observation, control, scale)
        belief, lag = snapshot.hypotheses[0].belief, 0.0
        if channel.needs_witness:
            assert isinstance(measurement, Measurement)
            measurement, lag = as_excited(snapshot, channel, record, measurement)
        innovation, lasting = self._backend.update(belief, measurement, CLOSED_GATE)[1], 0.0
        if record.trend is not None:
            assert isinstance(measurement, Measurement)
            variance = noise.variance * scale
            lasting = lasting_nis(observation, measurement, innovation, record, variance, lag)
        return Check(
            channel.name, record.axes, innovation, scale, observation, lasting, left_out=True
        )
