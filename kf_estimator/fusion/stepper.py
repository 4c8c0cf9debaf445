"""Applies one reading to a snapshot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from kf_estimator.errors import EstimatorError
from kf_estimator.filters.interface import Filter
from kf_estimator.fusion.correction import Corrector
from kf_estimator.fusion.outcome import FUSED, INVALID, REJECTED, Check, Outcome, outcome_of
from kf_estimator.fusion.placing import Placer
from kf_estimator.fusion.pooling import pooled
from kf_estimator.fusion.prediction import Predictor
from kf_estimator.fusion.snapshot import Snapshot, Step
from kf_estimator.fusion.trust import Trust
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
    checkpoint: Snapshot | None = None
    """The state just before it, kept for some entries only."""
    steps: list[Step] | None = None


class Stepper:
    def __init__(
        self, model: Model, backend: Filter[Any], rig: Rig, vehicle: Sensor | None
    ) -> None:
        self._model, self._vehicle = model, vehicle
        self.predictor = Predictor(model, backend)
        heading_matters = not rig.axes.isdisjoint(("vx", "vy", "ax", "ay")) and "yaw" in model.axes
        self.placer = Placer(model, backend, heading_matters)
        self._corrector = Corrector(model, backend, self.predictor, self.placer)

    def apply(self, snapshot: Snapshot, entry: Entry) -> Outcome:
        """Predict to the reading and fuse it. If that fails, the belief stays as it was."""
        sensor, stamp_ns = entry.sensor, entry.stamp_ns
        observations, control, detail = entry.reading
        if sensor.fast and control is None and detail is None:
            due = pooled(snapshot, sensor.name, stamp_ns, observations)
            if due is None:
                return Outcome(sensor.name, stamp_ns, FUSED)
            observations = due
        undo, drives = snapshot.hypotheses, control is not None
        defects: Sequence[Defect] = ()
        try:
            if drives and sensor.checks:
                observations, control, defects = screened(
                    sensor, stamp_ns, entry.message, observations, control, snapshot
                )
            if control is None:
                self.predictor.advance(snapshot, stamp_ns, snapshot.control)
            else:
                self._drive(snapshot, entry, control)
            undo = snapshot.hypotheses
            if detail is not None:
                observations = [*observations, *sensor.observe(detail, snapshot)]
            if sensor.checks and not drives:
                observations, _, defects = screened(
                    sensor, stamp_ns, entry.message, observations, None, snapshot
                )
            if defects and not observations and control is None:
                return Outcome(sensor.name, stamp_ns, INVALID, UNSOUND, defects=defects)
            checks = self._observe(snapshot, entry, observations)
        except UnusableError as error:
            return Outcome(sensor.name, stamp_ns, INVALID, str(error))
        except DisturbedError as error:
            return Outcome(sensor.name, stamp_ns, REJECTED, str(error))
        except FloatingPointError as error:
            snapshot.hypotheses, snapshot.stamp_ns = undo, stamp_ns
            reason = str(error) if isinstance(error, EstimatorError) else NOT_FINITE
            return Outcome(sensor.name, stamp_ns, INVALID, reason)
        outcome = outcome_of(sensor.name, stamp_ns, checks, entry.message)
        return outcome._replace(defects=defects) if defects else outcome

    def _drive(self, snapshot: Snapshot, entry: Entry, values: tuple[float, ...]) -> None:
        """Predict to a reading that is the model's control."""
        name, stamp_ns, last = entry.sensor.name, entry.stamp_ns, snapshot.control
        control = self._model.next_control(last, values)
        self.predictor.advance(snapshot, stamp_ns, self._model.blend(last, control))
        snapshot.control = control
        pace = snapshot.trust.get(name)
        if pace is None:
            pace = Trust(name, frozenset(), False, stamp_ns, stamp_ns, LEAST_CONTROL_NS // 2)
            snapshot.trust[name] = pace
        pace.hear(stamp_ns)
        snapshot.turning_until_ns = stamp_ns + pace.patience_ns(LEAST_CONTROL_NS)

    def _observe(
        self, snapshot: Snapshot, entry: Entry, observations: Sequence[Observation]
    ) -> list[Check]:
        if entry.sensor.rank == GivenPose.rank:
            snapshot.placed -= {axis for each in observations for axis in each.noise.axes}
            snapshot.pinned = True
            # Poses that count from their first reading now count from their next.
            snapshot.streams.forget(Anchor)
        checks, correct = [], self._corrector.correct
        for observation in observations:
            if check := correct(snapshot, observation):
                checks.append(check)
        if self._vehicle is not None:
            seen = entry.sensor, entry.message, observations
            for observation in self._vehicle.observe(seen, snapshot):
                correct(snapshot, observation)
        return checks
