"""`spatial`: a body in 3D that keeps its velocity, rates and acceleration, all in its own axes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from kf_estimator.compiled import Array, batch_function, inline
from kf_estimator.declare import noise_setting
from kf_estimator.filters.interface import Motion
from kf_estimator.filters.space import ATTITUDE
from kf_estimator.geometry import (
    cross,
    from_rotation_vector,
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
from kf_estimator.models.coasting import CoastingModel, CoastingSettings
from kf_estimator.models.layout import AXES, Block

ORIENTATION, POSITION, VELOCITY, RATE, ACCELERATION, SPEED_SCALE = 0, 4, 7, 10, 13, 16
"""As in `planar`, velocity and its derivative are held as the wheels report them."""

ACCELERATION_LIFETIME = 2.0
"""Seconds. Nothing speeds up for long, which is what lets gravity reveal the tilt."""


@dataclass(frozen=True, kw_only=True)
class SpatialSettings(CoastingSettings):
    acceleration_noise: float = noise_setting(
        1.0, "m/s²/√s", "How quickly the acceleration changes, until readings show otherwise."
    )


@inline
def spatial_kinematics(x: Any, control: Any) -> Kinematics:
    to_true = 1.0 / (1.0 + x[SPEED_SCALE])
    velocity, rate = scaled(vector_at(x, VELOCITY), to_true), vector_at(x, RATE)
    acceleration = plus(scaled(vector_at(x, ACCELERATION), to_true), cross(rate, velocity))
    attitude = quaternion_at(x, ORIENTATION)
    return Kinematics(vector_at(x, POSITION), attitude, velocity, rate, acceleration)


def _move(x: Any, damping: Any, step: Any, out: Any) -> None:
    dt = step[0]
    velocity, rate = vector_at(x, VELOCITY), vector_at(x, RATE)
    acceleration = vector_at(x, ACCELERATION)
    half_turn = from_rotation_vector(scaled(rate, 0.5 * dt))
    midway = product(quaternion_at(x, ORIENTATION), half_turn)
    travel = scaled(plus(velocity, scaled(acceleration, 0.5 * dt)), dt / (1.0 + x[SPEED_SCALE]))
    store(out, ORIENTATION, normalised(product(midway, half_turn)))
    store(out, POSITION, plus(vector_at(x, POSITION), rotate(midway, travel)))
    velocity = plus(velocity, scaled(acceleration, dt))
    store(out, VELOCITY, scaled(velocity, 1.0 / (1.0 + damping[0] * dt)))
    store(out, RATE, scaled(rate, 1.0 / (1.0 + damping[1] * dt)))
    store(out, ACCELERATION, scaled(acceleration, 1.0 / (1.0 + dt / ACCELERATION_LIFETIME)))
    out[SPEED_SCALE] = x[SPEED_SCALE]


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
        damping, drift = self.damping(conditions), self.drift(conditions, mean)
        function = batch_function(_move)
        return Motion(function, self.rows, damping, drift, None, None, self.settings.max_step)

    def reads(self, axes: Iterable[str]) -> set[str]:
        wanted = set(axes)
        if wanted & set(layout.ACCELERATION):
            wanted |= {*layout.VELOCITY, *layout.RATE}
        return wanted | {"speed_scale"} if wanted & set(layout.VELOCITY) else wanted
