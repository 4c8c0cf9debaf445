"""`pose_mode: aligned`: a pose in a frame of its own, whose place in the world is in the state.

The state holds the frame's rotation, and the world position of an *anchor*: a point of that frame
near the robot. The anchor moves along with the robot, so that a drift of the rotation turns the
frame about where the robot is, as odometry's does, and not about a distant origin.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from kf_estimator.compiled import inline
from kf_estimator.errors import SettingsError
from kf_estimator.filters.space import ANGLE
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import (
    ZERO,
    Quaternion,
    Vector,
    from_heading,
    from_rotation_vector,
    inverse,
    minus,
    plus,
    product,
    quaternion_at,
    rotate,
    scaled,
    vector_at,
)
from kf_estimator.models.base import Kinematics
from kf_estimator.models.layout import ORIENTATION, POSITION, Block
from kf_estimator.sensors.base import Rig, Scene, Sensor, UnusableError
from kf_estimator.sensors.channel import Channel, Observation, Role
from kf_estimator.sensors.pose_modes import motion_between
from kf_estimator.sensors.residuals import orientation_residual

ANGLES = tuple(f"frame_{axis}" for axis in ORIENTATION)
ANCHOR = tuple(f"anchor_{axis}" for axis in POSITION)
SCALE = "frame_scale"
SPACING_M, SPACING_SIGMAS = 5.0, 50.0
"""How far the robot gets from the anchor. Each move adds one reading's noise to the frame."""
JUMP_M, JUMP_RAD, JUMP_SIGMAS = 0.3, 0.15, 6.0
UNFORESEEN_M_S, UNFORESEEN_RAD_S, UNFORESEEN_SHARE = 1.0, 0.5, 0.3
"""A step that misses its prediction by more than all of these together is a jump of the frame."""


class SourceFrame(NamedTuple):
    """What is known of the frame, apart from its states."""

    name: str
    turn: Quaternion
    """Its rotation in the world as first believed, which the states correct."""
    anchor: Vector
    stamp_ns: int
    last: Rigid
    """The last reading."""
    believed: Rigid
    """The estimate of the same pose."""
    motion: tuple[Vector, Vector]
    """The velocity and angular velocity that led to it."""


@inline
def _frame_rotation(calibration: Any) -> Quaternion:
    tilt = from_rotation_vector((calibration[0], calibration[1], 0.0))
    return product(from_heading(calibration[2]), tilt)


@inline
def _orientation_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    in_world = product(_frame_rotation(calibration), quaternion_at(reading, 0))
    return orientation_residual(sensor, (0.0, 0.0), in_world)


@inline
def _position_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    from_anchor = minus(sensor.position, vector_at(calibration, 3))
    in_frame = rotate(inverse(_frame_rotation(calibration)), from_anchor)
    return minus(vector_at(reading, 0), scaled(in_frame, 1.0 + calibration[6]))


def frame_states(sensor: Sensor) -> list[Block]:
    settings, axes = sensor.settings, sensor.axes
    if settings.pose_mode != "aligned":
        return []
    if not {"x", "y", "yaw"}.issubset(axes):
        raise SettingsError(f"sensors.{sensor.name}: to be aligned, its axes need x, y and yaw.")
    angles = tuple(name for name, axis in zip(ANGLES, ORIENTATION) if axis in axes)
    anchor = tuple(name for name, axis in zip(ANCHOR, POSITION) if axis in axes)
    return [
        Block(angles, "rad", walk=settings.angle_drift, kind=ANGLE),
        Block(anchor, "m", walk=settings.position_drift),
    ]


def scale_states(sensor: Sensor, rig: Rig) -> list[Block]:
    observable = sensor.settings.pose_mode == "aligned" and rig.located
    return [Block((SCALE,), "", sensor.settings.pose_scale, 1e-4)] if observable else []


class AlignedPose:
    def __init__(self, sensor: Sensor, position: Channel, orientation: Channel) -> None:
        """The channels are those of an absolute pose."""
        self._sensor, self.in_use = sensor, True
        self._orientation = sensor.channel(replace(
            orientation, role=Role.OFFSET, residual=_orientation_residual,
            calibration=ANGLES, offset=ANGLES,
        ))  # fmt: skip
        shifted = replace(
            position, role=Role.OFFSET, residual=_position_residual,
            calibration=(*ANGLES, *ANCHOR, SCALE), offset=ANCHOR,
        )  # fmt: skip
        self._position = sensor.channel(shifted)
        self._anchor = sensor.channel(replace(shifted, name="anchor"))

    def read(
        self, frame: str, pose: Rigid, covariances: Sequence[Sequence[float]], oriented: bool
    ) -> Any:
        """The detail for `observe`."""
        noises = self._position.noise(covariances[0]), self._orientation.noise(covariances[1])
        if not oriented or None in noises:
            raise UnusableError("an aligned pose needs a position and an orientation")
        base_rotation = product(pose.rotation, inverse(self._sensor.mount.rotation))
        return frame, Rigid(pose.position, base_rotation), *noises

    def observe(self, detail: Any, scene: Scene) -> list[Observation]:
        name, pose, of_position, of_orientation = detail
        sigmas = math.sqrt(of_position.variance), math.sqrt(of_orientation.variance)
        believed = scene.pose() @ Rigid(self._sensor.mount.position)
        known = scene.streams.get(SourceFrame, self._sensor.name)
        dt = (scene.stamp_ns - known.stamp_ns) * 1e-9 if known else 0.0
        channels = self._position, self._orientation
        settled = all(map(scene.is_zeroed, channels))
        if known is None or not settled or _jumped(known, pose, believed, dt, sigmas):
            # The source has restarted, or the estimate has: find the frame from the robot again.
            for channel in channels:
                scene.start_afresh(channel)
            turn, anchor = product(believed.rotation, inverse(pose.rotation)), pose.position
        else:
            turn, anchor = known.turn, known.anchor
        from_anchor = rotate(turn, minus(pose.position, anchor))
        of_position, of_orientation = of_position.turned(turn), of_orientation.turned(turn)
        found = [
            Observation(self._orientation, product(turn, pose.rotation), of_orientation),
            Observation(self._position, from_anchor, of_position),
        ]
        if math.hypot(*from_anchor) > SPACING_M + SPACING_SIGMAS * sigmas[0]:
            scene.start_afresh(self._anchor)
            found.append(Observation(self._anchor, ZERO, of_position))
            anchor = pose.position
        motion = motion_between(known.last, pose, dt) if known and dt else (ZERO, ZERO)
        frame = SourceFrame(name, turn, anchor, scene.stamp_ns, pose, believed, motion)
        scene.streams.put(self._sensor.name, frame)
        return found


def frame_in_world(sensor: str, frame: SourceFrame, states: Mapping[str, Sequence[float]]) -> Rigid:
    """`world_T_frame`. A rigid transform has no scale, so it is the one that fits at the robot."""
    values = [states.get(f"{sensor}.{name}", (0.0,))[0] for name in (*ANGLES, *ANCHOR, SCALE)]
    rotation = product(_frame_rotation(values), frame.turn)
    from_anchor = scaled(minus(frame.last.position, frame.anchor), 1.0 / (1.0 + values[6]))
    origin = rotate(rotation, minus(from_anchor, frame.last.position))
    return Rigid(plus(vector_at(values, 3), origin), rotation)


def _jumped(
    known: SourceFrame, pose: Rigid, believed: Rigid, dt: float, sigmas: tuple[float, float]
) -> bool:
    """Whether the step fits neither the estimated motion nor the source's own last step."""
    limits = (
        JUMP_M + JUMP_SIGMAS * sigmas[0] + UNFORESEEN_M_S * dt,
        JUMP_RAD + JUMP_SIGMAS * sigmas[1] + UNFORESEEN_RAD_S * dt,
    )
    step = motion_between(known.last, pose, 1.0)
    estimated = motion_between(known.believed, believed, 1.0)
    predictions = estimated, [scaled(part, dt) for part in known.motion]
    return not any(
        all(
            math.dist(part, foreseen) < limit + UNFORESEEN_SHARE * math.hypot(*foreseen)
            for part, foreseen, limit in zip(step, prediction, limits)
        )
        for prediction in predictions
    )
