"""A velocity along the world's axes, as a satellite receiver measures it."""

from typing import Any

from kf_estimator.compiled import inline
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import Vector, minus, rotate, vector_at
from kf_estimator.messages import records
from kf_estimator.models.base import Kinematics
from kf_estimator.models.layout import ORIENTATION, VELOCITY
from kf_estimator.sensors.base import Rig, Scene, Sensor
from kf_estimator.sensors.channel import Channel, Observation, Role
from kf_estimator.sensors.noise import NoiseRule
from kf_estimator.sensors.parts.pose_search import first_position
from kf_estimator.sensors.values import FASTEST, checked_vector, halves

DEFAULT_SIGMAS = (0.1, 0.1, 0.2)
"""m/s, by Doppler shift under an open sky. As with altitude, the vertical is the worst."""
_NED_ORDER = (4, 3, 5, 1, 0, 2, 7, 6, 8)
_NED_SIGNS = (1, 1, -1, 1, 1, -1, -1, -1, 1)


@inline
def _world_velocity_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    return minus(vector_at(reading, 0), rotate(sensor.attitude, sensor.velocity))


class WorldVelocity:
    def __init__(self, sensor: Sensor, rig: Rig) -> None:
        self._sensor, self._located = sensor, rig.located
        self._ned = sensor.settings.velocity_frame == "ned"
        self._velocity = sensor.channel(Channel(
            "velocity", Role.MOTION, VELOCITY, _world_velocity_residual,
            NoiseRule(DEFAULT_SIGMAS, sensor.settings.velocity_noise),
            reads=VELOCITY + ORIENTATION, in_world_axes=True,
        ), set(sensor.axes).intersection(sensor.model.axes))  # fmt: skip
        self._start = sensor.channel(first_position(0.001), () if rig.located else ("x", "y"))

    def read(self, message: records.Twist) -> list[Observation]:
        values, (covariance, _) = message.linear, halves(message.twist_covariance)
        if self._ned:
            values = values[1], values[0], -values[2]
            covariance = tuple(sign * covariance[k] for k, sign in zip(_NED_ORDER, _NED_SIGNS))
        return self._velocity.observations(
            checked_vector(values, self._velocity, FASTEST), covariance
        )

    def observe(self, observations: list[Observation], scene: Scene) -> list[Observation]:
        """The search for the heading begins with a position, and must come before any velocity."""
        if "x" in scene.initialised or self._sensor.model.starts_itself:
            return observations
        if self._located:
            return []
        here = scene.pose() @ Rigid(self._sensor.mount.position)
        return self._start.observations(here.position, records.UNKNOWN_3X3) + observations
