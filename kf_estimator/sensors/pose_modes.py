"""The three ways to fuse a pose: as it is, relative to the first one, or as differences."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from kf_estimator.declare import setting
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import (
    NO_ROTATION,
    ZERO,
    Quaternion,
    Vector,
    from_rotation_vector,
    inverse,
    minus,
    product,
    rotate,
    scaled,
    to_rotation_vector,
)
from kf_estimator.models.layout import DERIVATIVE, RATE, VELOCITY
from kf_estimator.sensors.base import Scene, Sensor
from kf_estimator.sensors.channel import Channel, Observation, Role
from kf_estimator.sensors.checks.poses import has_restarted
from kf_estimator.sensors.checks.repeats import USUAL_HOLDS
from kf_estimator.sensors.residuals import rate_residual, velocity_residual

Covariances = tuple[Sequence[float], Sequence[float]]
"""Of the position and of the orientation."""

LONGEST_DIFFERENCE_S = 2.0
"""Across a longer gap, the mean velocity says little about the present one."""


class Anchor(NamedTuple):
    """What a sensor's poses count from."""

    stamp_ns: int
    pose: Rigid
    """If they are `relative`, the sensor's world frame in ours. Otherwise its last pose."""
    lever: Vector = ZERO
    """Where it then was on the base."""
    moved_ns: int = 0
    step_s: float = 0.0
    """When it got there, and how long that had taken from the pose before."""


def pose_mode_setting(*more: str, meaning: str = "") -> Any:
    """With further modes, and what they mean."""
    return setting(
        "absolute",
        "",
        "`relative` takes the first pose to be where the robot then is. `differential` fuses the "
        "change between poses, and takes the noise to be the error that builds up in one second."
        + meaning,
        choices=("absolute", "relative", "differential", *more),
    )


def motion_between(before: Rigid, after: Rigid, dt: float) -> tuple[Vector, Vector]:
    """The mean velocity and angular velocity, in the body's axes."""
    step = before.inverted() @ after
    turn = to_rotation_vector(step.rotation)
    midway = from_rotation_vector(scaled(turn, -0.5))
    return scaled(rotate(midway, step.position), 1.0 / dt), scaled(turn, 1.0 / dt)


class PoseInput:
    """The position and orientation channels of a sensor, in one of the three modes."""

    def __init__(
        self, sensor: Sensor, mode: str, position: Channel | None, orientation: Channel
    ) -> None:
        self._sensor, self._mode = sensor, mode
        self._to_base = inverse(sensor.mount.rotation)
        self._position = position and self._register(position, VELOCITY, velocity_residual)
        self._orientation = self._register(orientation, RATE, rate_residual)
        self.in_use = bool(self._orientation.rows or (self._position and self._position.rows))

    def read(
        self,
        position: Vector,
        rotation: Quaternion,
        covariances: Covariances,
        oriented: bool = True,
    ) -> tuple[list[Observation], Any]:
        """The observations that need no history, and the detail for `observe`."""
        as_sent = position, rotation
        if self._to_base != NO_ROTATION:  # Residuals see the mount's place with the base's axes.
            rotation = product(rotation, self._to_base)
        if self._mode == "absolute":
            return self._observations(position, rotation, covariances, oriented), None
        return [], (Rigid(position, rotation), covariances, oriented, as_sent)

    def observe(self, detail: Any, scene: Scene) -> list[Observation]:
        pose, covariances, oriented, as_sent = detail
        name, streams = self._sensor.name, scene.streams
        anchor = streams.get(Anchor, name)
        if self._position and has_restarted(name, as_sent[0], as_sent[1], scene):
            anchor = None
        if self._mode == "relative":
            if anchor is None:
                world_T_mount = scene.pose() @ Rigid(self._sensor.mount.position)
                anchor = Anchor(scene.stamp_ns, world_T_mount @ pose.inverted())
                streams.put(name, anchor)
            position, rotation = anchor.pose @ pose
            found = self._observations(position, rotation, covariances, oriented)
            return [each._replace(noise=each.noise.turned(anchor.pose.rotation)) for each in found]
        lever = self._sensor.mount.position
        now_ns = scene.stamp_ns
        last_ns, last, last_lever, moved_ns, step_s = anchor or Anchor(now_ns, pose, lever, now_ns)
        dt, held_s = (now_ns - last_ns) * 1e-9, (now_ns - moved_ns) * 1e-9
        if (pose, lever) != (last, last_lever):
            if moved_ns < last_ns and 0.0 < USUAL_HOLDS * step_s < held_s:
                dt = 0.0  # It may have been frozen, and not at rest.
            moved_ns, step_s = now_ns, held_s if held_s <= LONGEST_DIFFERENCE_S else step_s
        elif anchor and held_s <= USUAL_HOLDS * step_s:
            return []  # It may be renewed less often than it is sent.
        streams.put(name, Anchor(now_ns, pose, lever, moved_ns, step_s))
        if not 0.0 < dt <= LONGEST_DIFFERENCE_S:
            return []
        moved = pose if lever == last_lever else pose @ Rigid(minus(last_lever, lever))
        velocity, rate = motion_between(last, moved, dt)  # Without what a joint has added.
        # A variance per second, over dt, divided by dt²: the same trust at any rate.
        return [
            Observation(channel, values, noise.turned(inverse(pose.rotation)).times(1.0 / dt))
            for channel, values, noise in self._observations(velocity, rate, covariances, oriented)
        ]

    def _observations(
        self, linear: Any, angular: Any, covariances: Covariances, oriented: bool
    ) -> list[Observation]:
        found = self._orientation.observations(angular, covariances[1]) if oriented else []
        if self._position:
            found += self._position.observations(linear, covariances[0])
        return found

    def _register(self, channel: Channel, rates: tuple[str, ...], residual: Any) -> Channel:
        if self._mode != "differential":
            return self._sensor.channel(channel)
        channel = replace(
            channel,
            role=Role.MOTION,
            axes=rates,
            residual=residual,
            calibration=(),
            differenced=True,
            deviates=False,
        )
        axes = {DERIVATIVE[axis] for axis in self._sensor.axes if axis in DERIVATIVE}
        return self._sensor.channel(channel, axes.intersection(self._sensor.model.axes))
