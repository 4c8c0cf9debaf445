"""`command`: `cmd_vel` as a control. It carries the motion on the axes that no sensor measures.

A command says what was asked for, and a robot may be blocked or stopped. So it never competes
with a reading.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.declare import noise_setting, setting
from kf_estimator.messages import records
from kf_estimator.messages.mapping.forms import FORMS
from kf_estimator.models.layout import DERIVATIVE, RATE, VELOCITY
from kf_estimator.sensors.base import Reading, Rig, Scene, Sensor
from kf_estimator.sensors.channel import Channel, Observation, Role
from kf_estimator.sensors.noise import UNMEASURED, NoiseRule
from kf_estimator.sensors.residuals import rate_residual, velocity_residual
from kf_estimator.sensors.settings import AxesSettings
from kf_estimator.sensors.values import FASTEST, checked_vector

UNSTAMPED = "geometry_msgs/msg/Twist"
LONGEST_STEP_S = 0.5
"""Drivers stop the robot when commands cease for about this long."""
FRESH_NS = 250_000_000
"""A reading of a motion, or of the pose that it changes, displaces the command for this long."""
_CHANGED_BY = {rate: axis for axis, rate in DERIVATIVE.items()}


class _Followed(NamedTuple):
    """The twist of a robot that has followed the commands within its limits."""

    stamp_ns: int
    twist: Any


def _limits(meaning: str) -> Any:
    return setting(None, "m/s², rad/s²", meaning, lengths=(6,), at_least=0.0, at_most=1e6)


@dataclass(frozen=True, kw_only=True)
class CommandSettings(AxesSettings):
    velocity_noise: float = noise_setting(
        0.2, "m/s", "How far the velocity is from the command, on average over one second."
    )
    rate_noise: float = noise_setting(0.2, "rad/s", "Likewise for the angular velocity.")
    acceleration_limits: tuple[float, ...] | None = _limits(
        "How quickly the robot follows, along and about x, y and z. 0 or unset: at once."
    )
    deceleration_limits: tuple[float, ...] | None = _limits(
        "Likewise when it slows. Default: `acceleration_limits`."
    )


class Command(Sensor):
    Settings = CommandSettings
    settings: CommandSettings
    message_types = (UNSTAMPED, records.TWIST)
    form = FORMS[records.TWIST_WITH_COVARIANCE]
    offered = VELOCITY + RATE
    usual = ("vx", "vy", "vyaw")
    intermittent, has_own_clock = True, False

    def connect(self, rig: Rig) -> None:
        settings = self.settings
        self._parts = [
            self.channel(Channel(name, Role.MOTION, axes, residual, NoiseRule((sigma,) * 3)))
            for name, axes, residual, sigma in (
                ("velocity", VELOCITY, velocity_residual, settings.velocity_noise),
                ("rate", RATE, rate_residual, settings.rate_noise),
            )
        ]
        speeding = settings.acceleration_limits or (0.0,) * 6
        limits = np.array([speeding, settings.deceleration_limits or speeding])
        self._speeding, self._slowing = np.where(limits > 0.0, limits, np.inf)

    def read(self, message: records.Twist) -> Reading:
        linear = checked_vector(message.linear, self._parts[0], FASTEST)
        angular = checked_vector(message.angular, self._parts[1], FASTEST)
        return Reading(detail=np.array([*linear, *angular]))

    def observe(self, detail: Any, scene: Scene) -> list[Observation]:
        last_ns, twist = scene.streams.get(_Followed, self.name) or (0, None)
        dt = (scene.stamp_ns - last_ns) * 1e-9
        if dt <= 0.0:
            return []
        if twist is None or dt > LONGEST_STEP_S:
            twist, dt = np.array([*scene.velocity(), 0.0, 0.0, 0.0]), LONGEST_STEP_S
        most = dt * np.where((detail - twist) * twist < 0.0, self._slowing, self._speeding)
        twist = twist + np.clip(detail - twist, -most, most)
        scene.streams.put(self.name, _Followed(scene.stamp_ns, twist))
        found = []
        for channel, values in zip(self._parts, twist.reshape(2, 3).tolist()):
            taken = [UNMEASURED * self._is_measured(axis, scene) for axis in channel.axes]
            found += channel.observations(tuple(values), tuple(np.diag(taken).ravel().tolist()))
        # The error lasts, so ten commands a second say no more than one.
        return [each._replace(noise=each.noise.times(1.0 / dt)) for each in found]

    def frame_of(self, message: Any) -> str:
        return ""

    def _is_measured(self, axis: str, scene: Scene) -> bool:
        return any(scene.is_measured(a, self.name, FRESH_NS) for a in (axis, _CHANGED_BY[axis]))
