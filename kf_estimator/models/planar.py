"""`planar`: a ground robot that keeps its body velocity and its yaw rate."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from kf_estimator.compiled import Array, inline
from kf_estimator.filters.interface import Motion
from kf_estimator.filters.space import ANGLE
from kf_estimator.geometry.vectors import TINY, cross, from_heading, inverse, rotate, wrapped
from kf_estimator.models.base import Conditions, Kinematics
from kf_estimator.models.coasting import CoastingModel, CoastingSettings, damping
from kf_estimator.models.layout import Block

X, Y, HEADING, VX, VY, TURN_RATE, SPEED_SCALE, TURN_SCALE = range(8)


@inline
def _true_motion(x: Any) -> tuple[Any, Any, Any]:
    """The state holds the velocities as the wheels report them, and the wheels' scale errors.

    Were it to hold the true ones, every change of speed would pass for evidence about the scale.
    """
    speed_factor = 1.0 + x[SPEED_SCALE]
    return x[VX] / speed_factor, x[VY] / speed_factor, x[TURN_RATE] / (1.0 + x[TURN_SCALE])


@inline
def planar_kinematics(x: Any, control: Any) -> Kinematics:
    vx, vy, rate = _true_motion(x)
    attitude = from_heading(x[HEADING])
    velocity, rates = (vx, vy, 0.0), (0.0, 0.0, rate)
    return Kinematics((x[X], x[Y], 0.0), attitude, velocity, rates, cross(rates, velocity))


def _move(x: Any, decay: Any, step: Any, out: Any) -> None:
    dt = step[0]
    vx, vy, rate = _true_motion(x)
    # Along an arc, the chord points halfway through the turn, and is shorter by sin(a) / a.
    half_turn = 0.5 * rate * dt
    angle = np.sqrt(half_turn * half_turn + TINY)
    chord = dt * np.sin(angle) / angle
    cosine, sine = np.cos(x[HEADING] + half_turn), np.sin(x[HEADING] + half_turn)
    out[X] = x[X] + chord * (cosine * vx - sine * vy)
    out[Y] = x[Y] + chord * (sine * vx + cosine * vy)
    out[HEADING] = wrapped(x[HEADING] + rate * dt)
    out[VX] = x[VX] / (1.0 + decay[0] * dt)
    out[VY] = x[VY] / (1.0 + decay[0] * dt)
    out[TURN_RATE] = x[TURN_RATE] / (1.0 + decay[1] * dt)
    out[SPEED_SCALE] = x[SPEED_SCALE]
    out[TURN_SCALE] = x[TURN_SCALE]


@inline
def _world_kinematics(x: Any, control: Any) -> Kinematics:
    rate, attitude = _true_motion(x)[2], from_heading(x[HEADING])
    velocity, rates = rotate(inverse(attitude), (x[VX], x[VY], 0.0)), (0.0, 0.0, rate)
    return Kinematics((x[X], x[Y], 0.0), attitude, velocity, rates, cross(rates, velocity))


def _move_in_world(x: Any, decay: Any, step: Any, out: Any) -> None:
    dt, rate = step[0], _true_motion(x)[2]
    half_turn, kept = from_heading(0.5 * rate * dt), 1.0 / (1.0 + decay[0] * dt)
    midway = rotate(half_turn, (x[VX], x[VY], 0.0))
    east, north, _ = rotate(half_turn, midway)
    out[X], out[Y] = x[X] + midway[0] * dt, x[Y] + midway[1] * dt
    out[HEADING] = wrapped(x[HEADING] + rate * dt)
    out[VX], out[VY] = kept * east, kept * north
    out[TURN_RATE] = x[TURN_RATE] / (1.0 + decay[1] * dt)
    out[SPEED_SCALE] = x[SPEED_SCALE]
    out[TURN_SCALE] = x[TURN_SCALE]


class Planar(CoastingModel):
    Settings = CoastingSettings
    axes = ("x", "y", "yaw", "vx", "vy", "vyaw")
    blocks = (
        Block(("x", "y"), "m"),
        Block(("yaw",), "rad", kind=ANGLE),
        Block(("vx", "vy"), "m/s"),
        Block(("vyaw",), "rad/s"),
    )
    hosted = ("speed_scale", "turn_scale")
    kinematics = staticmethod(planar_kinematics)

    def hold_velocity_in_world_axes(self) -> None:
        """For a robot that does not measure its velocity, before `bind`.

        In the body's axes, the scatter of the velocity would pass for evidence about the heading.
        """
        self.kinematics, self.world_pairs = _world_kinematics, (("vx", "vy"),)

    def motion(self, conditions: Conditions, mean: Array) -> Motion:
        decay, drift = damping(conditions.moving, conditions.turning), self.drift(conditions, mean)
        return self._motion_by(_move_in_world if self.world_pairs else _move, decay, drift)

    def reads(self, axes: Iterable[str]) -> set[str]:
        scales = {"vx": "speed_scale", "vy": "speed_scale", "vyaw": "turn_scale"}
        names = {name for axis in axes for name in (axis, scales.get(axis, axis))}
        return names | {"yaw", "vx", "vy"} if self.world_pairs and "speed_scale" in names else names
