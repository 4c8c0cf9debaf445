"""`scan`: a `sensor_msgs/LaserScan` against an occupancy map.

It uses the likelihood field of Thrun, Burgard and Fox: a beam is likely if it ends near a wall.
"""

from dataclasses import dataclass

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.declare import REQUIRED, setting
from kf_estimator.errors import DataError, SettingsError
from kf_estimator.filters.interface import Likelihood, Need
from kf_estimator.geometry.vectors import plus, rotate, vector_at
from kf_estimator.messages import records
from kf_estimator.models.base import Model
from kf_estimator.sensors.base import Reading, Rig, Scene, Sensor, UnusableError
from kf_estimator.sensors.channel import Observation
from kf_estimator.sensors.free_channel import FreeChannel, require_placed
from kf_estimator.sensors.maps.map_file import read_map
from kf_estimator.sensors.settings import SensorSettings

FARTHEST = 1e4
"""Metres. A longer range is a placeholder, whatever `range_max` says."""


@dataclass(frozen=True, kw_only=True)
class ScanSettings(SensorSettings):
    map: str = setting(
        REQUIRED, "", "The YAML file of a map, as ROS's map server reads.", path=True
    )
    noise: float = setting(
        0.2,
        "m",
        "How far from a wall of the map a beam may end.",
        at_least=0.001,
        at_most=100.0,
        tunable=True,
    )
    beams: int = setting(
        30, "", "How many beams of a scan to use, evenly spread.", at_least=1, at_most=2000
    )
    stray: float = setting(
        0.1,
        "",
        "The likelihood of a beam that ends far from any wall, beside 1 for one that ends on it.",
        above=0.0,
        at_most=0.99,
    )


class Scan(Sensor):
    Settings = ScanSettings
    settings: ScanSettings
    message_types = (records.LASER_SCAN,)
    needs = frozenset({Need.NON_GAUSSIAN})
    offered = ("x", "y", "yaw")
    has_own_clock = False
    surveyed = True

    def __init__(self, name: str, settings: ScanSettings, model: Model) -> None:
        super().__init__(name, settings, model)
        try:
            self.map = read_map(settings.map)
        except DataError as error:
            raise SettingsError(f"sensors.{name}.map: {error}") from None
        if not (self.map.occupied.any() and self.map.free.any()):
            raise SettingsError(
                f"sensors.{name}.map: {settings.map} needs both occupied and free cells. "
                "Check its thresholds and negate."
            )
        # With a border of one cell, in which all that lies off the map ends up.
        distances = np.pad(self.map.distance_field_m, 1, constant_values=np.inf)
        near = np.exp(-0.5 * (distances / settings.noise) ** 2)
        self._field = np.log(settings.stray + (1.0 - settings.stray) * near)

    def connect(self, rig: Rig) -> None:
        self._reads = self.model.layout.indices(self.model.reads(self.axes))
        self._channel = FreeChannel(self, self._likelihood, ("ranges",), self.axes)

    def read(self, message: records.LaserScan) -> Reading:
        if not np.isfinite(message.angle_min + message.angle_increment):
            raise UnusableError("angles are not finite")
        ranges = np.array(message.ranges, dtype=float)
        farthest = message.range_max if 0.0 < message.range_max < FARTHEST else FARTHEST
        returns = np.flatnonzero((ranges > max(0.0, message.range_min)) & (ranges < farthest))
        if not len(returns):
            raise UnusableError("no beam has a return")
        count = min(self.settings.beams, len(returns))
        used = returns[np.arange(count) * len(returns) // count]
        bearings = message.angle_min + message.angle_increment * used
        return Reading(detail=ranges[used] * np.array([np.cos(bearings), np.sin(bearings)]))

    def observe(self, detail: Array, scene: Scene) -> list[Observation]:
        require_placed(scene, self.axes)
        in_sensor = (detail[0], detail[1], np.zeros_like(detail[0]))
        ends_base = np.array(rotate(self.mount.rotation, in_sensor))
        return [self._channel.observation(ends_base)]

    def _likelihood(self, ends_base: Array, control: Array, _noise: Array) -> Likelihood:
        ends = np.vstack([ends_base, np.ones(ends_base.shape[1])])

        def log_density(states: Array) -> Array:
            to_rows, to_columns = self._cells_from_base(states, control)
            height, width = self._field.shape
            rows = np.clip(to_rows @ ends, 0, height - 1).astype(np.intp)
            columns = np.clip(to_columns @ ends, 0, width - 1).astype(np.intp)
            densities: Array = self._field.take(rows * width + columns).sum(axis=1)
            return densities

        return Likelihood(log_density, self._reads)

    def _cells_from_base(self, states: Array, control: Array) -> tuple[Array, Array]:
        """For each state, the affine maps from a beam in the base's axes to a row and a column."""
        base = self._channel.sensed(states, control)
        origin_x, origin_y, yaw = self.map.origin
        images = [rotate(base.attitude, vector_at(unit, 0)) for unit in np.eye(3)]
        images.append(plus(base.position, (-origin_x, -origin_y, 0.0)))
        east, north = np.empty((2, len(states), 4))
        for k, image in enumerate(images):
            east[:, k], north[:, k] = image[:2]
        cosine, sine = np.array([np.cos(yaw), np.sin(yaw)]) / self.map.resolution_m
        border = np.array([0.0, 0.0, 0.0, 1.0])
        return cosine * north - sine * east + border, cosine * east + sine * north + border
