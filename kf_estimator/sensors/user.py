"""Runs a user's `Sensor`."""

from dataclasses import dataclass
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np

from kf_estimator import extension
from kf_estimator.compiled import Array
from kf_estimator.declare import REQUIRED, Matrix, setting
from kf_estimator.errors import SettingsError
from kf_estimator.filters.interface import Measurement, Need
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import Quaternion, inverse, product, rotate, wrapped
from kf_estimator.messages.mapping.paths import own_frame
from kf_estimator.models.base import Kinematics, Model
from kf_estimator.models.layout import AXES, Block
from kf_estimator.models.matrices import covariance_matrix
from kf_estimator.models.named import NamedModel
from kf_estimator.models.user_code import called, columns, instance, names_in, settings_class
from kf_estimator.sensors.base import Reading, Rig, Scene
from kf_estimator.sensors.channel import READ, Observation, states_with
from kf_estimator.sensors.fields import FieldSensor
from kf_estimator.sensors.free_channel import FreeChannel, require_placed
from kf_estimator.sensors.parameters import LATENCY_SIGMA, latency, lever_arm
from kf_estimator.sensors.settings import TopicSettings

PLACED_AXES = ("x", "y", "z", "yaw")
"""A robot has no value on these until something gives it one. It may be taken to start level."""


@dataclass(frozen=True, kw_only=True)
class UserSensorSettings(TopicSettings):
    R: Matrix = setting(REQUIRED, "", "The covariance of the fields, or the diagonal.")


class UserSensor(FieldSensor):
    Code: ClassVar[type[extension.Sensor]]
    needs = frozenset({Need.NONLINEAR})

    def __init__(self, name: str, settings: UserSensorSettings, model: Model) -> None:
        super().__init__(name, settings, model)
        self._code = code = instance(self.Code, settings)
        message = str(getattr(code, "message", ""))
        self.select(message, names_in(code, "fields"), names_in(code, "given"))
        angles = names_in(code, "angles", within=self.fields)
        self._angles = [k for k, field in enumerate(self.fields) if field in angles]
        why = "a row and a column for each field"
        self._R = covariance_matrix(f"sensors.{name}.R", settings.R, len(self.fields), why)
        self._names = names_in(code, "states")
        self._own_states = self._chosen_states()
        self.surveyed = not model.starts_itself and not {"x", "y"}.isdisjoint(self.axes)

    def placement(self, rig: Rig) -> list[Block]:
        """It may give only a part of the position, so it takes both wheels and a gyro."""
        shown = rig.wheels and rig.has_gyro and {"x", "y"} <= set(self.axes)
        if self._own_states or self.model.starts_itself or not shown:
            return []
        return [*lever_arm(None, self.settings.mount or ()), latency(LATENCY_SIGMA, False, True)]

    def connect(self, rig: Rig) -> None:
        self._channel = FreeChannel(self, self._measurement, self.fields, self.axes, self._R)
        if self.mount != Rigid():  # It may mix any of the axes.
            self._channel.reads = AXES

    def read(self, message: Any) -> Reading:
        return Reading(detail=(np.array(self.numbers_in(message)), self.given_in(message)))

    def observe(self, detail: Any, scene: Scene) -> list[Observation]:
        require_placed(scene, (axis for axis in self.axes if axis in PLACED_AXES))
        return [self._channel.observation(detail)]

    def frame_of(self, message: Any) -> str:
        return "" if self.model.starts_itself else own_frame(message)

    def _chosen_states(self) -> list[int]:
        """Sets the axes. Gives the indices of the model's own states, if the names mean those."""
        model, names, where = self.model, self._names, f"sensors.{self.name}"
        states, outputs = (
            (model.states, model.outputs) if isinstance(model, NamedModel) else ((), {})
        )
        own = [name for name in names if name in states]
        same_as_axes = all(outputs.get(name) == name for name in own)
        if own and len(own) == len(names) and not (same_as_axes and self.settings.mount):
            if self.settings.mount:
                raise SettingsError(f"{where}.mount applies only to a sensor that reads axes.")
            self.axes = tuple(axis for axis, state in outputs.items() if state in names)
            return [states.index(name) for name in names]
        self.axes = tuple(name for name in names if name in model.axes)
        if not (self.axes and same_as_axes and set(names) <= set(AXES)):
            either = f"either the states {', '.join(states)} or " if states else ""
            raise SettingsError(
                f"{where}: {self.Code.__name__}.states is {list(names)}, but must be taken from "
                f"{either}the axes {', '.join(model.axes)}."
            )
        return []

    def _measurement(self, values: Any, control: Array, R: Array) -> Measurement:
        z, given = values
        rows = np.arange(len(z), dtype=np.int64)
        own = self.model.layout.indices(self._names) if self._own_states else None
        reads = states_with(self._channel.usage, READ, 0) if own is None else own
        return Measurement(partial(self._residuals, given), rows, control, z, reads, R)

    def _residuals(self, given: tuple[Any, ...], states: Array, control: Array, z: Array) -> Array:
        if self._own_states:
            state = states.T[self._own_states]
        else:
            seen = _axes_of(self._channel.sensed(states, control), self.mount.rotation)
            state = np.array([np.broadcast_to(seen[name], len(states)) for name in self._names])
        what = f"{self.Code.__name__}.measure"
        expected = called(what, self._code.measure, state, *given)
        residuals: Array = z - columns(what, expected, self.fields, len(states))
        if self._angles:
            residuals[:, self._angles] = wrapped(residuals[:, self._angles])
        return residuals


def _axes_of(sensor: Kinematics, mount_rotation: Quaternion) -> dict[str, Any]:
    """The sensor's pose in the world, and its motion in its own axes."""
    x, y, z, w = product(sensor.attitude, mount_rotation)
    roll = np.arctan2(2.0 * (w * x + y * z), 1.0 - 2.0 * (x * x + y * y))
    pitch = np.arcsin(np.clip(2.0 * (w * y - z * x), -1.0, 1.0))
    yaw = np.arctan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z))
    motion = sensor.velocity, sensor.rate, sensor.acceleration
    own = (part for vector in motion for part in rotate(inverse(mount_rotation), vector))
    return dict(zip(AXES, (*sensor.position, roll, pitch, yaw, *own)))


@cache
def user_sensor(code: type[extension.Sensor]) -> type[UserSensor]:
    """The sensor type that runs this class."""
    members = {"Code": code, "Settings": settings_class(code, UserSensorSettings)}
    return type(code.__name__, (UserSensor,), members)
