"""Residuals that several sensors share. `channel.py` describes their form."""

from typing import Any

import numpy as np

from kf_estimator.compiled import inline
from kf_estimator.geometry.vectors import (
    UP,
    Vector,
    inverse,
    levelling,
    minus,
    product,
    quaternion_at,
    rotate,
    scaled,
    vector_at,
    wrapped,
)
from kf_estimator.models.base import Kinematics

UPSIDE_DOWN, NO_HEADING = 0.25, 3.0
"""The first is the squared cosine of half of 120°. An orientation that is tilted further has no
heading, and misfits by the second even in a model that has no tilt."""


@inline
def position_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    return minus(vector_at(reading, 0), sensor.position)


@inline
def orientation_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    """Tilt and heading apart, so that either can be fused whatever the other reads."""
    heading_offset, slow_error = calibration[0], calibration[1]
    difference = product(quaternion_at(reading, 0), inverse(sensor.attitude))
    tilt = levelling(rotate(inverse(difference), UP))
    upright = difference[2] ** 2 + difference[3] ** 2 > UPSIDE_DOWN
    heading = upright * 2.0 * np.arctan2(difference[2], difference[3]) + (1 - upright) * NO_HEADING
    return tilt[0], tilt[1], wrapped(heading - heading_offset - slow_error)


@inline
def velocity_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    velocity = scaled(sensor.velocity, 1.0 + calibration[0])
    x, y, z = minus(vector_at(reading, 0), velocity)
    return x, y - calibration[1] * sensor.velocity[1], z


@inline
def rate_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    bias = vector_at(calibration, 0)
    return minus(minus(vector_at(reading, 0), bias), sensor.rate)
