"""`detector`: whether the robot is at one of several places that look alike, such as doors.

It reads a `sensor_msgs/Range` as REP 117 has it: `-inf`, or any range up to `max_range`, is a
detection, and `+inf` is none.
"""

import math
from dataclasses import dataclass

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.declare import REQUIRED, setting
from kf_estimator.errors import SettingsError
from kf_estimator.filters.interface import Likelihood, Need
from kf_estimator.messages import records
from kf_estimator.sensors.base import Reading, Rig, Scene, Sensor, UnusableError
from kf_estimator.sensors.channel import Observation
from kf_estimator.sensors.free_channel import FreeChannel, require_placed
from kf_estimator.sensors.settings import SensorSettings


@dataclass(frozen=True, kw_only=True)
class DetectorSettings(SensorSettings):
    places: dict[str, tuple[float, ...]] = setting(
        REQUIRED, "m", "x and y of each thing that it detects.", lengths=(2,), most_entries=1000
    )
    reach: tuple[float, ...] = setting(
        (0.5,), "m", "The radius of each ring about a place, from the inside out.", above=0.0
    )
    chance: tuple[float, ...] = setting(
        (0.9,), "", "The probability of a detection in each ring.", at_least=0.0, at_most=1.0
    )
    false_alarm: float = setting(
        0.02, "", "The probability of one anywhere else.", at_least=0.0, at_most=1.0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.places:
            raise SettingsError("places is empty.")
        if not self.reach or len(self.reach) != len(self.chance):
            raise SettingsError("reach and chance need a value each for every ring.")
        if list(self.reach) != sorted(self.reach):
            raise SettingsError("reach must grow from one ring to the next.")


class Detector(Sensor):
    Settings = DetectorSettings
    settings: DetectorSettings
    message_types = (records.RANGE,)
    needs = frozenset({Need.NON_GAUSSIAN})
    offered = ("x", "y")
    has_own_clock = False
    surveyed = True

    def connect(self, rig: Rig) -> None:
        swings = ("yaw",) if any(self.mount.position[:2]) else ()
        self._reads = self.model.layout.indices(self.model.reads(self.axes + swings))
        self._channel = FreeChannel(self, self._likelihood, ("detection",), self.axes)

    def read(self, message: records.Range) -> Reading:
        if math.isnan(message.range):
            raise UnusableError("range is not a number")
        farthest = message.max_range if message.max_range > 0.0 else math.inf
        return Reading(detail=message.range < math.inf and message.range <= farthest)

    def observe(self, detail: bool, scene: Scene) -> list[Observation]:
        require_placed(scene, self.axes)
        return [self._channel.observation(detail)]

    def _likelihood(self, detected: bool, control: Array, _noise: Array) -> Likelihood:
        settings = self.settings
        chances = np.array([*settings.chance, settings.false_alarm])
        with np.errstate(divide="ignore"):
            by_ring = np.log(chances if detected else 1.0 - chances)

        def log_density(states: Array) -> Array:
            x, y, _ = self._channel.sensed(states, control).position
            nearest = np.full(len(states), np.inf)
            for place_x, place_y in settings.places.values():
                nearest = np.minimum(nearest, np.hypot(x - place_x, y - place_y))
            densities: Array = by_ring[np.searchsorted(settings.reach, nearest)]
            return densities

        return Likelihood(log_density, self._reads)
