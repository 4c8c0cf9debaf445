"""Applies one reading to a snapshot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from kf_estimator.errors import EstimatorError
from kf_estimator.filters.interface import Filter
from kf_estimator.fusion.filtering.channel_record import AdaptiveNoise, ChannelRecord, Pace
from kf_estimator.fusion.filtering.correction import Corrector
from kf_estimator.fusion.filtering.initialisation import Initialiser
from kf_estimator.fusion.filtering.manoeuvre import forget_silent
from kf_estimator.fusion.filtering.pivot import follow_mount
from kf_estimator.fusion.filtering.pooling import pooled
from kf_estimator.fusion.filtering.prediction import Predictor
from kf_estimator.fusion.filtering.reopening import reopen
from kf_estimator.fusion.filtering.snapshot import Snapshot, Step
from kf_estimator.fusion.outcome import (
    DRIVING,
    FUSED,
    INVALID,
    LEFT_OUT,
    REJECTED,
    Check,
    Outcome,
    outcome_of,
)
from kf_estimator.models.base import Model
from kf_estimator.sensors.base import DisturbedError, Reading, Rig, Sensor, UnusableError
from kf_estimator.sensors.channel import Observation
from kf_estimator.sensors.checks.screen import UNSOUND, Defect, screened
from kf_estimator.sensors.given_pose import GivenPose
from kf_estimator.sensors.pose_modes import Anchor

LEAST_CONTROL_NS = 250_000_000
"""However fast the sensor that drives the model, its last reading is held for this long."""
NOT_FINITE = "step gave a value that is not finite"


@dataclass(slots=True, eq=False)
class Entry:
    """A reading's place in the timeline."""

    stamp_ns: int
    sensor: Sensor
    message: Any
    reading: Reading
    reported: bool = False
    checkpoint: Any = None
    """The timeline's state just before it, kept for some entries only."""
    steps: list[Step] | None = None


class Stepper:
    def __init__(
        self, model: Model, backend: Filter[Any], rig: Rig, vehicle: Sensor | None, plain: bool
    ) -> None:
        self._model, self._vehicle, self._screens = model, vehicle, not plain
        self._backend = backend
        self.predictor = Predictor(model, backend)
        heading_matters = not rig.axes.isdisjoint(("vx", "vy", "ax", "ay")) and "yaw" in model.axes
        self.initialiser = Initialiser(model, backend, heading_matters)
        self.corrector = Corrector(model, backend, self.predictor, self.initialiser, plain)

    def apply(self, snapshot: Snapshot, entry: Entry) -> Outcome:
        """Predict to the reading and fuse it. If that fails, the belief stays as it was."""
        sensor, stamp_ns, reading = entry.sensor, entry.stamp_ns, entry.reading
        observations, control, detail = reading.observations, reading.control, reading.detail
        if sensor.fast and control is None and detail is None:
            due = pooled(snapshot, sensor.name, stamp_ns, observations)
            if due is None:
                return Outcome(sensor.name, stamp_ns, FUSED)
            observations = due
        if snapshot.lever != self._model.lever and not self._model.imu_driven:
            follow_mount(snapshot, self._backend)
        undo, drives = snapshot.hypotheses, control is not None
        defects: Sequence[Defect] = ()
        try:
            if drives and sensor.checks and self._screens:
                observations, control, defects = screened(
                    sensor, stamp_ns, entry.message, observations, control, snapshot
                )
            left_out = drives and sensor.name in snapshot.excluded
            if control is None or left_out:
                self.predictor.advance(snapshot, stamp_ns, snapshot.control)
            else:
                self._drive(snapshot, entry, control)
            undo = snapshot.hypotheses
            if detail is not None:
                observations = [*observations, *sensor.observe(detail, snapshot)]
            if sensor.checks and self._screens and not drives:
                observations, _, defects = screened(
                    sensor, stamp_ns, entry.message, observations, None, snapshot
                )
            if defects and not observations and control is None:
                return Outcome(sensor.name, stamp_ns, INVALID, UNSOUND, defects=defects)
            checks, constraints = self._observe(snapshot, entry, observations)
        except UnusableError as error:
            return Outcome(sensor.name, stamp_ns, INVALID, str(error))
        except DisturbedError as error:
            return Outcome(sensor.name, stamp_ns, REJECTED, str(error))
        except FloatingPointError as error:
            snapshot.hypotheses, snapshot.stamp_ns = undo, stamp_ns
            reason = str(error) if isinstance(error, EstimatorError) else NOT_FINITE
            return Outcome(sensor.name, stamp_ns, INVALID, reason)
        if left_out:
            return Outcome(
                sensor.name, stamp_ns, REJECTED, LEFT_OUT, checks, entry.message, DRIVING, defects
            )
        return outcome_of(sensor.name, stamp_ns, checks, entry.message, defects, constraints)

    def _drive(self, snapshot: Snapshot, entry: Entry, values: tuple[float, ...]) -> None:
        """Predict to a reading that is the model's control."""
        name, stamp_ns, last = entry.sensor.name, entry.stamp_ns, snapshot.control
        control = self._model.next_control(last, values)
        self.predictor.advance(snapshot, stamp_ns, self._model.blend(last, control))
        snapshot.control = control
        record = snapshot.channels.get(name)
        if record is None:
            pace = Pace(stamp_ns, stamp_ns, LEAST_CONTROL_NS // 2)
            record = snapshot.channels[name] = ChannelRecord(
                name, frozenset(), pace, AdaptiveNoise()
            )
        record.pace.receive(stamp_ns)
        snapshot.turning_until_ns = stamp_ns + record.pace.timeout_ns(LEAST_CONTROL_NS)

    def _observe(
        self, snapshot: Snapshot, entry: Entry, observations: Sequence[Observation]
    ) -> tuple[list[Check], list[Check]]:
        """The checks of the observations, and those of what is known about the vehicle."""
        if entry.sensor.rank == GivenPose.rank:
            snapshot.initialised -= {axis for each in observations for axis in each.noise.axes}
            snapshot.pinned = True
            # Poses that count from their first reading now count from their next.
            snapshot.streams.forget(Anchor)
        if not self._model.imu_driven:  # Its process noise never falls below the default.
            forget_silent(snapshot)
        checks, constraints, correct = [], [], self.corrector.correct
        for observation in observations:
            if check := correct(snapshot, observation):
                checks.append(check)
        doubted = snapshot.excluded and _is_doubted(snapshot, entry.sensor.name, checks)
        if self._vehicle is not None and not doubted:
            seen = entry.sensor, entry.message, observations
            for observation in self._vehicle.observe(seen, snapshot):
                if check := correct(snapshot, observation):
                    constraints.append(check)
        if snapshot.stamp_ns >= snapshot.reopening_ns and not self._model.starts_itself:
            reopen(snapshot, self._backend)
        return checks, constraints


def _is_doubted(snapshot: Snapshot, sensor: str, checks: Sequence[Check]) -> bool:
    return sensor in snapshot.excluded or any(check.left_out for check in checks)
