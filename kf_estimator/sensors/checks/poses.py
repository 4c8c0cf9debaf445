"""Finds the faults of a stream of poses: a restart at the origin, and a camera's optical axes."""

import math
from dataclasses import dataclass
from typing import NamedTuple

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


class _Course(NamedTuple):
    stamp_ns: int
    position: Floats
    speed: float = 0.0
    home_ns: int = 0
    """When it was last near the origin."""


def has_restarted(owner: str, stamp_ns: int, pose: tuple[Floats, Floats], scene: Scene) -> bool:
    """Whether this position and orientation count from zero again. `owner` keeps the record."""
    position, orientation = pose
    last = scene.streams.get(_Course, owner) or _Course(stamp_ns, position)
    jump = math.dist(position, last.position)
    speed = jump * 1e9 / max(stamp_ns - last.stamp_ns, 1)
    home_ns = stamp_ns if math.hypot(*position) < 0.5 * LEAST_JUMP_M else last.home_ns
    scene.streams.put(owner, _Course(stamp_ns, position, speed, home_ns))
    sudden = speed > SPEED_FACTOR * last.speed and stamp_ns - last.home_ns > AWAY_NS
    return (
        jump > LEAST_JUMP_M
        and math.hypot(*position) < ORIGIN_SHARE * jump
        and 2.0 * math.hypot(*orientation[:3]) < ORIGIN_ANGLE
        and (sudden or not any(position))
    )


class Restart:
    """Only reports. A `relative` or `differential` input counts on from the restart by itself."""

    def __init__(self, sensor: Sensor) -> None:
        self._owner = f"{sensor.name}.sampled"
        self._code = RESTARTED_ABSOLUTE if sensor.settings.pose_mode == "absolute" else RESTARTED

    def __call__(self, sample: Sample, scene: Scene) -> Defect | None:
        pose = sample.message.position, sample.message.orientation
        if any(pose[1]) and has_restarted(self._owner, sample.stamp_ns, pose, scene):
            return Defect(self._code, "pose", sample.stamp_ns)
        return None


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
