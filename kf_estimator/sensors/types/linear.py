"""`linear`: fields of a message that measure `z = H x + v` of a model with named states."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.declare import REQUIRED, Matrix, setting
from kf_estimator.errors import SettingsError
from kf_estimator.filters.interface import Measurement
from kf_estimator.geometry.vectors import wrapped
from kf_estimator.models.base import Model
from kf_estimator.models.matrices import covariance_matrix, matrix
from kf_estimator.models.named import NamedModel
from kf_estimator.sensors.base import Reading, Rig
from kf_estimator.sensors.fields import FieldSensor, FieldSettings
from kf_estimator.sensors.free_channel import FreeChannel


@dataclass(frozen=True, kw_only=True)
class LinearSensorSettings(FieldSettings):
    H: Matrix = setting(REQUIRED, "", "A row for each field, and a column for each state.")
    R: Matrix = setting(REQUIRED, "", "The covariance of the fields, or the diagonal.")


class LinearSensor(FieldSensor):
    Settings = LinearSensorSettings

    def __init__(self, name: str, settings: LinearSensorSettings, model: Model) -> None:
        super().__init__(name, settings, model)
        where, count = f"sensors.{name}", len(settings.fields)
        self.select(settings.message, settings.fields)
        if not isinstance(model, NamedModel):
            raise SettingsError(f"{where}: H needs named states: `model: linear`, or your own.")
        if settings.mount:
            raise SettingsError(f"{where}.mount does not apply: H says all that it measures.")
        why = "a row for each field and a column for each state"
        self._H = H = matrix(f"{where}.H", settings.H, count, len(model.states), why)
        why = "a row and a column for each field"
        self._R = covariance_matrix(f"{where}.R", settings.R, count, why)
        self._reads = np.flatnonzero(H.any(axis=0)).astype(np.int64)
        if not len(self._reads):
            raise SettingsError(f"{where}.H is all zeros, so it measures nothing.")
        seen = {model.states[k] for k in self._reads}
        self.axes = tuple(axis for axis in model.axes if model.outputs[axis] in seen)
        # A row that picks out one angle measures an angle.
        turning = [state in model.angles for state in model.states]
        self._angles = (np.abs(H[:, turning]) == 1.0).any(axis=1) & ((H != 0.0).sum(axis=1) == 1)

    def connect(self, rig: Rig) -> None:
        calibration = len(self.model.layout) - self._H.shape[1]
        self._whole_H = np.pad(self._H, ((0, 0), (0, calibration)))
        self._channel = FreeChannel(self, self._measurement, self.fields, self.axes, self._R)

    def read(self, message: Any) -> Reading:
        return Reading([self._channel.observation(np.array(self.numbers_in(message)))])

    def _measurement(self, z: Array, control: Array, R: Array) -> Measurement:
        rows, H = np.arange(len(z), dtype=np.int64), None if self._angles.any() else self._whole_H
        return Measurement(self._residuals, rows, control, z, self._reads, R, H)

    def _residuals(self, states: Array, _control: Array, z: Array) -> Array:
        residuals: Array = z - states @ self._whole_H.T
        residuals[:, self._angles] = wrapped(residuals[:, self._angles])
        return residuals
