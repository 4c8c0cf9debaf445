"""`landmark`: range and bearing, or either alone, to known places.

A `PointStamped` is one sighting in the sensor's axes, and its `frame_id` names the landmark.
`fields` reads a sighting, or an array of them, from any other type.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.compiled import inline
from kf_estimator.declare import REQUIRED, noise_setting, setting, sigma_setting
from kf_estimator.errors import SettingsError
from kf_estimator.filters.interface import Need
from kf_estimator.filters.space import ANGLE
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import (
    UP,
    Vector,
    cross,
    inverse,
    minus,
    norm,
    rotate,
    vector_at,
    wrapped,
)
from kf_estimator.messages import records
from kf_estimator.messages.mapping import forms
from kf_estimator.models.base import Kinematics, Model
from kf_estimator.models.layout import ORIENTATION, POSITION, Block
from kf_estimator.sensors.base import Reading, Rig, Scene, Sensor, UnusableError
from kf_estimator.sensors.channel import Channel, Observation, Residual, Role
from kf_estimator.sensors.checks.swaps import Swaps
from kf_estimator.sensors.noise import NoiseRule
from kf_estimator.sensors.parts.pose_search import PoseSearch
from kf_estimator.sensors.parts.resection import Glimpse
from kf_estimator.sensors.settings import SensorSettings
from kf_estimator.sensors.values import FARTHEST

MOST_LANDMARKS = 10_000
RANGE_SIGMA, BEARING_SIGMA, CAUTION = 0.05, 0.01, 4.0
FALLOFF_SIGMA = 0.5
"""A camera that gives the depth along its axis for the range has a falloff of 1, and a lidar 0."""
LEAST_LEVEL_SHARE = 0.2
"""The range of a landmark that is steeper overhead says little about the position."""
_UNSTATED = (0.0,)


@dataclass(frozen=True, kw_only=True)
class LandmarkSettings(SensorSettings):
    landmarks: dict[str, tuple[float, ...]] = setting(
        REQUIRED,
        "m",
        "x, y and z of each landmark in the world frame, by its name or id. A pole has no z.",
        lengths=(2, 3),
        most_entries=MOST_LANDMARKS,
        at_least=-FARTHEST,
        at_most=FARTHEST,
    )
    measures: tuple[str, ...] | None = setting(
        None,
        "",
        "What to fuse of a sighting. Default: range and bearing, as far as the message has them.",
        choices=("range", "bearing", "height"),
    )
    range_noise: float | None = noise_setting(
        None, "m", "Also of the height. Default: learned, down to 0.05.", live=True
    )
    bearing_noise: float | None = noise_setting(
        None, "rad", "Default: learned, down to 0.01.", live=True
    )
    scale: float = sigma_setting(0.03, "", "How large the ranges' relative error may be.")
    offset: float = sigma_setting(0.1, "m", "How large their common offset may be.")
    bearing_offset: float = sigma_setting(0.02, "rad", "How far the sensor may be turned.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.landmarks:
            raise SettingsError("landmarks is empty. Give the position of each, by its name or id.")
        if self.measures is not None and {"range", "bearing"}.isdisjoint(self.measures):
            raise SettingsError("measures needs range or bearing.")


class _Seen(NamedTuple):
    """A checked sighting."""

    name: str
    ray: Vector
    """In the base's axes: the point, or the bearing's unit vector; NaN with no bearing."""
    distance: float
    """The straight distance, or NaN."""
    off_axis: float
    """Half the squared sine of its angle from the direction in which the sensor looks."""


@inline
def _sight(sensor: Kinematics, reading: Any) -> Vector:
    """The line to the landmark, in the base's axes."""
    return rotate(inverse(sensor.attitude), minus(vector_at(reading, 1), sensor.position))


@inline
def _range_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    """In the level plane, so that a landmark's height does not matter."""
    scale_error, offset, falloff, off_axis = (
        calibration[0],
        calibration[1],
        calibration[2],
        reading[3],
    )
    distance = norm((reading[1] - sensor.position[0], reading[2] - sensor.position[1], 0.0))
    return reading[0] - (1.0 + scale_error - falloff * off_axis) * distance - offset, 0.0, 0.0


@inline
def _bearing_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    forward, left, _ = _sight(sensor, reading)
    return wrapped(reading[0] - np.arctan2(left, forward) - calibration[0]), 0.0, 0.0


@inline
def _height_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    return reading[0] - (1.0 + calibration[0]) * _sight(sensor, reading)[2], 0.0, 0.0


class Landmark(Sensor):
    Settings = LandmarkSettings
    settings: LandmarkSettings
    message_types = (records.POINT,)
    form = forms.SIGHTINGS
    needs = frozenset({Need.NONLINEAR})
    offered = ("x", "y", "z", "yaw")
    indirect = True
    usual = ("x", "y", "yaw")
    surveyed = sporadic = True

    def __init__(self, name: str, settings: LandmarkSettings, model: Model) -> None:
        super().__init__(name, settings, model)
        given = {"x", "z"} if self.mapper is None else set(self.mapper.names)
        has = {"range", "bearing"} if "x" in given else given & {"range", "bearing"}
        self._measures = set(settings.measures or has)
        solid = all(len(place) == 3 for place in settings.landmarks.values())
        has |= {"height"} if solid and "z" in given and "z" in model.axes else set()
        for wanted in self._measures - has:
            needs = (
                "a point with z, landmarks with z, and a 3D model"
                if wanted == "height"
                else "a field"
            )
            raise SettingsError(f"sensors.{name}.measures has {wanted}, which needs {needs}.")
        self._points, self._solid = "x" in given, solid
        self._places = {
            key.lstrip("/"): (*place, 0.0)[:3] for key, place in settings.landmarks.items()
        }
        self._names = {place[:2]: name for name, place in self._places.items()}
        self._pose_axes = ("x", "y", "yaw") if "bearing" in self._measures else ("x", "y")
        self.placed_axes = () if model.starts_itself else self._pose_axes
        self.axes = self._pose_axes + (("z",) if "height" in self._measures else ())

    def calibration(self, rig: Rig) -> list[Block]:
        settings, blocks = self.settings, []
        if "range" in self._measures:
            blocks.append(Block(("range_scale",), "", settings.scale, walk=1e-5))
            blocks.append(Block(("range_offset",), "m", settings.offset, walk=1e-4))
        if self._measures >= {"range", "bearing"}:
            blocks.append(Block(("range_falloff",), "", FALLOFF_SIGMA))
        # Only the direction in which the robot drives tells this from its heading.
        if "bearing" in self._measures and "vx" in rig.axes:
            blocks.append(Block(("bearing_offset",), "rad", settings.bearing_offset, kind=ANGLE))
        return blocks

    def connect(self, rig: Rig) -> None:
        metres = NoiseRule((RANGE_SIGMA,), self.settings.range_noise, CAUTION)
        radians = NoiseRule((BEARING_SIGMA,), self.settings.bearing_noise, CAUTION)
        self._range = self._sighting(
            "range",
            _range_residual,
            metres,
            ("x", "y"),
            "range_scale",
            "range_offset",
            "range_falloff",
        )
        self._bearing = self._sighting(
            "bearing", _bearing_residual, radians, self._pose_axes, "bearing_offset"
        )
        self._height = self._sighting("height", _height_residual, metres, ("z",), "range_scale")
        first, second = (rule.configured or CAUTION * rule.default[0] for rule in (metres, radians))
        self._search = PoseSearch(self, (first, second))
        if "range" in self._measures:
            swaps = self.identify = Swaps(self, self._places, "swapped_landmarks")
            self.checks = [swaps.report]
        # A camera's z axis looks ahead, where another sensor's points up or down.
        optical = abs(rotate(self.mount.rotation, UP)[2]) < math.sqrt(0.5)
        self._view = rotate(self.mount.rotation, UP if optical else (1.0, 0.0, 0.0))

    def read(self, message: records.Point | records.Sightings) -> Reading:
        if isinstance(message, records.Point):
            return Reading(
                detail=[self._checked(records.Sighting(message.frame, point=message.point))]
            )
        seen, problem = [], None
        for sighting in message.sightings:
            try:
                seen.append(self._checked(sighting))
            except UnusableError as error:
                problem = error
        if problem and not seen:
            raise problem
        return Reading(detail=seen)

    def observe(self, detail: list[_Seen], scene: Scene) -> list[Observation]:
        at_mount, observations = scene.pose() @ Rigid(self.mount.position), []
        for seen in detail:
            place, (forward, left, up) = self._places[seen.name], seen.ray
            if math.isfinite(distance := self._glimpse(seen, at_mount).distance):
                values = (distance, *place[:2], seen.off_axis)
                observations += self._range.observations(values, _UNSTATED)
            bearing = math.atan2(left, forward)
            observations += self._bearing.observations((bearing, *place), _UNSTATED)
            observations += self._height.observations((up, *place), _UNSTATED)
        return observations

    def locate(self, detail: list[_Seen], scene: Scene) -> list[Observation]:
        at_mount = scene.pose() @ Rigid(self.mount.position)
        glimpses = {seen.name: self._glimpse(seen, at_mount) for seen in detail}
        return self._search.add(glimpses, at_mount, scene) if glimpses else []

    def source_of(self, observation: Observation) -> str:
        """The landmark of a range, a bearing or a height."""
        return self._names[tuple(observation.values[1:3])]

    def frame_of(self, message: records.Point | records.Sightings) -> str:
        named_by_frame = self.mapper is None or self.settings.fields["id"] == "header.frame_id"
        return "" if named_by_frame else message.frame

    def _sighting(
        self, name: str, residual: Residual, rule: NoiseRule, informs: tuple[str, ...], *states: str
    ) -> Channel:
        # Where something else has found the position, ranges serve while the heading lacks.
        requires = self.placed_axes[:2] if name == "range" else self.placed_axes
        channel = Channel(
            name, Role.POSE, informs[:1], residual, rule,
            reads=POSITION + ORIENTATION, calibration=states, informs=informs,
            ranging=name == "range", requires=requires,
        )  # fmt: skip
        return self.channel(channel, informs if name in self._measures else ())

    def _checked(self, sighting: records.Sighting) -> _Seen:
        name, distance, bearing, point = sighting
        if name.lstrip("/") not in self._places:
            raise UnusableError(f"unknown landmark {name[:60]!r}")
        if not abs(sum(point or ()) + (distance or 0.0) + (bearing or 0.0)) < FARTHEST:
            raise UnusableError(f"sighting of {name!r} is not finite")
        if point is None:
            angle = math.nan if bearing is None else bearing
            point = math.cos(angle), math.sin(angle), 0.0
        else:
            distance = math.hypot(*point)
        if distance is not None and distance <= 0.0:
            raise UnusableError(f"range to {name!r} is not positive")
        ray = rotate(self.mount.rotation, vector_at(point, 0))
        sine = math.hypot(*cross(ray, self._view)) / math.hypot(*ray)
        off_axis = 0.0 if math.isnan(sine) else 0.5 * sine**2
        return _Seen(name.lstrip("/"), ray, distance or math.nan, off_axis)

    def _glimpse(self, seen: _Seen, at_mount: Rigid) -> Glimpse:
        """The sighting in the level plane, without what is not to be fused."""
        x, y, z = self._places[seen.name]
        east, north, up = rotate(at_mount.rotation, seen.ray)
        rise = up if self._points else (z - at_mount.position[2]) * self._solid
        distance = math.sqrt(max(seen.distance**2 - rise**2, 0.0))  # NaN stays NaN.
        if "range" not in self._measures or distance < LEAST_LEVEL_SHARE * seen.distance:
            distance = math.nan
        direction = math.atan2(north, east) if "bearing" in self._measures else math.nan
        return Glimpse(0.0, at_mount.position[:2], (x, y), distance, direction)
