"""`spatial`: a body in 3D that keeps its velocity, rates and acceleration, all in its own axes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kf_estimator.compiled import Array, inline
from kf_estimator.declare import noise_setting
from kf_estimator.filters.space import ATTITUDE
from kf_estimator.geometry.vectors import (
    STANDARD_GRAVITY,
    UP,
    ZERO,
    Quaternion,
    Vector,
    inverse,
    minus,
    plus,
    quaternion_at,
    rotate,
    scaled,
    store,
    turned_in_halves,
    vector_at,
)
from kf_estimator.models import layout
from kf_estimator.models.base import Kinematics, at_lever, true_turn
from kf_estimator.models.coasting import (
    OWN_CONTROL,
    SCALED,
    SENSED,
    SPEED_DECAY,
    TRACKED,
    TURN_DECAY,
    CoastingModel,
    CoastingSettings,
)
from kf_estimator.models.layout import AXES, Block

ORIENTATION, POSITION, VELOCITY, RATE, ACCELERATION = 0, 4, 7, 10, 13
"""Velocity and acceleration are held as the wheels and the accelerometer report them, the latter
less a level robot's gravity. Otherwise their noise would pass for evidence about scale and tilt."""
SPEED_SCALE, GYRO_SCALE, CLIMB = range(16, 19)
GRAVITY, LEVER = OWN_CONTROL, OWN_CONTROL + 3
"""Its control has the gravity that the accelerometer can feel on each axis, and where on the base
the motion is held."""

ACCELERATION_LIFETIME = 2.0
"""Seconds. With no sensor of the velocity, only that nothing speeds up for long shows the tilt."""


@dataclass(frozen=True, kw_only=True)
class SpatialSettings(CoastingSettings):
    acceleration_noise: float = noise_setting(
        1.0, "m/s²/√s", "How quickly the acceleration changes, until readings show otherwise."
    )


@inline
def _on_axes(control: Any, start: int, vector: Vector) -> Vector:
    return (
        control[start] * vector[0],
        control[start + 1] * vector[1],
        control[start + 2] * vector[2],
    )


@inline
def _acceleration(x: Any, attitude: Quaternion, control: Any) -> Vector:
    tilt = minus(rotate(inverse(attitude), UP), UP)
    return minus(vector_at(x, ACCELERATION), _on_axes(control, GRAVITY, tilt))


@inline
def _at_base(x: Any, control: Any, velocity: Vector) -> Kinematics:
    attitude = quaternion_at(x, ORIENTATION)
    acceleration = _acceleration(x, attitude, control)
    held = Kinematics(vector_at(x, POSITION), attitude, velocity, vector_at(x, RATE), acceleration)
    return at_lever(held, scaled(vector_at(control, LEVER), -1.0))


@inline
def spatial_kinematics(x: Any, control: Any) -> Kinematics:
    return _at_base(x, control, scaled(vector_at(x, VELOCITY), 1.0 / (1.0 + x[SPEED_SCALE])))


@inline
def _from_world(x: Any) -> Vector:
    return rotate(inverse(quaternion_at(x, ORIENTATION)), vector_at(x, VELOCITY))


@inline
def _world_kinematics(x: Any, control: Any) -> Kinematics:
    return _at_base(x, control, _from_world(x))


@inline
def _step(x: Any, control: Any, dt: Any, before: Vector, out: Any) -> Vector:
    """Moves all but the velocity, which it takes and returns in the body's axes."""
    reported = vector_at(x, RATE)
    rate = reported[0], reported[1], true_turn(reported[2], control[SCALED] * x[GYRO_SCALE])
    half_turn, midway, attitude = turned_in_halves(quaternion_at(x, ORIENTATION), rate, dt)
    # Where the acceleration is measured, Newton's law holds and the axes turn under the velocity.
    # Elsewhere the velocity turns with the body, as it does on wheels.
    acceleration, back = _acceleration(x, midway, control), inverse(half_turn)
    free = rotate(back, plus(rotate(back, before), scaled(acceleration, dt)))
    change = _on_axes(control, SENSED, minus(free, before))
    travel = scaled(plus(before, scaled(change, 0.5)), dt / (1.0 + x[SPEED_SCALE]))
    travel = travel[0], travel[1], travel[2] + x[CLIMB] * travel[0]
    fading = (1.0 - control[TRACKED]) * dt / ACCELERATION_LIFETIME
    faded = scaled(acceleration, fading / (1.0 + fading))
    store(out, ORIENTATION, attitude)
    store(out, POSITION, plus(vector_at(x, POSITION), rotate(midway, travel)))
    store(out, RATE, scaled(reported, 1.0 / (1.0 + control[TURN_DECAY] * dt)))
    store(out, ACCELERATION, minus(vector_at(x, ACCELERATION), faded))
    store(out, SPEED_SCALE, vector_at(x, SPEED_SCALE))
    return scaled(plus(before, change), 1.0 / (1.0 + control[SPEED_DECAY] * dt))


def _move(x: Any, control: Any, step: Any, out: Any) -> None:
    store(out, VELOCITY, _step(x, control, step[0], vector_at(x, VELOCITY), out))


def _move_in_world(x: Any, control: Any, step: Any, out: Any) -> None:
    after = _step(x, control, step[0], _from_world(x), out)
    store(out, VELOCITY, rotate(quaternion_at(out, ORIENTATION), after))


class Spatial(CoastingModel):
    Settings = SpatialSettings
    settings: SpatialSettings
    axes = AXES
    blocks = (
        Block(layout.ORIENTATION, "rad", kind=ATTITUDE),
        Block(layout.POSITION, "m"),
        Block(layout.VELOCITY, "m/s"),
        Block(layout.RATE, "rad/s"),
        Block(layout.ACCELERATION, "m/s²"),
    )
    hosted = ("speed_scale", "gyro_scale", "climb")
    kinematics, move = staticmethod(spatial_kinematics), staticmethod(_move)
    world_pairs: tuple[tuple[str, str], ...] = (("roll", "pitch"),)

    def hold_velocity_in_world_axes(self) -> None:
        self.kinematics, self.move = _world_kinematics, _move_in_world
        self.world_pairs = ("roll", "pitch"), ("vx", "vy")

    def control(self, values: tuple[float, ...] | None = None) -> Array:
        gravity = [STANDARD_GRAVITY * (axis in self.feels_gravity) for axis in layout.ACCELERATION]
        return np.array([0.0] * OWN_CONTROL + [*gravity, *self.lever])

    def reads(self, axes: Iterable[str]) -> set[str]:
        wanted = set(axes)
        if ("vx", "vy") in self.world_pairs and wanted.intersection(layout.VELOCITY):
            wanted.update(layout.VELOCITY + layout.ORIENTATION)
        if self.lever != ZERO and wanted.intersection(layout.VELOCITY + layout.ACCELERATION):
            wanted.update(layout.RATE)
        if self.lever != ZERO and wanted.intersection(layout.POSITION):
            wanted.update(layout.ORIENTATION)
        return wanted | {"speed_scale"} if wanted & set(layout.VELOCITY) else wanted
