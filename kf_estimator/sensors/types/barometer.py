"""`barometer`: changes of height from `sensor_msgs/FluidPressure`."""

from dataclasses import dataclass
from typing import Any

from kf_estimator.compiled import inline
from kf_estimator.declare import noise_setting
from kf_estimator.geometry.vectors import Vector
from kf_estimator.messages import records
from kf_estimator.models.base import Kinematics
from kf_estimator.models.layout import Block
from kf_estimator.sensors.base import Reading, Rig, Sensor, UnusableError
from kf_estimator.sensors.channel import Channel, Role
from kf_estimator.sensors.checks.frozen import value_checks
from kf_estimator.sensors.noise import NoiseRule
from kf_estimator.sensors.settings import SensorSettings

SEA_LEVEL_PA = 101_325.0
SCALE_HEIGHT_M = 44_330.77
EXPONENT = 0.190263
"""The three constants of the International Standard Atmosphere's lowest layer."""
PRESSURES_PA = (5_000.0, 120_000.0)
"""From 20 km up to the deepest mine. Hectopascals, the usual mistake, fall below it."""


def pressure_altitude(pressure_pa: float) -> float:
    return float(SCALE_HEIGHT_M * (1.0 - (pressure_pa / SEA_LEVEL_PA) ** EXPONENT))


@dataclass(frozen=True, kw_only=True)
class BarometerSettings(SensorSettings):
    noise: float | None = noise_setting(
        None, "m", "As a height. Default: from the message's variance, or 0.5.", live=True
    )
    offset_walk: float = noise_setting(0.03, "m/√s", "How fast weather and warmth move its zero.")


@inline
def _height_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    return reading[0] - sensor.position[2] - calibration[0], 0.0, 0.0


class Barometer(Sensor):
    Settings = BarometerSettings
    settings: BarometerSettings
    message_types = (records.FLUID_PRESSURE,)
    offered = ("z",)

    def offsets(self) -> list[Block]:
        walk = self.settings.offset_walk if self.settings.calibrate else 0.0
        return [Block(("height_offset",), "m", walk=walk)]

    def connect(self, rig: Rig) -> None:
        self._height = self.channel(Channel(
            "height", Role.OFFSET, ("z",), _height_residual, NoiseRule((0.5,), self.settings.noise),
            calibration=("height_offset",), offset="height_offset",
        ))  # fmt: skip
        self.checks = value_checks(self, "pressure", self._height, lambda m: m.fluid_pressure)

    def read(self, message: records.FluidPressure) -> Reading:
        pressure = message.fluid_pressure
        if not PRESSURES_PA[0] < pressure < PRESSURES_PA[1]:
            raise UnusableError("pressure is not that of air, in pascals")
        height = pressure_altitude(pressure)
        # Rounded, so that the noise is not worked out afresh for every message.
        metres_per_pascal = round(EXPONENT * (SCALE_HEIGHT_M - height) / pressure, 3)
        variance = message.variance * metres_per_pascal**2
        return Reading(self._height.observations((height,), (variance,)))
