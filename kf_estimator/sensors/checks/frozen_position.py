"""Finds a position that repeats bit for bit while other sensors say that the robot moves."""

import math
from typing import Any, NamedTuple

from kf_estimator.messages import records
from kf_estimator.sensors.base import Scene, Sensor
from kf_estimator.sensors.checks.frozen import (
    CLEARLY_MOVING,
    FRESH_NS,
    FROZEN,
    HOLD_MEMORY,
    MOVING,
    REPORTED_NS,
    SPEED,
    TURNING,
    YAW_RATE,
    Trace,
    reported,
)
from kf_estimator.sensors.checks.screen import Defect, Sample

STALE_M, REPORTED_M, REPORTED_STEPS = 0.02, 1.0, 3.0
"""A repeated position is left out once the robot has moved the first distance. It is reported past
the second, its own sigma, and so many of its recent steps, which cover its resolution."""
METRES_PER_DEGREE = 111_200.0


class _Place(NamedTuple):
    stamp_ns: int
    changed_ns: int
    position: tuple[float, ...]
    orientation: Any
    usual_step_m: float = 0.0
    travelled_m: float = 0.0
    """By the other sensors, since the position last changed."""
    sigma_m: float = 0.0


class FrozenPosition:
    """Watches a fix, or the position of a pose."""

    def __init__(self, sensor: Sensor) -> None:
        self._name, self._has_accelerometer = sensor.name, "ax" in sensor.model.axes
        self._differential = getattr(sensor.settings, "pose_mode", "") == "differential"

    def __call__(self, sample: Sample, scene: Scene) -> Defect | None:
        now_ns, (position, orientation) = sample.stamp_ns, _place_in(sample.message)
        last = scene.streams.get(_Place, self._name)
        if last is None or position != last.position:
            step_m = last.usual_step_m if last else 0.0
            if last and not _is_reported(last):
                step_m = max(math.dist(position, last.position), HOLD_MEMORY * step_m)
            scene.streams.put(self._name, _Place(now_ns, now_ns, position, orientation, step_m))
            if self._differential and last and self._is_stale(last):  # It leaps to catch up.
                return Defect("", "position", now_ns, ("position", "orientation"))
            return None
        whole = orientation == last.orientation
        speed = self._speed(scene, now_ns)
        if whole and orientation is not None and any(orientation[:3]):
            # A turn on the spot shows that a whole pose is frozen, a radian counting as a metre.
            turning = abs(reported(scene, YAW_RATE, now_ns) or 0.0)
            speed += turning if turning > TURNING else 0.0
        travelled_m = last.travelled_m + speed * min(now_ns - last.stamp_ns, FRESH_NS) * 1e-9
        noises = (each.noise for each in sample.observations if "x" in each.noise.axes)
        sigma_m = max((math.sqrt(n.variance + n.slow_sigma**2) for n in noises), default=0.0)
        place = _Place(
            now_ns, last.changed_ns, position, orientation, last.usual_step_m, travelled_m, sigma_m
        )
        scene.streams.put(self._name, place)
        if not self._is_stale(place):
            return None
        dropped = ("position", "altitude", "orientation") if whole else ("position",)
        code, details = FROZEN if _is_reported(place) else "", {"metres": travelled_m}
        return Defect(code, "position", last.changed_ns, dropped, (), details)

    def _is_stale(self, place: _Place) -> bool:
        """Differences add up to the right distance however seldom the pose is renewed."""
        usual_m = REPORTED_STEPS / 2 * place.usual_step_m if self._differential else 0.0
        return place.travelled_m > STALE_M + usual_m

    def _speed(self, scene: Scene, now_ns: int) -> float:
        speed = reported(scene, SPEED, now_ns)
        if speed is not None:
            return abs(speed) if abs(speed) > MOVING else 0.0
        # Only an accelerometer can tell a frozen position from a sudden stop.
        felt = self._has_accelerometer and any(
            trace.field == "acceleration" and now_ns - trace.stamp_ns < FRESH_NS
            for trace in scene.streams.all(Trace)
        )
        estimated = math.hypot(*scene.velocity()[:2]) if felt else 0.0
        return estimated if estimated > CLEARLY_MOVING else 0.0


def _is_reported(place: _Place) -> bool:
    far = place.travelled_m > max(REPORTED_M, REPORTED_STEPS * place.usual_step_m, place.sigma_m)
    return far and place.stamp_ns - place.changed_ns >= REPORTED_NS


def _place_in(message: Any) -> tuple[tuple[float, ...], Any]:
    """The horizontal position in about metres, and the orientation."""
    if isinstance(message, records.NavSatFix):
        return (message.latitude * METRES_PER_DEGREE, message.longitude * METRES_PER_DEGREE), None
    return tuple(message.position[:2]), tuple(message.orientation)
