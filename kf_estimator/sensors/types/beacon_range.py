"""`range`: distances to beacons at known places. The `frame_id` of a message names its beacon."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.compiled import inline
from kf_estimator.declare import REQUIRED, noise_setting, setting, sigma_setting
from kf_estimator.errors import SettingsError
from kf_estimator.filters.interface import Need
from kf_estimator.geometry.vectors import Vector, minus, norm, vector_at
from kf_estimator.messages import records
from kf_estimator.models.base import Kinematics
from kf_estimator.models.layout import POSITION, Block
from kf_estimator.sensors.base import Reading, Rig, Scene, Sensor, UnusableError
from kf_estimator.sensors.channel import SLOW_SIGMA, Channel, Observation, Role
from kf_estimator.sensors.checks.grid import Grid
from kf_estimator.sensors.checks.swaps import Swaps
from kf_estimator.sensors.error_slots import MOST_SLOTS, slot_names, slot_of
from kf_estimator.sensors.noise import Noise, NoiseRule
from kf_estimator.sensors.parts.multilateration import multilaterate
from kf_estimator.sensors.parts.pose_search import first_position
from kf_estimator.sensors.settings import SensorSettings
from kf_estimator.sensors.values import FARTHEST, checked_range

MOST_BEACONS = 1000
LEAST_BEACONS = 3
"""Fewer leave a ring or a pair of places, which a Gaussian would shrink to one of them."""
TOO_FEW = "fewer than three beacons cannot give a first position"
GATHERING_NS = 2_000_000_000
"""How long ranges are gathered for a first position, if not all beacons are received sooner."""
OLDEST_RANGE_NS = 10_000_000_000
"""Beacons that answer seldom are waited for, but an older range is of another place."""
LENT_OFFSET_LIFETIME = 30.0
"""Seconds. A state that passes from one beacon to another has to forget: in about the time for
which a beacon stays in view."""


class _Range(NamedTuple):
    name: str
    distance: float
    noise: Noise


class _Gathered(NamedTuple):
    """The ranges so far towards a first position."""

    first_ns: int
    latest: dict[str, tuple[int, tuple[float, ...]]]
    """By beacon: the stamp, and the range followed by the beacon's position."""


@dataclass(frozen=True, kw_only=True)
class RangeSettings(SensorSettings):
    beacons: dict[str, tuple[float, ...]] = setting(
        REQUIRED,
        "m",
        "x, y and z of each beacon in the world frame, by its `frame_id`. Finding a first "
        "position takes three; with fewer, give `start.pose`.",
        lengths=(3,),
        most_entries=MOST_BEACONS,
        at_least=-FARTHEST,
        at_most=FARTHEST,
    )
    noise: float | None = noise_setting(
        None, "m", "Default: the message's, or learned, down to 0.05.", live=True
    )
    scale: float = sigma_setting(0.05, "", "How large the ranges' relative error may be.")
    offset: float = sigma_setting(0.2, "m", "How large their common offset may be.")
    beacon_error: float = sigma_setting(
        0.1, "m", "Each beacon's own correlated error, until its size is learned. 0 turns it off."
    )
    beacon_offset: float = sigma_setting(
        0.1, "m", "How large each beacon's own constant error may be. With over 10, it lasts 30 s."
    )
    correlation_time: float = setting(
        1.0, "s", "How long that error lasts.", at_least=0.1, at_most=1e6, tunable=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.beacons:
            raise SettingsError("beacons is empty. Give the position of each, by its frame_id.")


@inline
def _range_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    scale_error, offset = calibration[0], calibration[1]
    distance = norm(minus(vector_at(reading, 1), sensor.position))
    own_error = calibration[2] * reading[SLOW_SIGMA] + calibration[3]
    return reading[0] - (1.0 + scale_error) * distance - offset - own_error, 0.0, 0.0


class BeaconRange(Sensor):
    Settings = RangeSettings
    settings: RangeSettings
    message_types = (records.RANGE,)
    needs = frozenset({Need.NONLINEAR})
    offered = POSITION
    surveyed = True
    indirect = True

    def calibration(self, rig: Rig) -> list[Block]:
        lent = len(self.settings.beacons) > MOST_SLOTS
        lifetime = LENT_OFFSET_LIFETIME if lent else math.inf
        return [
            Block(("range_scale",), "", self.settings.scale, walk=1e-5),
            Block(("range_offset",), "m", self.settings.offset, walk=1e-4),
            Block(self._own_errors(), "σ", 1.0, lifetime=self.settings.correlation_time),
            Block(self._own_offsets(), "m", self.settings.beacon_offset, lifetime=lifetime),
        ]

    def connect(self, rig: Rig) -> None:
        self._beacons = {name.lstrip("/"): place for name, place in self.settings.beacons.items()}
        self._names = {tuple(place): name for name, place in self._beacons.items()}
        self.placed_axes = () if self.model.starts_itself else self.axes
        swaps = self.identify = Swaps(self, self._beacons, "swapped_beacons")
        self.checks = [Grid(self.name), swaps.report]
        errors, offsets = self._own_errors(), self._own_offsets()
        own_sigma = self.settings.beacon_error if errors else 0.0
        self._ranges = [
            self.channel(Channel(
                "range", Role.POSE, ("x",), _range_residual,
                NoiseRule((0.05,), self.settings.noise, caution=8.0, own_sigma=own_sigma),
                reads=POSITION, slow=slow, informs=self.axes, ranging=True,
                requires=self.placed_axes,
                calibration=("range_scale", "range_offset", *slow, *offsets[slot : slot + 1]),
            ))
            for slot, slow in enumerate([(name,) for name in errors] or [()])
        ]  # fmt: skip
        self._first_fix = self.channel(first_position())

    def read(self, message: records.Range) -> Reading:
        name = message.frame.lstrip("/")
        if name not in self._beacons:
            raise UnusableError(f"unknown beacon {name[:60]!r}")
        try:
            distance = checked_range(message.range, message.min_range, message.max_range)
        except UnusableError as error:
            raise UnusableError(f"{error} for beacon {name!r}") from None
        noise = self._ranges[0].noise((message.variance,))
        return Reading(detail=[_Range(name, distance, noise)] if noise else [])

    def observe(self, detail: list[_Range], scene: Scene) -> list[Observation]:
        found = []
        for name, distance, noise in detail:
            slot = slot_of(scene, self.name, name, self._beacons)
            channel = self._ranges[slot % len(self._ranges)]  # With no own errors, there is one.
            found.append(Observation(channel, (distance, *self._beacons[name]), noise))
        return found

    def locate(self, detail: list[_Range], scene: Scene) -> list[Observation]:
        if not detail:
            return []
        name, distance, noise = detail[0]
        now_ns = scene.stamp_ns
        first_ns, received = scene.streams.get(_Gathered, self.name) or _Gathered(now_ns, {})
        received = {**received, name: (now_ns, (distance, *self._beacons[name]))}
        scene.streams.put(self.name, _Gathered(first_ns, received))
        ranges = [values for at_ns, values in received.values() if now_ns - at_ns < OLDEST_RANGE_NS]
        if len(ranges) < len(self._beacons) and now_ns - first_ns < GATHERING_NS:
            return []
        if len(ranges) < LEAST_BEACONS and not scene.located:
            if len(self._beacons) >= LEAST_BEACONS and now_ns - first_ns < OLDEST_RANGE_NS:
                return []
            raise UnusableError(TOO_FEW)
        scene.streams.forget(_Gathered, self.name)
        guess = np.add(scene.pose().position, self.mount.position)
        sigma = math.sqrt(noise.variance * noise.first_scale)
        position, P = multilaterate(np.array(ranges), guess, len(self.axes), sigma)
        return self._first_fix.observations(tuple(position), tuple(P.flat))

    def source_of(self, observation: Observation) -> str:
        """The beacon of a range."""
        return self._names[tuple(observation.values[1:])]

    def frame_of(self, message: Any) -> str:
        return ""

    def _own_errors(self) -> tuple[str, ...]:
        settings = self.settings
        wanted = settings.calibrate and settings.beacon_error
        return slot_names("beacon_error", settings.beacons if wanted else ())

    def _own_offsets(self) -> tuple[str, ...]:
        wanted = self._own_errors() and self.settings.beacon_offset
        return slot_names("beacon_offset", self.settings.beacons if wanted else ())
