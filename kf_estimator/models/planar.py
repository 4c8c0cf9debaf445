"""`planar`: a ground robot that keeps its body velocity and its yaw rate."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from kf_estimator.compiled import Array, inline
from kf_estimator.filters.space import ANGLE
from kf_estimator.geometry.vectors import (
    TINY,
    ZERO,
    cross,
    from_heading,
    inverse,
    plus,
    rotate,
    scaled,
    store,
    wrapped,
)
from kf_estimator.models.base import Kinematics, at_lever, true_turn
from kf_estimator.models.coasting import (
    OWN_CONTROL,
    SCALED,
    SPEED_DECAY,
    TURN_DECAY,
    CoastingModel,
    CoastingSettings,
)
from kf_estimator.models.layout import Block

X, Y, HEADING, VX, VY, TURN_RATE = range(6)
SPEED_SCALE, TURN_SCALE, GYRO_SCALE, LATENCY, STRAFE_SCALE, PIVOT = range(6, 12)
LEVER = OWN_CONTROL


@inline
def _true_motion(x: Any) -> tuple[Any, Any, Any]:
    """The state holds the velocities as the wheels report them, and the wheels' scale errors.

    Were it to hold the true ones, every change of speed would pass for evidence about the scale.
    """
    speed_factor = 1.0 + x[SPEED_SCALE]
    vy = x[VY] / (speed_factor + x[STRAFE_SCALE])
    return x[VX] / speed_factor, vy, x[TURN_RATE] / (1.0 + x[TURN_SCALE])


@inline
def planar_kinematics(x: Any, control: Any) -> Kinematics:
    """The position is held as late as the wheels' speed is, and is caught up here.

    It is held where the base pivots. Anywhere else the sideways speed would follow the yaw rate,
    and its being smooth would pass for evidence about that place.
    """
    vx, vy, rate = _true_motion(x)
    rates, rolling = (0.0, 0.0, rate), (vx, vy, 0.0)
    late = from_heading(x[HEADING] - 0.5 * rate * x[LATENCY])
    position = plus((x[X], x[Y], 0.0), scaled(rotate(late, rolling), x[LATENCY]))
    held = Kinematics(position, from_heading(x[HEADING]), rolling, rates, cross(rates, rolling))
    return at_lever(held, (-control[LEVER] - x[PIVOT], -control[LEVER + 1], 0.0))


@inline
def _keep_calibration(x: Any, out: Any) -> None:
    store(out, SPEED_SCALE, (x[SPEED_SCALE], x[TURN_SCALE], x[GYRO_SCALE], x[LATENCY]))
    out[STRAFE_SCALE], out[PIVOT] = x[STRAFE_SCALE], x[PIVOT]


def _move(x: Any, control: Any, step: Any, out: Any) -> None:
    dt = step[0]
    vx, vy, reported = _true_motion(x)
    rate = true_turn(reported, control[SCALED] * x[GYRO_SCALE])
    vx, vy, _ = rotate(from_heading(-rate * x[LATENCY]), (vx, vy, 0.0))
    # Along an arc, the chord points halfway through the turn, and is shorter by sin(a) / a.
    half_turn = 0.5 * rate * dt
    angle = np.sqrt(half_turn * half_turn + TINY)
    chord = dt * np.sin(angle) / angle
    cosine, sine = np.cos(x[HEADING] + half_turn), np.sin(x[HEADING] + half_turn)
    out[X] = x[X] + chord * (cosine * vx - sine * vy)
    out[Y] = x[Y] + chord * (sine * vx + cosine * vy)
    out[HEADING] = wrapped(x[HEADING] + rate * dt)
    out[VX] = x[VX] / (1.0 + control[SPEED_DECAY] * dt)
    out[VY] = x[VY] / (1.0 + control[SPEED_DECAY] * dt)
    out[TURN_RATE] = x[TURN_RATE] / (1.0 + control[TURN_DECAY] * dt)
    _keep_calibration(x, out)


@inline
def _world_kinematics(x: Any, control: Any) -> Kinematics:
    rate, attitude = _true_motion(x)[2], from_heading(x[HEADING])
    velocity, rates = rotate(inverse(attitude), (x[VX], x[VY], 0.0)), (0.0, 0.0, rate)
    return Kinematics((x[X], x[Y], 0.0), attitude, velocity, rates, cross(rates, velocity))


def _move_in_world(x: Any, control: Any, step: Any, out: Any) -> None:
    dt, rate = step[0], true_turn(_true_motion(x)[2], control[SCALED] * x[GYRO_SCALE])
    half_turn, kept = from_heading(0.5 * rate * dt), 1.0 / (1.0 + control[SPEED_DECAY] * dt)
    midway = rotate(half_turn, (x[VX], x[VY], 0.0))
    east, north, _ = rotate(half_turn, midway)
    out[X], out[Y] = x[X] + midway[0] * dt, x[Y] + midway[1] * dt
    out[HEADING] = wrapped(x[HEADING] + rate * dt)
    out[VX], out[VY] = kept * east, kept * north
    out[TURN_RATE] = x[TURN_RATE] / (1.0 + control[TURN_DECAY] * dt)
    _keep_calibration(x, out)


class Planar(CoastingModel):
    Settings = CoastingSettings
    axes = ("x", "y", "yaw", "vx", "vy", "vyaw")
    blocks = (
        Block(("x", "y"), "m"),
        Block(("yaw",), "rad", kind=ANGLE),
        Block(("vx", "vy"), "m/s"),
        Block(("vyaw",), "rad/s"),
    )
    hosted = ("speed_scale", "turn_scale", "gyro_scale", "latency", "strafe_scale", "lever_arm_x")
    kinematics, move = staticmethod(planar_kinematics), staticmethod(_move)

    def hold_velocity_in_world_axes(self) -> None:
        self.kinematics, self.move = _world_kinematics, _move_in_world
        self.world_pairs = (("vx", "vy"),)

    def control(self, values: tuple[float, ...] | None = None) -> Array:
        return np.array([0.0] * OWN_CONTROL + [*self.lever])

    def reads(self, axes: Iterable[str]) -> set[str]:
        names = set(axes)
        if names & {"x", "y"} and self.layout.blocks["latency"].sigma:
            names |= {"yaw", "vx", "vy", "vyaw", "latency"}
        if names & {"x", "y", "vx", "vy"} and self.layout.blocks["lever_arm_x"].sigma:
            names |= {"lever_arm_x", "yaw"} if names & {"x", "y"} else {"lever_arm_x"}
        if names & {"x", "y"} and self.lever != ZERO:
            names.add("yaw")
        if names & {"vx", "vy"}:
            names |= (
                {"yaw", "vx", "vy"} if self.world_pairs else {"vyaw", "speed_scale", "strafe_scale"}
            )
        return names | {"turn_scale"} if "vyaw" in names else names
