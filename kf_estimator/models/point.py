"""`point`: constant velocity in the world's axes, which is linear, so that the KF can run it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from kf_estimator.compiled import Array, inline
from kf_estimator.declare import noise_setting
from kf_estimator.filters.interface import Motion, Need
from kf_estimator.filters.space import ANGLE
from kf_estimator.geometry.vectors import ZERO, from_heading, inverse, rotate
from kf_estimator.models.base import Conditions, Kinematics
from kf_estimator.models.coasting import CoastingModel, CoastingSettings, damping
from kf_estimator.models.layout import Block

X, Y, HEADING, EAST_SPEED, NORTH_SPEED, TURN_RATE = range(6)
_NO_INPUT = np.zeros(6)


@dataclass(frozen=True, kw_only=True)
class PointSettings(CoastingSettings):
    position_noise: float = noise_setting(
        0.5, "m/√m", "Slip, and the wheels' scale error, for which a linear model has no state."
    )


@inline
def point_kinematics(x: Any, control: Any) -> Kinematics:
    attitude = from_heading(x[HEADING])
    velocity = rotate(inverse(attitude), (x[EAST_SPEED], x[NORTH_SPEED], 0.0))
    return Kinematics((x[X], x[Y], 0.0), attitude, velocity, (0.0, 0.0, x[TURN_RATE]), ZERO)


def _matrices(decay: Array, dt: float) -> tuple[Array, Array]:
    F = np.eye(6)
    for pose, rate, loss in zip((X, Y, HEADING), (3, 4, 5), decay[[0, 0, 1]].tolist()):
        F[pose, rate] = -math.expm1(-loss * dt) / loss if loss else dt
        F[rate, rate] = math.exp(-loss * dt)
    return F, _NO_INPUT


def _move(states: Array, decay: Array, step: Array) -> Array:
    return states[:, :6] @ _matrices(decay, step[0])[0].T


class Point(CoastingModel):
    Settings = PointSettings
    needs = frozenset({Need.MANY_STATES})
    axes = ("x", "y", "yaw", "vx", "vy", "vyaw")
    blocks = (
        Block(("x", "y"), "m"),
        Block(("yaw",), "rad", kind=ANGLE),
        Block(("vx", "vy"), "m/s"),
        Block(("vyaw",), "rad/s"),
    )
    kinematics = staticmethod(point_kinematics)
    world_pairs = (("vx", "vy"),)

    def motion(self, conditions: Conditions, mean: Array) -> Motion:
        decay, drift = damping(conditions.moving, conditions.turning), self.drift(conditions, mean)
        return Motion(_move, self.rows, decay, drift, None, partial(_matrices, decay))

    def reads(self, axes: Iterable[str]) -> set[str]:
        wanted = set(axes)
        return wanted | {"vx", "vy", "yaw"} if wanted & {"vx", "vy"} else wanted

    def free(self, measured: frozenset[str]) -> dict[str, float]:
        return super().free(measured | {"vx", "vy"} if measured & {"vx", "vy"} else measured)
