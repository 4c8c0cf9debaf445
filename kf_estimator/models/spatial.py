"""`spatial`: a body in 3D that keeps its velocity, rates and acceleration, all in its own axes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from kf_estimator.compiled import Array, batch_function, inline
from kf_estimator.declare import noise_setting
from kf_estimator.filters.interface import Motion
from kf_estimator.filters.space import ATTITUDE
from kf_estimator.geometry import (
    from_rotation_vector,
    inverse,
    normalised,
    plus,
    product,
    quaternion_at,
    rotate,
    scaled,
    store,
    vector_at,
)
from kf_estimator.models import layout
from kf_estimator.models.base import Conditions, Kinematics
from kf_estimator.models.coasting import CoastingModel, CoastingSettings, damping
from kf_estimator.models.layout import AXES, Block

ORIENTATION, POSITION, VELOCITY, RATE, ACCELERATION, SPEED_SCALE = 0, 4, 7, 10, 13, 16
"""As in `planar`, the velocity is held as the wheels report it."""
SPEED_DAMPING, TURN_DAMPING, ACCELERATION_DAMPING, SENSED = 0, 1, 2, 3
"""The control: three rates of decay, then 1 for each axis whose acceleration is measured."""

ACCELERATION_LIFETIME = 2.0
"""Seconds. With no sensor of the velocity, only that nothing speeds up for long shows the tilt."""


@dataclass(frozen=True, kw_only=True)
class SpatialSettings(CoastingSettings):
    acceleration_noise: float = noise_setting(
        1.0, "m/s²/√s", "How quickly the acceleration changes, until readings show otherwise."
    )


@inline
def spatial_kinematics(x: Any, control: Any) -> Kinematics:
    velocity = scaled(vector_at(x, VELOCITY), 1.0 / (1.0 + x[SPEED_SCALE]))
    pose = vector_at(x, POSITION), quaternion_at(x, ORIENTATION)
    return Kinematics(pose[0], pose[1], velocity, vector_at(x, RATE), vector_at(x, ACCELERATION))


def _move(x: Any, control: Any, step: Any, out: Any) -> None:
    dt, as_reported = step[0], 1.0 + x[SPEED_SCALE]
    before, rate, acceleration = (
        vector_at(x, VELOCITY),
        vector_at(x, RATE),
        vector_at(x, ACCELERATION),
    )
    half_turn = from_rotation_vector(scaled(rate, 0.5 * dt))
    midway = product(quaternion_at(x, ORIENTATION), half_turn)
    # Where the acceleration is measured, Newton's law holds and the axes turn under the velocity.
    # Elsewhere the velocity turns with the body, as it does on wheels.
    back = inverse(half_turn)
    free = rotate(back, plus(rotate(back, before), scaled(acceleration, as_reported * dt)))
    change = (
        control[SENSED] * (free[0] - before[0]),
        control[SENSED + 1] * (free[1] - before[1]),
        control[SENSED + 2] * (free[2] - before[2]),
    )
    travel = scaled(plus(before, scaled(change, 0.5)), dt / as_reported)
    store(out, ORIENTATION, normalised(product(midway, half_turn)))
    store(out, POSITION, plus(vector_at(x, POSITION), rotate(midway, travel)))
    store(out, VELOCITY, scaled(plus(before, change), 1.0 / (1.0 + control[SPEED_DAMPING] * dt)))
    store(out, RATE, scaled(rate, 1.0 / (1.0 + control[TURN_DAMPING] * dt)))
    store(out, ACCELERATION, scaled(acceleration, 1.0 / (1.0 + control[ACCELERATION_DAMPING] * dt)))
    out[SPEED_SCALE] = x[SPEED_SCALE]


@cache
def _control(heard: frozenset[str], moving: bool, turning: bool) -> Array:
    tracked = moving and not heard.isdisjoint(("x", "y", "vx", "vy"))
    sensed = [float(axis in heard) for axis in layout.ACCELERATION]
    fading = 0.0 if tracked else 1.0 / ACCELERATION_LIFETIME
    return np.array([*damping(moving, turning), fading, *sensed])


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
    hosted = ("speed_scale",)
    kinematics = staticmethod(spatial_kinematics)
    world_pairs = (("roll", "pitch"),)

    def motion(self, conditions: Conditions, mean: Array) -> Motion:
        control = _control(conditions.heard, conditions.moving, conditions.turning)
        function, drift = batch_function(_move), self.drift(conditions, mean)
        return Motion(function, self.rows, control, drift, None, None, self.settings.max_step)

    def reads(self, axes: Iterable[str]) -> set[str]:
        wanted = set(axes)
        return wanted | {"speed_scale"} if wanted & set(layout.VELOCITY) else wanted
