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
from kf_estimator.geometry.vectors import (
    ZERO,
    from_heading,
    inverse,
    rotate,
)
from kf_estimator.models.base import Conditions, Kinematics, at_lever
from kf_estimator.models.coasting import OWN_CONTROL, CoastingModel, CoastingSettings, coast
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
    held = Kinematics((x[X], x[Y], 0.0), attitude, velocity, (0.0, 0.0, x[TURN_RATE]), ZERO)
    return at_lever(held, (-control[OWN_CONTROL], -control[OWN_CONTROL + 1], 0.0))


def _matrices(control: Array, dt: float) -> tuple[Array, Array]:
    """The control has two rates of decay, and the rate at which the velocity turns."""
    speed_loss, turn_loss, turn = control.tolist()
    F = np.eye(6)
    for pose, rate, loss in zip((X, Y, HEADING), (3, 4, 5), (speed_loss, speed_loss, turn_loss)):
        F[pose, rate] = -math.expm1(-loss * dt) / loss if loss else dt
        F[rate, rate] = math.exp(-loss * dt)
    if turn:
        cosine, sine = math.cos(0.5 * turn * dt), math.sin(0.5 * turn * dt)
        half_turn = np.array([[cosine, -sine], [sine, cosine]])
        F[:2, 3:5] = F[:2, 3:5] @ half_turn
        F[3:5, 3:5] = F[3:5, 3:5] @ half_turn @ half_turn
    return F, _NO_INPUT


def _move(states: Array, control: Array, step: Array) -> Array:
    return states[:, :6] @ _matrices(control, step[0])[0].T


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

    def control(self, values: tuple[float, ...] | None = None) -> Array:
        return np.array([0.0] * OWN_CONTROL + [*self.lever])

    def motion(self, conditions: Conditions, control: Array, mean: Array) -> Motion:
        """Where the base's own velocity is measured, it turns at the mean's rate, as an input."""
        turn = mean.item(TURN_RATE) if self.rolls else 0.0
        sources = self.noise_sources(conditions.measured)
        control, drift = coast(self.dynamics, conditions, sources, control, mean)
        control = np.array([*control[:2], turn])
        return Motion(_move, self.rows, control, drift, None, partial(_matrices, control))

    def reads(self, axes: Iterable[str]) -> set[str]:
        wanted = set(axes)
        if self.lever != ZERO and wanted & {"x", "y"}:
            wanted.add("yaw")
        return wanted | {"vx", "vy", "yaw", "vyaw"} if wanted & {"vx", "vy"} else wanted

    def free(self, measured: frozenset[str]) -> dict[str, float]:
        return super().free(measured | {"vx", "vy"} if measured & {"vx", "vy"} else measured)
