"""`landmark`: range and bearing, or either alone, to known places.

A `PointStamped` is one sighting in the sensor's axes, and its `frame_id` names the landmark.
`fields` reads a sighting, or an array of them, from any other type.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.compiled import inline
from kf_estimator.declare import REQUIRED, noise_setting, setting
from kf_estimator.errors import SettingsError
from kf_estimator.filters.interface import Need
from kf_estimator.filters.space import ANGLE
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import (
    Vector,
    inverse,
    minus,
    norm,
    rotate,
    to_euler,
    vector_at,
    wrapped,
)
from kf_estimator.messages import records
from kf_estimator.messages.mapping import forms
from kf_estimator.models.base import Kinematics, Model
from kf_estimator.models.layout import ORIENTATION, POSITION, Block
from kf_estimator.sensors.base import Reading, Rig, Scene, Sensor, SensorSettings, UnusableError
from kf_estimator.sensors.channel import Channel, Observation, Residual, Role
from kf_estimator.sensors.noise import NoiseRule
from kf_estimator.sensors.parts.resection import Glimpse, resect
from kf_estimator.sensors.residuals import position_residual
from kf_estimator.sensors.values import FARTHEST

MOST_LANDMARKS = 10_000
RANGE_SIGMA, BEARING_SIGMA, CAUTION = 0.05, 0.01, 4.0
OLDEST_NS, RETRY_NS, MOST_GLIMPSES = 10 * records.SECOND_NS, records.SECOND_NS // 2, 12
"""For a first pose: how long sightings are kept, how often they are tried, and how many."""
KNOWN_HEADING_SIGMA, UNKNOWN_HEADING_SIGMA = 0.2, 10.0
TOO_FEW = "the landmarks in sight give no first pose: check their places, or set start.pose"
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
    scale: float = noise_setting(0.03, "", "How large the ranges' relative error may be.")
    offset: float = noise_setting(0.1, "m", "How large their common offset may be.")
    bearing_offset: float = noise_setting(0.02, "rad", "How far the sensor may be turned.")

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
    observations: list[Observation]


class _Search(NamedTuple):
    """The sightings that are gathered for a first pose: by landmark, the latest and its stamp."""

    began_ns: int
    tried_ns: int
    glimpses: dict[str, tuple[int, Glimpse]]


@inline
def _sight(sensor: Kinematics, reading: Any) -> Vector:
    """The line to the landmark, in the base's axes."""
    return rotate(inverse(sensor.attitude), minus(vector_at(reading, 1), sensor.position))


@inline
def _slant_range_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    distance = norm(_sight(sensor, reading))
    return reading[0] - (1.0 + calibration[0]) * distance - calibration[1], 0.0, 0.0


@inline
def _level_range_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    forward, left, _ = _sight(sensor, reading)
    distance = norm((forward, left, 0.0))
    return reading[0] - (1.0 + calibration[0]) * distance - calibration[1], 0.0, 0.0


@inline
def _bearing_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    forward, left, _ = _sight(sensor, reading)
    return wrapped(reading[0] - np.arctan2(left, forward) - calibration[0]), 0.0, 0.0


@inline
def _height_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    return reading[0] - (1.0 + calibration[0]) * _sight(sensor, reading)[2], 0.0, 0.0


@inline
def _planar_pose_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    east, north, _ = rotate(sensor.attitude, (1.0, 0.0, 0.0))
    turn = wrapped(reading[2] - np.arctan2(north, east))
    return reading[0] - sensor.position[0], reading[1] - sensor.position[1], turn


class Landmark(Sensor):
    Settings = LandmarkSettings
    settings: LandmarkSettings
    message_types = (records.POINT,)
    form = forms.SIGHTINGS
    needs = frozenset({Need.NONLINEAR})
    offered = ("x", "y", "z", "yaw")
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
        self._slant = solid and "x" not in given
        self._places = {
            key.lstrip("/"): (*place, 0.0)[:3] for key, place in settings.landmarks.items()
        }
        self._pose_axes = ("x", "y", "yaw") if "bearing" in self._measures else ("x", "y")
        self.axes = self._pose_axes + (("z",) if "height" in self._measures else ())

    def calibration(self, rig: Rig) -> list[Block]:
        settings, blocks = self.settings, []
        if "range" in self._measures:
            blocks.append(Block(("range_scale",), "", settings.scale, walk=1e-5))
            blocks.append(Block(("range_offset",), "m", settings.offset, walk=1e-4))
        # Only the direction in which the robot drives tells this from its heading.
        if "bearing" in self._measures and "vx" in rig.axes:
            blocks.append(Block(("bearing_offset",), "rad", settings.bearing_offset, kind=ANGLE))
        return blocks

    def connect(self, rig: Rig) -> None:
        metres = NoiseRule((RANGE_SIGMA,), self.settings.range_noise, CAUTION)
        radians = NoiseRule((BEARING_SIGMA,), self.settings.bearing_noise, CAUTION)
        self._sigmas = (
            metres.configured or CAUTION * RANGE_SIGMA,
            radians.configured or CAUTION * BEARING_SIGMA,
        )
        to_range = _slant_range_residual if self._slant else _level_range_residual
        self._sighted = {
            "range": self._sighting(
                "range", to_range, metres, ("x", "y"), "range_scale", "range_offset"
            ),
            "bearing": self._sighting(
                "bearing", _bearing_residual, radians, self._pose_axes, "bearing_offset"
            ),
            "height": self._sighting("height", _height_residual, metres, ("z",), "range_scale"),
        }
        rough = NoiseRule((1.0,) * 3)
        self._first_pose = self.channel(Channel(
            "pose", Role.POSE, ("x", "y", "yaw"), _planar_pose_residual, rough, only_places=True
        ))  # fmt: skip
        self._first_position = self.channel(
            Channel("position", Role.POSE, POSITION, position_residual, rough, only_places=True),
            ("x", "y"),
        )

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
        observations = [each for seen in detail for each in seen.observations]
        if self.model.starts_itself or scene.placed.issuperset(self._pose_axes) or not detail:
            return observations
        if "x" in scene.placed:  # Something else has found the robot, and only the heading lacks.
            ranges = [each for each in observations if each.channel.name == "range"]
            return self._first(detail, scene, patient=True) or ranges
        return self._first(detail, scene, patient=scene.located)

    def frame_of(self, message: records.Point | records.Sightings) -> str:
        named_by_frame = self.mapper is None or self.settings.fields["id"] == "header.frame_id"
        return "" if named_by_frame else message.frame

    def _sighting(
        self, name: str, residual: Residual, rule: NoiseRule, informs: tuple[str, ...], *states: str
    ) -> Channel:
        channel = Channel(
            name, Role.POSE, informs[:1], residual, rule,
            reads=POSITION + ORIENTATION, calibration=states, informs=informs,
        )  # fmt: skip
        return self.channel(channel, informs if name in self._measures else ())

    def _checked(self, sighting: records.Sighting) -> _Seen:
        name, distance, bearing, point = sighting
        place = self._places.get(name.lstrip("/"))
        if place is None:
            raise UnusableError(f"unknown landmark {name[:60]!r}")
        if not abs(sum(point or ()) + (distance or 0.0) + (bearing or 0.0)) < FARTHEST:
            raise UnusableError(f"sighting of {name!r} is not finite")
        if point is None:
            angle = math.nan if bearing is None else bearing
            ray = rotate(self.mount.rotation, (math.cos(angle), math.sin(angle), 0.0))
        else:
            ray = rotate(self.mount.rotation, vector_at(point, 0))
            distance = math.hypot(ray[0], ray[1])
        if distance is not None and distance <= 0.0:
            raise UnusableError(f"range to {name!r} is not positive")
        values = {"range": distance, "bearing": math.atan2(ray[1], ray[0]), "height": ray[2]}
        observations = [
            each
            for measure, channel in self._sighted.items()
            for each in channel.observations((values[measure], *place), _UNSTATED)
        ]
        return _Seen(name.lstrip("/"), ray, distance or math.nan, observations)

    def _first(self, sightings: list[_Seen], scene: Scene, patient: bool) -> list[Observation]:
        """Gather sightings until they fix the pose."""
        now_ns = scene.stamp_ns
        search = scene.streams.get(_Search, self.name) or _Search(now_ns, 0, {})
        at_mount = scene.pose() @ Rigid(self.mount.position)
        latest = search.glimpses | {s.name: (now_ns, self._glimpse(s, at_mount)) for s in sightings}
        recent = sorted(
            (pair for pair in latest.items() if now_ns - pair[1][0] < OLDEST_NS),
            key=lambda pair: pair[1][0],
        )
        kept = dict(recent[-MOST_GLIMPSES:])
        due = kept.keys() != search.glimpses.keys() or now_ns - search.tried_ns >= RETRY_NS
        began_ns = search.began_ns if now_ns - search.tried_ns < OLDEST_NS else now_ns
        scene.streams.put(self.name, _Search(began_ns, now_ns if due else search.tried_ns, kept))
        glimpses = [each._replace(age_s=(now_ns - at_ns) * 1e-9) for at_ns, each in kept.values()]
        if due and (found := self._resected(glimpses, at_mount, "yaw" in scene.placed)):
            scene.streams.forget(_Search, self.name)
            return found
        if now_ns - began_ns > OLDEST_NS and not patient:
            raise UnusableError(TOO_FEW)
        return []

    def _glimpse(self, seen: _Seen, at_mount: Rigid) -> Glimpse:
        x, y, z = self._places[seen.name]
        east, north, _ = rotate(at_mount.rotation, seen.ray)
        distance = seen.distance if "range" in self._measures else math.nan
        if self._slant and "range" in self._measures:
            distance = math.sqrt(max(distance**2 - (z - at_mount.position[2]) ** 2, 0.0))
        direction = math.atan2(north, east) if "bearing" in self._measures else math.nan
        return Glimpse(0.0, at_mount.position[:2], (x, y), distance, direction)

    def _resected(
        self, glimpses: list[Glimpse], at_mount: Rigid, headed: bool
    ) -> list[Observation]:
        """The whole pose if the sightings give it. A heading that is known may help them out."""
        end, bearings = at_mount.position, "bearing" in self._measures
        found = resect(glimpses, end, self._sigmas, UNKNOWN_HEADING_SIGMA)
        if found and bearings:
            pose = (*found.position, to_euler(at_mount.rotation)[2] + found.turn)
            return self._first_pose.observations(pose, tuple(found.covariance.flat))
        if found is None and headed:
            found = resect(glimpses, end, self._sigmas, KNOWN_HEADING_SIGMA)
        if found is None:
            return []
        return self._first_position.observations(
            (*found.position, 0.0), tuple(found.covariance.flat)
        )
