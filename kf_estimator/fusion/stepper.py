"""Applies one reading to a snapshot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from kf_estimator.errors import EstimatorError
from kf_estimator.filters.interface import Filter
from kf_estimator.fusion.correction import Corrector
from kf_estimator.fusion.outcome import INVALID, REJECTED, Check, Outcome, outcome_of
from kf_estimator.fusion.placing import Placer
from kf_estimator.fusion.prediction import Predictor
from kf_estimator.fusion.snapshot import Snapshot, Step
from kf_estimator.fusion.trust import Trust
from kf_estimator.models.base import Model
from kf_estimator.sensors.base import DisturbedError, Reading, Rig, Sensor, UnusableError
from kf_estimator.sensors.channel import Observation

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
        name, stamp_ns = entry.sensor.name, entry.stamp_ns
        undo = snapshot.hypotheses
        try:
            self._predict(snapshot, entry)
            undo = snapshot.hypotheses
            checks = self._observe(snapshot, entry)
        except UnusableError as error:
            return Outcome(name, stamp_ns, INVALID, str(error))
        except DisturbedError as error:
            return Outcome(name, stamp_ns, REJECTED, str(error))
        except FloatingPointError as error:
            snapshot.hypotheses, snapshot.stamp_ns = undo, stamp_ns
            reason = str(error) if isinstance(error, EstimatorError) else NOT_FINITE
            return Outcome(name, stamp_ns, INVALID, reason)
        return outcome_of(name, stamp_ns, checks, entry.message)

    def _predict(self, snapshot: Snapshot, entry: Entry) -> None:
        values, stamp_ns = entry.reading.control, entry.stamp_ns
        if values is None:
            self.predictor.advance(snapshot, stamp_ns, snapshot.control)
            return
        control = self._model.next_control(snapshot.control, values)
        self.predictor.advance(snapshot, stamp_ns, self._model.blend(snapshot.control, control))
        snapshot.control = control
        name = entry.sensor.name
        pace = snapshot.trust.get(name)
        if pace is None:
            pace = Trust(name, frozenset(), False, stamp_ns, stamp_ns, LEAST_CONTROL_NS // 2)
            snapshot.trust[name] = pace
        pace.hear(stamp_ns)
        snapshot.turning_until_ns = stamp_ns + pace.patience_ns(LEAST_CONTROL_NS)

    def _observe(self, snapshot: Snapshot, entry: Entry) -> list[Check]:
        observations, _, detail = entry.reading
        if detail is not None:
            observations = [*observations, *entry.sensor.observe(detail, snapshot)]
        if entry.sensor.rank < 0:  # The user's own word on the pose.
            snapshot.placed -= {axis for each in observations for axis in each.noise.axes}
            snapshot.pinned = True
        checks = self._correct(snapshot, observations)
        if self._vehicle is not None:
            self._correct(snapshot, self._vehicle.observe(entry.message, snapshot))
        return checks

    def _correct(self, snapshot: Snapshot, observations: Sequence[Observation]) -> list[Check]:
        checks = []
        for observation in observations:
            check = self._corrector.correct(snapshot, observation)
            if check is not None:
                checks.append(check)
        return checks
