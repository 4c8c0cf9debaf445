"""Vectors and rotations as tuples, whose components are numbers or whole batches of numbers.

A quaternion is `(x, y, z, w)`, of unit length, in Hamilton's convention. An attitude turns body
axes into world axes.
"""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from kf_estimator.compiled import inline

Vector: TypeAlias = tuple[Any, Any, Any]
Quaternion: TypeAlias = tuple[Any, Any, Any, Any]

ZERO = (0.0, 0.0, 0.0)
UP = (0.0, 0.0, 1.0)
NO_ROTATION = (0.0, 0.0, 0.0, 1.0)
STANDARD_GRAVITY = 9.80665
TINY = 1e-30
"""Added under a square root, it makes `sin(a) / a` safe at zero with no branch."""


@inline
def vector_at(values: Any, start: int) -> Vector:
    return values[start], values[start + 1], values[start + 2]


@inline
def quaternion_at(values: Any, start: int) -> Quaternion:
    return values[start], values[start + 1], values[start + 2], values[start + 3]


@inline
def store(out: Any, start: int, values: Any) -> None:
    for k in range(len(values)):
        out[start + k] = values[k]


@inline
def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scaled(a: Vector, factor: Any) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def norm(a: Vector) -> Any:
    return np.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2] + TINY)


@inline
def length(a: Vector) -> float:
    """Of one vector, and exact at zero."""
    return math.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2])


@inline
def wrapped(angle: Any) -> Any:
    """The same angle within ±π."""
    return angle - 2.0 * np.pi * np.rint(angle / (2.0 * np.pi))


@inline
def product(a: Quaternion, b: Quaternion) -> Quaternion:
    """The rotation `b`, then `a`."""
    return (
        a[3] * b[0] + a[0] * b[3] + a[1] * b[2] - a[2] * b[1],
        a[3] * b[1] - a[0] * b[2] + a[1] * b[3] + a[2] * b[0],
        a[3] * b[2] + a[0] * b[1] - a[1] * b[0] + a[2] * b[3],
        a[3] * b[3] - a[0] * b[0] - a[1] * b[1] - a[2] * b[2],
    )


@inline
def inverse(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


@inline
def normalised(q: Quaternion) -> Quaternion:
    factor = 1.0 / np.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return q[0] * factor, q[1] * factor, q[2] * factor, q[3] * factor


@inline
def rotate(q: Quaternion, v: Vector) -> Vector:
    """`v + w t + u × t`, where `q` is `(u, w)` and `t = 2 u × v`."""
    x, y, z, w = q[0], q[1], q[2], q[3]
    a, b, c = 2.0 * (y * v[2] - z * v[1]), 2.0 * (z * v[0] - x * v[2]), 2.0 * (x * v[1] - y * v[0])
    return (
        v[0] + a * w + (y * c - z * b),
        v[1] + b * w + (z * a - x * c),
        v[2] + c * w + (x * b - y * a),
    )


@inline
def from_rotation_vector(v: Vector) -> Quaternion:
    angle = norm(v)
    factor = np.sin(0.5 * angle) / angle
    return v[0] * factor, v[1] * factor, v[2] * factor, np.cos(0.5 * angle)


@inline
def to_rotation_vector(q: Quaternion) -> Vector:
    """The shorter way round, whichever sign the quaternion has."""
    axis = (q[0], q[1], q[2])
    sine = norm(axis)
    return scaled(axis, np.copysign(2.0, q[3]) * np.arctan2(sine, np.abs(q[3])) / sine)


@inline
def from_heading(heading: Any) -> Quaternion:
    return 0.0, 0.0, np.sin(0.5 * heading), np.cos(0.5 * heading)


@inline
def heading_of(q: Sequence[float]) -> float:
    """Of the x axis. The quaternion may have any length."""
    x, y, z, w = q
    return math.atan2(2.0 * (w * z + x * y), w * w + x * x - y * y - z * z)


@inline
def levelling(up: Vector) -> Vector:
    """The rotation vector, about a level axis, that turns the direction `up` onto the z axis."""
    sine = norm((up[0], up[1], 0.0))
    # TINY picks an axis when `up` points straight down, where every level axis would do.
    return scaled((up[1] + np.sqrt(TINY), -up[0], 0.0), np.arctan2(sine, up[2]) / sine)


@inline
def turned_in_halves(
    attitude: Quaternion, angular_velocity: Vector, dt: Any
) -> tuple[Quaternion, Quaternion, Quaternion]:
    """The rotation of half of `dt`, and the attitudes midway and at the end."""
    half_turn = from_rotation_vector(scaled(angular_velocity, 0.5 * dt))
    midway = product(attitude, half_turn)
    return half_turn, midway, normalised(product(midway, half_turn))


def from_euler(roll: float, pitch: float, yaw: float) -> Quaternion:
    """From fixed-axis angles as REP 103 orders them. For settings and display only."""
    about_x = (math.sin(roll / 2), 0.0, 0.0, math.cos(roll / 2))
    about_y = (0.0, math.sin(pitch / 2), 0.0, math.cos(pitch / 2))
    about_z = (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
    return product(about_z, product(about_y, about_x))


def to_euler(q: Sequence[float]) -> tuple[float, float, float]:
    """Roll, pitch and yaw: the inverse of `from_euler`."""
    x, y, z, w = q
    sine = 2 * (w * y - z * x)
    if abs(sine) > 1.0 - 1e-12:  # Pointing straight up or down, roll and yaw turn about one axis.
        return 0.0, math.copysign(math.pi / 2, sine), float(wrapped(2 * math.atan2(z, w)))
    return math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)), math.asin(sine), heading_of(q)
