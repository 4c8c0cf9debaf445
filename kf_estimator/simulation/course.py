"""What the textbook scenarios share."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from kf_estimator.messages import records
from kf_estimator.simulation.instruments import WhiteNoise
from kf_estimator.simulation.scenario import Moment, Sent, Truth, World, ticks

GAUSSIAN_BACKENDS: dict[str, dict[str, Any]] = {"kf": {}, "ekf": {}, "ukf": {}, "particle": {}}
NO_GRID = "its states have no bounds for a histogram's grid"

SPRING_STEPS = 100
"""Of the truth, in each second."""


def drawn_start(world: World) -> list[float]:
    """A true start, from the belief that the settings start with. That has to be diagonal."""
    motion = world.settings.motion
    start = world.random.normal(motion.start_mean, np.sqrt(motion.start_covariance[0]))
    return list(map(float, start))


def stated_noise(world: World, sensor: str) -> WhiteNoise:
    """The noise that a sensor's diagonal `R` states. That has followed `World.noise` already."""
    return WhiteNoise(world._replace(noise=1.0), *np.sqrt(world.settings.sensors[sensor].R[0]))


def point_message(stamp_ns: int, x: float, y: float = 0.0) -> records.Point:
    return records.Point(stamp_ns, "map", (x, y, 0.0))


def speed_message(stamp_ns: int, speed: float) -> records.Odometry:
    return records.Odometry(stamp_ns, "odom", "base_link", linear=(speed, 0.0, 0.0))


def detection_message(world: World, sensor: str, truth: Truth) -> records.Range:
    """From a detector that errs as often as its settings say."""
    stated = world.settings.sensors[sensor]
    places = np.array(list(stated.places.values()))
    nearest = np.hypot(*(places - truth.position[:2]).T).min()
    rings = [chance for reach, chance in zip(stated.reach, stated.chance) if nearest <= reach]
    seen = world.random.random() < (rings[0] if rings else stated.false_alarm)
    return records.Range(truth.stamp_ns, "base_link", -np.inf if seen else np.inf, 1.0, 1.0)


def swinging(
    world: World, acceleration: Callable[[float, float, float], float], density: float, every: int
) -> Iterator[Moment]:
    """A mass with the `acceleration(z, v, force)` and white noise. It is seen `every` few steps."""
    (z, v), noise, dt = drawn_start(world), stated_noise(world, "position"), 1.0 / SPRING_STEPS
    kick, force = (0.5 * density * dt) ** 0.5, 0.0
    for tick, stamp_ns in ticks(SPRING_STEPS):
        sent = []
        if tick % SPRING_STEPS == 0:
            force = 1.0 if tick // (5 * SPRING_STEPS) % 2 else -1.0
            sent.append(Sent("force", point_message(stamp_ns, force)))
        if tick % every == 0:
            sent.append(Sent("position", point_message(stamp_ns, *noise.on(z))))
        if sent or tick % (SPRING_STEPS // 20) == 0:
            yield (
                Truth(stamp_ns, (z, 0.0, 0.0), velocity=(v, 0.0, 0.0), states={"z": z, "v": v}),
                sent,
            )
        before, after = world.random.normal(0.0, kick, 2).tolist()
        v += before
        z_half, v_half = z + 0.5 * dt * v, v + 0.5 * dt * acceleration(z, v, force)
        z, v = z + dt * v_half, v + dt * acceleration(z_half, v_half, force) + after
