"""Gathers sightings of landmarks until they give the robot's first pose."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.compiled import inline
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import Vector, rotate, to_euler, wrapped
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.models.base import Kinematics
from kf_estimator.models.layout import POSITION
from kf_estimator.sensors.base import Scene, Sensor, UnusableError
from kf_estimator.sensors.channel import Channel, Observation, Role
from kf_estimator.sensors.noise import NoiseRule
from kf_estimator.sensors.parts.resection import Glimpse, resect
from kf_estimator.sensors.residuals import position_residual

OLDEST_NS, RETRY_NS, MOST_GLIMPSES = 10 * SECOND_NS, SECOND_NS // 2, 12
"""How long sightings are kept, how often the same landmarks are tried again, and how many."""
KNOWN_HEADING_SIGMA, UNKNOWN_HEADING_SIGMA = 0.2, 10.0
TOO_FEW = "the landmarks in sight are too few for a first pose, or their places are wrong"


class _Gathered(NamedTuple):
    began_ns: int
    tried_ns: int
    glimpses: dict[str, tuple[int, Glimpse]]
    """By landmark: the latest and its stamp, the oldest first."""


@inline
def _planar_pose_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    east, north, _ = rotate(sensor.attitude, (1.0, 0.0, 0.0))
    turn = wrapped(reading[2] - np.arctan2(north, east))
    return reading[0] - sensor.position[0], reading[1] - sensor.position[1], turn


def first_position(sigma: float = 1.0) -> Channel:
    """The channel through which a sensor that measures no position starts one."""
    rule = NoiseRule((sigma,) * 3)
    return Channel("position", Role.POSE, POSITION, position_residual, rule, only_initialises=True)


class PoseSearch:
    def __init__(self, sensor: Sensor, sigmas: tuple[float, float]) -> None:
        """`sigmas` are those of a range and of a bearing."""
        self._name, self._sigmas, self._bearings = sensor.name, sigmas, "yaw" in sensor.axes
        pose = replace(
            first_position(), name="pose", axes=("x", "y", "yaw"), residual=_planar_pose_residual
        )
        self._pose = sensor.channel(pose)
        self._position = sensor.channel(first_position(), ("x", "y"))

    def add(self, seen: Mapping[str, Glimpse], at_mount: Rigid, scene: Scene) -> list[Observation]:
        """The observation that initialises the pose, once there is one."""
        now_ns = scene.stamp_ns
        began_ns, tried_ns, before = scene.streams.get(_Gathered, self._name) or (0, 0, {})
        began_ns = began_ns if now_ns - tried_ns < OLDEST_NS else now_ns
        kept = [(k, v) for k, v in before.items() if k not in seen and now_ns - v[0] < OLDEST_NS]
        glimpses = dict([*kept, *((k, (now_ns, v)) for k, v in seen.items())][-MOST_GLIMPSES:])
        if glimpses.keys() != before.keys() or now_ns - tried_ns >= RETRY_NS:
            tried_ns = now_ns
            aged = [each._replace(age_s=(now_ns - ns) * 1e-9) for ns, each in glimpses.values()]
            if found := self._resected(aged, at_mount, "yaw" in scene.initialised):
                scene.streams.forget(_Gathered, self._name)
                return found
        scene.streams.put(self._name, _Gathered(began_ns, tried_ns, glimpses))
        if now_ns - began_ns > OLDEST_NS and not scene.located:
            raise UnusableError(TOO_FEW)
        return []

    def _resected(
        self, glimpses: list[Glimpse], at_mount: Rigid, headed: bool
    ) -> list[Observation]:
        """The whole pose if the sightings give it. A heading that is known may help them out."""
        found = resect(glimpses, at_mount.position, self._sigmas, UNKNOWN_HEADING_SIGMA)
        if found and self._bearings:
            pose = (*found.position, to_euler(at_mount.rotation)[2] + found.turn)
            return self._pose.observations(pose, tuple(found.covariance.flat))
        if found is None and headed:
            found = resect(glimpses, at_mount.position, self._sigmas, KNOWN_HEADING_SIGMA)
        if found is None:
            return []
        return self._position.observations((*found.position, 0.0), tuple(found.covariance.flat))
