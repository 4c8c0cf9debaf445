"""Lets a model without tilt allow for a slope, which swings an antenna on a mast sideways."""

import math
from functools import partial
from typing import Any, NamedTuple

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import Quaternion, Vector, inverse, minus, rotate, vector_at
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.base import Scene
from kf_estimator.sensors.channel import Observation
from kf_estimator.sensors.checks.repeats import FRESH_NS
from kf_estimator.sensors.checks.screen import Defect, Sample
from kf_estimator.sensors.values import is_oriented

SLOPE = "slope"
UP = (0.0, 0.0, 1.0)
CROOKED, LEANING, STEEPEST = math.radians(2.0), math.radians(5.0), math.radians(40.0)
"""Up to the first, a tilt may be that of the IMU's bracket. From the second it counts in full.
Beyond the third, the IMU's mount or convention is wrong."""
TILT_NOISE = 0.01
LASTING_NS = 3 * SECOND_NS


class _Lean(NamedTuple):
    stamp_ns: int
    up: Vector
    """In the base's axes."""
    angle: float
    steep_ns: int
    """Since when it has been over `LEANING`, or zero."""
    steepest: float


class Lean:
    """Notes the tilt in an IMU's orientation, and reports one that lasts."""

    def __init__(self, sensor: str, mount: Rigid, to_world: Quaternion) -> None:
        self._sensor, self._mount, self._up = sensor, mount, rotate(inverse(to_world), UP)

    def __call__(self, sample: Sample, scene: Scene) -> Defect | None:
        now_ns, message = sample.stamp_ns, sample.message
        x, y, z, w = message.orientation
        if not ((x or y) and is_oriented(message)):
            return None
        up = rotate(self._mount.rotation, rotate((-x, -y, -z, w), self._up))
        angle = math.atan2(math.hypot(up[0], up[1]), up[2])
        last = scene.streams.get(_Lean, self._sensor)
        if not CROOKED < angle < STEEPEST:
            if last is not None:
                scene.streams.forget(_Lean, self._sensor)
            return None
        steep_ns = ((last and last.steep_ns) or now_ns) if angle > LEANING else 0
        steepest = max(angle, last.steepest if last else 0.0)
        scene.streams.put(self._sensor, _Lean(now_ns, up, angle, steep_ns, steepest))
        if not steep_ns or now_ns - steep_ns < LASTING_NS:
            return None
        return Defect(SLOPE, "tilt", steep_ns, details={"degrees": math.degrees(steepest)})


class LeaningMast:
    """Moves a fix to where the antenna would be if the robot stood level."""

    def __init__(self, mount: Rigid) -> None:
        self._height = mount.position[2]

    def __call__(self, sample: Sample, scene: Scene) -> Defect | None:
        lean = next(scene.streams.all(_Lean), None)
        if (
            lean is None
            or sample.stamp_ns - lean.stamp_ns > FRESH_NS
            or "yaw" not in scene.initialised
        ):
            return None
        height = self._height * min((lean.angle - CROOKED) / (LEANING - CROOKED), 1.0)
        # Seen from above, the mast points the other way than the vertical does from the base.
        swing = rotate(scene.attitude(), (-height * lean.up[0], -height * lean.up[1], 0.0))
        amend = partial(_levelled, swing, (TILT_NOISE * height) ** 2)
        return Defect("", "position", sample.stamp_ns, ("position",), amend)


def _levelled(swing: Vector, variance: float, seen: Observation, message: Any) -> Observation:
    channel, values, noise = seen
    return Observation(channel, minus(vector_at(values, 0), swing), noise.plus(variance))
