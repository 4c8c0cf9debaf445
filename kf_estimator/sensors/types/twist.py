"""`twist`: a velocity and rates in the sensor's own axes."""

from dataclasses import dataclass

from kf_estimator.declare import noise_setting
from kf_estimator.messages import records
from kf_estimator.models.layout import RATE, VELOCITY
from kf_estimator.sensors.base import AxesSettings, Reading, Rig, Sensor
from kf_estimator.sensors.channel import Channel, Observation, Residual, Role
from kf_estimator.sensors.noise import NoiseRule
from kf_estimator.sensors.residuals import MISALIGNMENT, rate_residual, velocity_residual
from kf_estimator.sensors.values import FASTEST, checked_vector, halves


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
        self, sensor: Sensor, turn: Residual = rate_residual, turn_states: tuple[str, ...] = ()
    ) -> None:
        settings: TwistSettings = sensor.settings
        self.velocity = sensor.channel(Channel(
            "velocity", Role.MOTION, VELOCITY, velocity_residual,
            NoiseRule((0.05,) * 3, settings.velocity_noise),
            calibration=("speed_scale", *MISALIGNMENT), in_sensor_axes=True,
        ))  # fmt: skip
        self.rate = sensor.channel(Channel(
            "rate", Role.MOTION, RATE, turn, NoiseRule((0.02,) * 3, settings.rate_noise),
            calibration=turn_states, in_sensor_axes=True,
        ))  # fmt: skip

    def read(
        self, message: records.Twist | records.Odometry
    ) -> tuple[list[Observation], list[Observation]]:
        """The observation of the velocity, if any, and that of the rates."""
        linear, angular = halves(message.twist_covariance)
        return _read(self.velocity, message.linear, linear), _read(
            self.rate, message.angular, angular
        )


def _read(
    channel: Channel, values: records.Floats, covariance: records.Floats
) -> list[Observation]:
    if not channel.rows:
        return []
    return channel.observations(checked_vector(values, channel, FASTEST), covariance)


class Twist(Sensor):
    Settings = TwistSettings
    message_types = (records.TWIST_WITH_COVARIANCE, records.TWIST)
    offered = VELOCITY + RATE
    rank = 1

    def connect(self, rig: Rig) -> None:
        self._twist = TwistPart(self)

    def read(self, message: records.Twist) -> Reading:
        velocity, rate = self._twist.read(message)
        return Reading(rate + velocity)
