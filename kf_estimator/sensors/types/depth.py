"""`depth`: the height below the surface, from the water's `sensor_msgs/FluidPressure`."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from kf_estimator.compiled import inline
from kf_estimator.declare import noise_setting, setting, sigma_setting
from kf_estimator.geometry.vectors import STANDARD_GRAVITY, Vector
from kf_estimator.messages import records
from kf_estimator.models.base import Kinematics
from kf_estimator.models.layout import Block
from kf_estimator.sensors.base import Reading, Rig, Scene, Sensor, UnusableError
from kf_estimator.sensors.channel import Channel, Observation, Role
from kf_estimator.sensors.checks.frozen import value_checks
from kf_estimator.sensors.noise import NoiseRule
from kf_estimator.sensors.settings import SensorSettings
from kf_estimator.sensors.types.barometer import SEA_LEVEL_PA

PRESSURES_PA = (-20_000.0, 1.2e8)
"""From a gauge with a poor zero to the floor of the deepest trench."""
LEAST_AIR_PA = 60_000.0
"""The air on a lake at 4,000 m. A first reading under this is from a gauge, which leaves it out."""
WEATHER_WALK = 5e-4
"""m/√s: about a hectopascal in ten minutes, as a front brings."""


class _Surface(NamedTuple):
    pressure: float


@dataclass(frozen=True, kw_only=True)
class DepthSettings(SensorSettings):
    density: float = setting(
        1025.0, "kg/m³", "Of the water: 1025 for the sea, 1000 for a lake.", at_least=500.0,
        at_most=2000.0,
    )  # fmt: skip
    surface_pressure: float | None = setting(
        None,
        "Pa",
        "What it reads at the surface. Default: 0 if the first reading is under 60000; else "
        "101325, or the first reading if that is less.",
        at_least=PRESSURES_PA[0],
        at_most=200_000.0,
    )
    surface_height: float = setting(
        0.0, "m", "The surface's z in the world frame.", at_least=-1e4, at_most=1e4
    )
    noise: float | None = noise_setting(
        None, "m", "As a depth. Default: from the message's variance, or 0.05.", live=True
    )
    offset: float = sigma_setting(0.15, "m", "How far the weather may have moved its zero.")
    scale: float = sigma_setting(0.01, "", "How large the density's relative error may be.")


@inline
def _depth_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    offset, scale_error, depth, surface = calibration[0], calibration[1], reading[0], reading[1]
    return (1.0 + scale_error) * (surface - sensor.position[2]) + offset - depth, 0.0, 0.0


class Depth(Sensor):
    Settings = DepthSettings
    settings: DepthSettings
    message_types = (records.FLUID_PRESSURE,)
    offered = ("z",)

    def calibration(self, rig: Rig) -> list[Block]:
        blocks = [Block(("depth_offset",), "m", self.settings.offset, WEATHER_WALK)]
        if "vz" in rig.axes:  # Otherwise every dive would pass for evidence about the scale.
            blocks.append(Block(("depth_scale",), "", self.settings.scale))
        return blocks

    def connect(self, rig: Rig) -> None:
        self._depth = self.channel(Channel(
            "depth", Role.POSE, ("z",), _depth_residual, NoiseRule((0.05,), self.settings.noise),
            calibration=("depth_offset", "depth_scale"),
        ))  # fmt: skip
        self.checks = value_checks(self, "pressure", self._depth, lambda m: m.fluid_pressure)

    def read(self, message: records.FluidPressure) -> Reading:
        if not PRESSURES_PA[0] < message.fluid_pressure < PRESSURES_PA[1]:
            raise UnusableError("pressure is not that of water, in pascals")
        return Reading(detail=message)

    def observe(self, detail: records.FluidPressure, scene: Scene) -> list[Observation]:
        settings, pressure = self.settings, detail.fluid_pressure
        surface = settings.surface_pressure
        if surface is None:
            guess = 0.0 if pressure < LEAST_AIR_PA else min(pressure, SEA_LEVEL_PA)
            (surface,) = first = scene.streams.get(_Surface, self.name) or _Surface(guess)
            scene.streams.put(self.name, first)
        pascals_per_metre = settings.density * STANDARD_GRAVITY
        values = (pressure - surface) / pascals_per_metre, settings.surface_height
        return self._depth.observations(values, (detail.variance / pascals_per_metre**2,))
