"""Finds a position that repeats bit for bit while other sensors say that the robot moves."""

import math
from typing import NamedTuple

from kf_estimator.sensors.base import Scene, Sensor
from kf_estimator.sensors.checks.frozen import CLEARLY_MOVING
from kf_estimator.sensors.checks.grid import spacing_of
from kf_estimator.sensors.checks.places import Place, place_in
from kf_estimator.sensors.checks.repeats import (
    FROZEN,
    HOLD_MEMORY,
    MOVING,
    REPORTED_NS,
    SPEED,
    TURNING,
    USUAL_HOLDS,
    YAW_RATE,
    Repeats,
    Trace,
    reported,
)
from kf_estimator.sensors.checks.screen import Defect, Sample

STALE_M, REPORTED_M = 0.02, 1.0
"""A repeated position is left out once the robot has moved the first distance, and out of its grid
cell. It is reported past the second, its own sigma, and its usual steps."""
LEAST_LEG_M, LEG_SIGMAS, LONGEST_LEG_NS = 0.5, 5.0, 5_000_000_000
"""Positions show a speed once they are this far apart, and by so many sigmas, or after so long."""


class _Leg(NamedTuple):
    """Where a sensor's positions last showed a speed over the ground, and that speed."""

    sensor: str
    stamp_ns: int
    point: tuple[float, ...]
    speed: float | None = None


def ground_speed(scene: Scene, now_ns: int, besides: str) -> float | None:
    """By the positions of another sensor."""
    legs = (leg for leg in scene.streams.all(_Leg) if now_ns - leg.stamp_ns < 2 * LONGEST_LEG_NS)
    return next((leg.speed for leg in legs if leg.sensor != besides), None)


class FrozenPosition(Repeats):
    """Watches a fix, or the position of a pose. What it misses is metres."""

    def __init__(self, sensor: Sensor) -> None:
        super().__init__(sensor.name, "position", lambda sample: place_in(sample.message))
        self._has_accelerometer = "ax" in sensor.model.axes

    def __call__(self, sample: Sample, scene: Scene) -> Defect | None:
        if defect := super().__call__(sample, scene):
            scene.streams.forget(_Leg, self._sensor)
            return defect
        now_ns, leg = sample.stamp_ns, scene.streams.get(_Leg, self._sensor)
        point = place_in(sample.message).point
        if leg is None:
            scene.streams.put(self._sensor, _Leg(self._sensor, now_ns, point))
        elif (span_ns := now_ns - leg.stamp_ns) >= REPORTED_NS:
            metres = math.dist(point, leg.point)
            if span_ns > LONGEST_LEG_NS or metres > LEAST_LEG_M + LEG_SIGMAS * _sigma(sample):
                leg = _Leg(self._sensor, now_ns, point, metres * 1e9 / span_ns)
                scene.streams.put(self._sensor, leg)
        return None

    def _has_changed(self, trace: Trace, value: Place) -> bool:
        return bool(value.point != trace.values[-1].point)

    def _usual(self, trace: Trace, value: Place) -> float:
        return max(math.dist(value.point, trace.values[-1].point), HOLD_MEMORY * trace.usual)

    def _pace(self, trace: Trace, sample: Sample, scene: Scene) -> float:
        now_ns, place = sample.stamp_ns, place_in(sample.message)
        # A turn on the spot shows that a whole pose is frozen, a radian counting as a metre.
        turns = place.heading and place == trace.values[-1]
        turning = abs(reported(scene, YAW_RATE, now_ns) or 0.0) if turns else 0.0
        return self._speed(scene, now_ns) + (turning if turning > TURNING else 0.0)

    def _is_frozen(self, trace: Trace, sample: Sample, scene: Scene) -> bool:
        far = trace.missed > max(REPORTED_M, USUAL_HOLDS * trace.usual, _sigma(sample))
        return far and trace.stamp_ns - trace.changed_ns >= REPORTED_NS

    def _defect(self, trace: Trace, sample: Sample, scene: Scene) -> Defect | None:
        if trace.missed <= STALE_M + USUAL_HOLDS * spacing_of(scene, self._sensor, "position"):
            return None
        whole = place_in(sample.message) == trace.values[-1]
        dropped = ("position", "altitude", "orientation") if whole else ("position",)
        code, details = FROZEN if trace.frozen else "", {"metres": trace.missed}
        return Defect(code, "position", trace.changed_ns, dropped, details=details)

    def _speed(self, scene: Scene, now_ns: int) -> float:
        speed = reported(scene, SPEED, now_ns)
        if speed is not None:
            return abs(speed) if abs(speed) > MOVING else 0.0
        # Only an accelerometer can tell a frozen position from a sudden stop.
        felt = self._has_accelerometer and reported(scene, "acceleration", now_ns) is not None
        estimated = math.hypot(*scene.velocity()[:2]) if felt else 0.0
        return estimated if estimated > CLEARLY_MOVING else 0.0


def _sigma(sample: Sample) -> float:
    noises = (each.noise for each in sample.observations if "x" in each.noise.axes)
    return max((math.sqrt(n.variance + n.slow_sigma**2) for n in noises), default=0.0)
