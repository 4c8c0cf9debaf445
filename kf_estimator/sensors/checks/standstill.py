"""Tells when the robot stands: by its wheels, or without wheels by a quiet IMU."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from kf_estimator.geometry.vectors import Vector, minus, plus, scaled, vector_at
from kf_estimator.messages import records
from kf_estimator.sensors.base import Scene
from kf_estimator.sensors.channel import Observation, Role
from kf_estimator.sensors.checks.repeats import MOVING, YAW_RATE, reported
from kf_estimator.sensors.values import is_placeholder

VEHICLE = "vehicle"
WINDOW_S = 0.5
"""The IMU must have been quiet, on average over this time, for the robot to be standing."""
QUIET_RATE = 0.04
QUIET_SHAKE = 0.15
"""m/s², root mean square about the mean."""
SLOW_SPEED = 0.2
"""A smooth cruise is quiet too, so the estimated speed must also be below this."""
STILL_WHEELS = 1e-3
STILL_NS = 500_000_000
"""Wheels that creep count no tick in most of their readings, but not for this long."""
WHEELS_TIMEOUT_NS, IMU_TIMEOUT_NS = 1_500_000_000, 100_000_000
UNWATCHED_NS = 300_000_000
"""Wheels that are clearly moving need not be noted again for this long."""


class Standing(NamedTuple):
    """The vehicle's record, while the robot stands."""

    stamp_ns: int


class _Wheels(NamedTuple):
    stamp_ns: int
    speed: float
    """The largest of its velocity and its angular velocity."""
    moved_ns: int
    """When that last was not zero."""


class _Quiet(NamedTuple):
    """Running means of an IMU's readings."""

    stamp_ns: int
    rate: Vector
    force: Vector
    shake: float


def is_standing(scene: Scene) -> bool:
    now_ns = scene.stamp_ns
    noted = scene.streams.all(_Wheels)
    if wheels := [each for each in noted if now_ns - each.stamp_ns < WHEELS_TIMEOUT_NS]:
        # Wheels count no ticks in a skid either, or when the robot is carried.
        return (
            any(each.stamp_ns - each.moved_ns >= STILL_NS for each in wheels)
            and max(each.speed for each in wheels) < MOVING
            and abs(reported(scene, YAW_RATE, now_ns) or 0.0) < QUIET_RATE
        )
    quiet = scene.streams.get(_Quiet, VEHICLE)
    return (
        quiet is not None
        and now_ns - quiet.stamp_ns < IMU_TIMEOUT_NS
        and math.hypot(*quiet.rate) < QUIET_RATE
        and quiet.shake < QUIET_SHAKE**2
        and math.hypot(*scene.velocity()) < SLOW_SPEED
    )


def note_wheels(name: str, observations: Sequence[Observation], scene: Scene) -> bool:
    """Returns whether they are clearly moving."""
    speed, measured = 0.0, False
    for channel, values, noise in observations:
        if channel.role is Role.MOTION and not channel.in_world_axes:
            speed = max(speed, math.hypot(*values[:3]))
            measured |= "vx" in noise.axes and not is_placeholder(noise)
    if measured:
        moved_ns = scene.stamp_ns + (UNWATCHED_NS if speed > MOVING else 0)
        if speed < STILL_WHEELS:
            last = scene.streams.get(_Wheels, name)
            moved_ns = last.moved_ns if last else 0
        scene.streams.put(name, _Wheels(scene.stamp_ns, speed, moved_ns))
    return measured and speed > MOVING


def note_imu(message: records.Imu, units: tuple[float, float], scene: Scene) -> None:
    """`units` take its angular velocity and its acceleration to SI."""
    rate = scaled(vector_at(message.angular_velocity, 0), units[0])
    force = scaled(vector_at(message.linear_acceleration, 0), units[1])
    if math.hypot(*rate, *force) < 1e6:
        last = scene.streams.get(_Quiet, VEHICLE)
        last = last or _Quiet(scene.stamp_ns, rate, force, QUIET_SHAKE**2 * 2)
        scene.streams.put(VEHICLE, _smoothed(last, scene.stamp_ns, rate, force))


def _smoothed(last: _Quiet, now_ns: int, rate: Any, force: Any) -> _Quiet:
    gain = min(1.0, (now_ns - last.stamp_ns) * 1e-9 / WINDOW_S)
    deviation = minus(force, last.force)
    return _Quiet(
        now_ns,
        plus(last.rate, scaled(minus(rate, last.rate), gain)),
        plus(last.force, scaled(deviation, gain)),
        last.shake + gain * (math.hypot(*deviation) ** 2 - last.shake),
    )
