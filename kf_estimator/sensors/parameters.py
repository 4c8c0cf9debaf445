"""The errors that any sensor may have: where it sits, how it is turned, and how late it is.

`Channel` applies them to the kinematics, so no sensor's residual has to know of them.
"""

import math
from collections.abc import Container, Sequence
from dataclasses import replace
from typing import Any

from kf_estimator.compiled import inline
from kf_estimator.geometry.vectors import (
    Vector,
    cross,
    from_rotation_vector,
    minus,
    plus,
    product,
    rotate,
    scaled,
)
from kf_estimator.models.base import Kinematics
from kf_estimator.models.layout import ORIENTATION, Effect, Parameter

LEVER_ARM = ("lever_arm_x", "lever_arm_y", "lever_arm_z")
"""How far ahead, to the left and above its stated mount a sensor really is."""
MISALIGNMENT = ("misalignment_roll", "misalignment_pitch", "misalignment_yaw")
"""How far it is turned from that mount."""
LATENCY = "latency"
"""How much later its stamps are than those of the sensor that keeps the filter's clock."""

LEVER_SIGMAS, STATED_LEVER, MEASURED_LEVER = (0.3, 0.2, 0.5), 0.07, 0.01
"""Metres: an antenna that nobody placed, one that somebody guessed, and one that was measured."""
MISALIGNMENT_SIGMA, TRUE_ANGLE = 0.03, 0.002
LATENCY_SIGMA, PROMPT = 0.15, 0.005
"""Seconds: drivers smooth their readings and stamp them late by about the first."""
WALK_SHARE = 0.003
"""Of that, each √s: clocks drift apart, and a driver's delay changes with the load."""


def lever_arm(sigma: float | None, mount: Sequence[float], tilts: bool = False) -> list[Parameter]:
    """For the `mount` of the settings, which may be empty.

    Its height matters if an IMU shows how the base `tilts`. That IMU may sit crooked, and then even
    a measured mast seems to lean.
    """
    if sigma is None and mount:
        sigma = STATED_LEVER
    sigmas = LEVER_SIGMAS if sigma is None else (sigma,) * 3
    least = math.hypot(MEASURED_LEVER, MISALIGNMENT_SIGMA * mount[2] if mount and tilts else 0.0)
    return [
        Parameter((name,), "m", each, reopens=True, effect=Effect.MOUNT, exact_within=least)
        for name, each in zip(LEVER_ARM, sigmas[: 2 + tilts])
        if each
    ]


def misalignment(walk: float = 1e-4) -> Parameter:
    """Of the direction in which wheels roll."""
    return Parameter(
        MISALIGNMENT[1:], "rad", MISALIGNMENT_SIGMA, walk, effect=Effect.MOUNT,
        exact_within=TRUE_ANGLE,
    )  # fmt: skip


def turned_mount(axes: Container[str]) -> Parameter:
    """Of a sensor of the whole pose, about those axes that it measures."""
    names = tuple(name for name, axis in zip(MISALIGNMENT, ORIENTATION) if axis in axes)
    return replace(misalignment(0.0), names=names, reopens=True)


def latency(sigma: float, hosted: bool, dates_position: bool) -> Parameter:
    """With a sigma of zero the stamps are right, and it is the filter's clock that may be off."""
    start = sigma or LATENCY_SIGMA
    return Parameter(
        (LATENCY,), "s", start, WALK_SHARE * start, hosted=hosted, reopens=True,
        effect=Effect.DELAY, exact_within=PROMPT, keeps_time=not sigma,
        dates_position=dates_position,
    )  # fmt: skip


@inline
def earlier(now: Kinematics, seconds: Any) -> Kinematics:
    """The pose of a moment before, had the body moved as it does now."""
    half_turn = from_rotation_vector(scaled(now.rate, -0.5 * seconds))
    midway = product(now.attitude, half_turn)
    position = minus(now.position, scaled(rotate(midway, now.velocity), seconds))
    return Kinematics(
        position, product(midway, half_turn), now.velocity, now.rate, now.acceleration
    )


@inline
def changed(now: Kinematics, velocity: Vector, rate: Vector) -> Kinematics:
    return Kinematics(
        now.position, now.attitude, plus(now.velocity, velocity), plus(now.rate, rate),
        now.acceleration,
    )  # fmt: skip


@inline
def turned_by(sensor: Kinematics, angles: Vector) -> Kinematics:
    """As a sensor sees it whose axes are turned by these small angles."""
    return Kinematics(
        sensor.position,
        product(sensor.attitude, from_rotation_vector(angles)),
        minus(sensor.velocity, cross(angles, sensor.velocity)),
        sensor.rate,
        sensor.acceleration,
    )
