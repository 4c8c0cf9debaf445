"""Decides what to do with one observation: place, fuse, soften, reject or recover."""

from operator import itemgetter
from typing import Any

from kf_estimator.filters.chi_square import gate_for
from kf_estimator.filters.interface import OPEN_GATE, Gate, Innovation, Likelihood, Measurement
from kf_estimator.fusion import headings, manoeuvre, recovery, wander
from kf_estimator.fusion.outcome import Check
from kf_estimator.fusion.placing import Placer
from kf_estimator.fusion.prediction import Predictor
from kf_estimator.fusion.snapshot import Hypothesis, Snapshot
from kf_estimator.fusion.trust import Trust
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.models.base import Model
from kf_estimator.models.coasting import CoastingModel
from kf_estimator.models.layout import ACCELERATION, ORIENTATION, POSITION, RATE, VELOCITY
from kf_estimator.sensors.channel import Channel, Observation, Role

TURNS = frozenset(ORIENTATION + RATE)
MOVES = frozenset(POSITION + VELOCITY + ACCELERATION)
LEAST_TURNING_NS, LEAST_MOVING_NS = 500_000_000, 2_000_000_000
"""However fast the sensor, its last reading is good for this long."""

LONGEST_SCATTER = 3
"""More rejections in a row than this are a fault, which says nothing about the noise."""


class Corrector:
    def __init__(self, model: Model, backend: Any, predictor: Predictor, placer: Placer) -> None:
        self._model, self._backend = model, backend
        self._predictor, self._placer = predictor, placer
        self._coasts = isinstance(model, CoastingModel)
        self._places = not model.starts_itself

    def correct(self, snapshot: Snapshot, observation: Observation) -> Check | None:
        """Apply an observation to a snapshot at its stamp. None if it was not needed."""
        channel, _, noise = observation
        if channel.only_places and noise.axes <= snapshot.placed and noise.axes <= snapshot.heard:
            return None
        trust = self._heard(snapshot, observation)
        scale = trust.scale
        measurement = channel.measurement(observation, snapshot.control, scale)
        if isinstance(measurement, Likelihood):
            belief, innovation = self._backend.weigh(snapshot.hypotheses[0].belief, measurement)
            snapshot.hypotheses = (Hypothesis(belief),)
        elif self._places and channel.role is Role.POSE and not noise.axes <= snapshot.placed:
            axes = noise.axes - snapshot.placed
            innovation = self._placer.place_pose(snapshot, measurement, axes, channel.doubtful)
        elif channel.role is Role.OFFSET and channel.key not in snapshot.zeroed:
            innovation = self._placer.place(snapshot, measurement, channel.offset_indices)
            snapshot.zeroed |= {channel.key}
        elif channel.only_places:
            return None
        else:
            innovation = self._fuse(snapshot, observation, measurement, trust)
        check = Check(channel.name, trust.axes, innovation, scale, observation)
        if innovation.weight:
            trust.fused_ns, trust.failures = snapshot.stamp_ns, 0
            return check
        if isinstance(measurement, Likelihood):
            return check
        return self._recover(snapshot, observation, measurement, trust, check)

    def _heard(self, snapshot: Snapshot, observation: Observation) -> Trust:
        """Note that the channel is at work, and set free the states that it brings into view."""
        (channel, _, noise), now_ns = observation, snapshot.stamp_ns
        axes = frozenset(channel.informs) if channel.informs else noise.axes
        first_scale = noise.first_scale if channel.settings.adapt else 1.0
        trust = snapshot.trust.get(channel.key)
        if trust is None:
            trust = Trust(channel.sensor, axes, channel.role is not Role.OFFSET, now_ns, now_ns)
            snapshot.trust[channel.key] = trust
            trust.scale, trust.first_ns = first_scale, now_ns
        trust.hear(now_ns, first_scale)
        trust.axes, trust.variance = axes, noise.variance * trust.scale
        if channel.slow and noise.slow_scale(trust.scale) > 1.0:
            self._predictor.widen(snapshot, wander.loosening(snapshot, observation, trust))
        if self._coasts and not TURNS.isdisjoint(axes):
            until_ns = now_ns + trust.patience_ns(LEAST_TURNING_NS)
            if until_ns > snapshot.turning_until_ns:
                snapshot.turning_until_ns = until_ns
        if not MOVES.isdisjoint(axes):
            until_ns = now_ns + trust.patience_ns(LEAST_MOVING_NS)
            if until_ns > snapshot.moving_until_ns:
                snapshot.moving_until_ns = until_ns
        if not axes <= snapshot.heard:
            before, heard = self._model.free(snapshot.heard), snapshot.heard | axes
            after = self._model.free(heard).items()
            if fresh := {name: sigma for name, sigma in after if sigma > before.get(name, 0.0)}:
                self._predictor.widen_each(snapshot, fresh)
            snapshot.heard = heard
        return trust

    def _fuse(
        self, snapshot: Snapshot, observation: Observation, measurement: Measurement, trust: Trust
    ) -> Innovation:
        channel, _, noise = observation
        settings = channel.settings
        gate = gate_for(len(noise.rows), settings.soften, settings.gate)
        if self._coasts and channel.role is Role.MOTION and manoeuvre.leads(snapshot, trust):
            return self._follow(snapshot, observation, measurement, trust, gate)
        before = snapshot.hypotheses
        innovation = self._update(snapshot, channel, measurement, gate)
        if channel.slow and settings.gate < 1.0:
            if wander.is_outvoted(snapshot, observation, trust):
                snapshot.hypotheses, innovation = before, innovation._replace(weight=0.0)
            elif sigmas := wander.doubt(snapshot, observation, trust):
                self._predictor.widen_each(snapshot, sigmas)
        if trust.failures < LONGEST_SCATTER or innovation.weight:
            if settings.adapt:
                trust.adapt(innovation, noise.stated)
            if self._model.imu_driven and "x" in trust.axes:
                manoeuvre.learn_from_position(snapshot, innovation, trust)
        return innovation

    def _follow(
        self,
        snapshot: Snapshot,
        observation: Observation,
        measurement: Measurement,
        trust: Trust,
        gate: Gate,
    ) -> Innovation:
        """Fuse a leading sensor. A surprise that a robot could cause is taken as a manoeuvre."""
        channel = observation.channel
        trust.scale = 1.0
        innovation = self._update(snapshot, channel, measurement, Gate(gate.reject, gate.reject))
        manoeuvre.learn(snapshot, observation, innovation, trust)
        if innovation.weight or not manoeuvre.is_possible(observation, innovation, trust):
            return innovation
        interval_s = min(trust.interval_ns * (1 + trust.failures), SECOND_NS) * 1e-9
        Q = manoeuvre.jolt(snapshot, observation, innovation.residual, interval_s)
        self._predictor.widen(snapshot, Q)
        return self._update(snapshot, channel, measurement, OPEN_GATE)

    def _update(
        self, snapshot: Snapshot, channel: Channel, measurement: Measurement, gate: Gate
    ) -> Innovation:
        """Update every hypothesis. The innovation is that of the one that is then the strongest."""
        innovation: Innovation
        if len(snapshot.hypotheses) == 1:
            belief, _, label = snapshot.hypotheses[0]
            belief, innovation = self._backend.update(belief, measurement, gate)
            snapshot.hypotheses = (Hypothesis(belief, 0.0, label),)
            return innovation
        results = []
        # Only what is measured in the world's axes, or known of the vehicle, tells headings apart.
        telling = channel.role is not Role.MOTION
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
            snapshot.placed |= {"yaw"}
        innovation = results[0][3]
        return innovation

    def _recover(
        self,
        snapshot: Snapshot,
        observation: Observation,
        measurement: Measurement,
        trust: Trust,
        check: Check,
    ) -> Check:
        channel, residual = observation.channel, check.innovation.residual
        if not trust.failures:
            trust.failing_ns, trust.last_residual = snapshot.stamp_ns, None
        trust.failures += 1
        rival = recovery.rival_of(snapshot, trust, trust.failing_ns)
        remedy = recovery.remedy(snapshot, channel, trust, residual)
        trust.last_residual = residual
        if remedy:
            self._reset(snapshot, observation, measurement, trust)
            trust.failures, trust.trusted_ns, trust.jump = 0, snapshot.stamp_ns, residual
        return check._replace(rival=rival.sensor if rival else "", recovery=remedy)

    def _reset(
        self, snapshot: Snapshot, observation: Observation, measurement: Measurement, trust: Trust
    ) -> None:
        channel, layout = observation.channel, self._model.layout
        if recovery.blames_own_offset(snapshot, channel, trust):
            self._placer.place(snapshot, measurement, channel.offset_indices)
        elif channel.role is Role.MOTION or not self._places:
            free = layout.indices(self._model.reads(trust.axes).intersection(channel.axes))
            self._placer.place(snapshot, measurement, free if len(free) else measurement.reads)
        else:
            # The sensor's next reading places these axes, as its first did. Whatever led the
            # belief astray may have spoilt the velocity and the heading too.
            snapshot.placed -= trust.axes
            snapshot.pinned = False
            if not trust.axes.isdisjoint(POSITION):
                snapshot.heading_in_doubt |= "x" in trust.axes
                self._predictor.widen_each(snapshot, self._model.free(trust.axes))
