"""Finds the faults of a stream of poses: a restart at the origin, and a camera's optical axes."""

import math
from dataclasses import dataclass

from kf_estimator.geometry.vectors import inverse, minus, rotate, vector_at
from kf_estimator.messages.records import SECOND_NS, Floats
from kf_estimator.sensors.base import Scene, Sensor
from kf_estimator.sensors.checks.repeats import SPEED, reported
from kf_estimator.sensors.checks.screen import Defect, Sample
from kf_estimator.sensors.values import unit_quaternion

RESTARTED, RESTARTED_ABSOLUTE = "pose_restart", "absolute_pose_restart"
OPTICAL_FRAME = "optical_frame"

LEAST_JUMP_M, ORIGIN_SHARE, ORIGIN_ANGLE = 0.3, 0.1, 0.2
"""A restart jumps at least this far, to within this share of the jump from the origin, and to
within so many radians of no rotation."""
SPEED_FACTOR = 3.0
"""It is also this much faster than the step before, unlike a lap that leads through the origin."""
AWAY_NS = 2 * SECOND_NS
"""A pose that is back at the origin sooner than this has only had outliers."""
STRIDE_M, ALONG_AXIS, VOTES = 0.05, 0.9, 3
"""A step of this length votes for the optical axes if this share of it is along the sensor's z."""
OPTICAL_MOUNT = (-round(math.pi / 2, 4), 0.0, -round(math.pi / 2, 4))


@dataclass
class _Course:
    stamp_ns: int = 0
    position: Floats = ()
    speed: float = 0.0
    home_ns: int = 0
    """When it was last near the origin."""
    unreported_ns: int = 0
    """When it restarted, until a sample has told of that."""


def has_restarted(sensor: str, position: Floats, orientation: Floats, scene: Scene) -> bool:
    """Whether its poses count from zero again, as of this one."""
    last, now_ns = scene.streams.edit(_Course, sensor), scene.stamp_ns
    jump, distance = math.dist(position, last.position or position), math.hypot(*position)
    speed = jump * 1e9 / max(now_ns - last.stamp_ns, 1)
    sudden = speed > SPEED_FACTOR * last.speed and now_ns - last.home_ns > AWAY_NS
    restarted = (
        jump > LEAST_JUMP_M
        and distance < ORIGIN_SHARE * jump
        and 2.0 * math.hypot(*orientation[:3]) < ORIGIN_ANGLE
        and (sudden or not distance)
    )
    last.stamp_ns, last.position, last.speed = now_ns, position, speed
    last.home_ns = now_ns if distance < 0.5 * LEAST_JUMP_M else last.home_ns
    last.unreported_ns = now_ns if restarted else last.unreported_ns
    return restarted


class Restart:
    """Only reports. A `relative` or `differential` input looks at each pose, and counts on."""

    def __init__(self, sensor: Sensor) -> None:
        self._sensor, self._mode = sensor.name, sensor.settings.pose_mode
        self._code = RESTARTED_ABSOLUTE if self._mode == "absolute" else RESTARTED

    def __call__(self, sample: Sample, scene: Scene) -> Defect | None:
        if self._mode in ("absolute", "aligned") and any(sample.message.orientation):
            has_restarted(self._sensor, sample.message.position, sample.message.orientation, scene)
        course = scene.streams.edit(_Course, self._sensor)
        since_ns, course.unreported_ns = course.unreported_ns, 0
        return Defect(self._code, "pose", since_ns) if since_ns else None


@dataclass
class _Axes:
    stamp_ns: int = 0
    position: Floats = ()
    votes: int = 0


class OpticalFrame:
    """A camera's z axis points ahead. With no mount to say so, the robot would seem to climb."""

    def __init__(self, sensor: Sensor) -> None:
        self._name, self._mount = sensor.name, sensor.mount
        self._on_the_ground = "z" not in sensor.model.axes
        self._details = {"mount": [*(round(x, 3) for x in sensor.mount.position), *OPTICAL_MOUNT]}

    def __call__(self, sample: Sample, scene: Scene) -> Defect | None:
        last = scene.streams.edit(_Axes, self._name)
        if not last.position:
            last.stamp_ns, last.position = sample.stamp_ns, sample.message.position
        elif abs(last.votes) < VOTES:
            self._vote(last, sample, scene)
        if last.votes < VOTES:
            return None
        dropped = "position", "orientation"
        return Defect(OPTICAL_FRAME, "pose", last.stamp_ns, dropped, None, self._details)

    def _vote(self, last: _Axes, sample: Sample, scene: Scene) -> None:
        position, orientation = sample.message.position, unit_quaternion(sample.message.orientation)
        step = minus(vector_at(position, 0), vector_at(last.position, 0))
        length = math.hypot(*step)
        if orientation is None or not length > STRIDE_M:
            return
        along = rotate(inverse(orientation), step)
        upright = rotate(self._mount.rotation, (0.0, 0.0, 1.0))[2] > ALONG_AXIS
        speed = reported(scene, SPEED, sample.stamp_ns, self._name)
        vote = 0
        if speed is None:  # The noise of a pose at rest points every way.
            if self._on_the_ground and length < 10 * STRIDE_M:
                return
            vote = (1 if along[2] > ALONG_AXIS * length else -1) * self._on_the_ground
        elif (expected := speed * (sample.stamp_ns - last.stamp_ns) / SECOND_NS) and (
            0.5 < length / abs(expected) < 2.0
        ):
            vote = 1 if along[2] * math.copysign(1.0, speed) > ALONG_AXIS * length else -1
        last.stamp_ns, last.position = sample.stamp_ns, position
        last.votes = last.votes + vote if upright else -VOTES
