"""`twist`: linear and angular velocity in the sensor's own axes, or a velocity in the world's."""

from dataclasses import dataclass
from typing import Any

from kf_estimator.declare import noise_setting, setting
from kf_estimator.errors import SettingsError
from kf_estimator.geometry.vectors import inverse, rotate
from kf_estimator.messages import records
from kf_estimator.models.base import Model
from kf_estimator.models.layout import RATE, VELOCITY
from kf_estimator.sensors.base import Reading, Rig, Scene, Sensor, UnusableError
from kf_estimator.sensors.channel import Channel, Observation, Residual, Role
from kf_estimator.sensors.checks.frozen import FrozenSignal, component
from kf_estimator.sensors.checks.grid import Grid
from kf_estimator.sensors.checks.places import twist_in
from kf_estimator.sensors.checks.publishers import Publishers
from kf_estimator.sensors.checks.reach import MOTION_GUARDS
from kf_estimator.sensors.checks.repeats import SPEED, YAW_RATE
from kf_estimator.sensors.checks.screen import StreamCheck
from kf_estimator.sensors.noise import NoiseRule
from kf_estimator.sensors.parts.world_velocity import WorldVelocity
from kf_estimator.sensors.residuals import rate_residual, velocity_residual
from kf_estimator.sensors.settings import AxesSettings
from kf_estimator.sensors.values import (
    FASTEST,
    IN_WORLD,
    PLACEHOLDER_VARIANCE,
    UNRELATED,
    checked_vector,
    halves,
)

WORLD_FRAMES = ("map", "odom", "world", "earth", "enu", "ned")


@dataclass(frozen=True, kw_only=True)
class TwistSettings(AxesSettings):
    velocity_noise: float | None = noise_setting(
        None, "m/s", "Of one reading. Default: the message's, or 0.05.", live=True
    )
    rate_noise: float | None = noise_setting(
        None, "rad/s", "Of one reading. Default: the message's, or 0.02.", live=True
    )


class TwistPart:
    """Reads the twist of a `Twist` or an `Odometry` record."""

    def __init__(
        self,
        sensor: Sensor,
        rig: Rig,
        turn: Residual = rate_residual,
        turn_states: tuple[str, ...] = (),
        slide: float = 0.0,
    ) -> None:
        settings: TwistSettings = sensor.settings
        self.velocity = sensor.channel(Channel(
            "velocity", Role.MOTION, VELOCITY, velocity_residual,
            NoiseRule((0.05,) * 3, settings.velocity_noise),
            calibration=("speed_scale", "strafe_scale"), in_sensor_axes=True, slide=slide,
        ))  # fmt: skip
        self.rate = sensor.channel(Channel(
            "rate", Role.MOTION, RATE, turn, NoiseRule((0.02,) * 3, settings.rate_noise),
            calibration=turn_states, in_sensor_axes=True, slide=slide,
        ))  # fmt: skip
        self.checks: list[StreamCheck] = [
            FrozenSignal(sensor.name, field, component(channel, row), channel)
            for field, channel, row in ((SPEED, self.velocity, 0), (YAW_RATE, self.rate, 2))
            if row in channel.rows
        ]
        if self.velocity.rows or self.rate.rows:
            self.checks.append(Grid(sensor.name))
            sensor.guards = MOTION_GUARDS
        self._alone_in_turns = not (rig.has_gyro or "yaw" in rig.axes)

    def read(
        self, message: records.Twist | records.Odometry
    ) -> tuple[list[Observation], list[Observation]]:
        """The observation of the velocity, if any, and that of the rates."""
        linear, angular = halves(message.twist_covariance)
        if angular[8] >= PLACEHOLDER_VARIANCE > linear[0] and self._alone_in_turns:
            angular = (*angular[:8], 0.0)  # Better the default noise than no turns at all.
        return _read(self.velocity, message.linear, linear), _read(
            self.rate, message.angular, angular
        )


def _read(
    channel: Channel, values: records.Floats, covariance: records.Floats
) -> list[Observation]:
    if not channel.rows:
        return []
    return channel.observations(checked_vector(values, channel, FASTEST), covariance)


@dataclass(frozen=True, kw_only=True)
class TwistSensorSettings(TwistSettings):
    velocity_frame: str = setting(
        "body",
        "",
        "Whose axes the velocity is in: the sensor's, or the world's as a receiver gives it, "
        "east-north-up or north-east-down. With those, only the velocity is fused, and its default "
        "noise is 0.1. `header` is `body`, but a twist stamped in a frame such as odom is turned "
        "into the base's axes, as robot_localization does.",
        choices=("body", "enu", "ned", "header"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.velocity_frame in ("enu", "ned") and self.axes_frame == "sensor":
            raise SettingsError("axes_frame does not apply to a velocity in the world's axes.")


class Twist(Sensor):
    Settings = TwistSensorSettings
    settings: TwistSensorSettings
    message_types = (records.TWIST_WITH_COVARIANCE, records.TWIST)
    offered: tuple[str, ...] = VELOCITY + RATE
    rank = 1

    def __init__(self, name: str, settings: TwistSensorSettings, model: Model) -> None:
        self._in_world = settings.velocity_frame in ("enu", "ned")
        if self._in_world:
            self.offered, self.rank = VELOCITY, Sensor.rank + 1
        super().__init__(name, settings, model)

    def measured_axes(self) -> set[str]:
        return set() if self._in_world else super().measured_axes()

    def connect(self, rig: Rig) -> None:
        self.identify = Publishers(self.name, twist_in)
        if self._in_world:
            self._world = WorldVelocity(self, rig)
            self.checks, self.guards = [Grid(self.name)], MOTION_GUARDS
        else:
            self._twist = TwistPart(self, rig)
            self.checks = self._twist.checks

    def read(self, message: records.Twist) -> Reading:
        if self._in_world:
            return Reading(detail=self._world.read(message) or None)
        if message.frame == UNRELATED:
            raise UnusableError("no transform joins its frame to the base")
        velocity, rate = self._twist.read(message)
        if message.frame == IN_WORLD:
            return Reading(detail=rate + velocity or None)
        return Reading(rate + velocity)

    def observe(self, detail: Any, scene: Scene) -> list[Observation]:
        if self._in_world:
            return self._world.observe(detail, scene)
        base_R_world = inverse(scene.attitude())
        turned = []
        for channel, values, noise in detail:
            values = rotate(base_R_world, values)
            turned.append(Observation(channel, values, noise.turned(base_R_world)))
        return turned

    def frame_of(self, message: records.Twist) -> str:
        """The header of a velocity in the world's axes may name the world, or else the antenna."""
        names_world = self._in_world and message.frame.lstrip("/") in WORLD_FRAMES
        return "" if names_world or message.frame in (IN_WORLD, UNRELATED) else message.frame
