"""`nonlinear_spring`: a user's model with a control input, and a slow sensor."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from kf_estimator.extension import Model
from kf_estimator.messages import records
from kf_estimator.simulation import course
from kf_estimator.simulation.scenario import Moment, Scenario, World

DAMPING = 0.4
DENSITY = 0.04
"""Of the white noise on the acceleration."""


@dataclass
class Spring(Model):
    """A unit mass, moved by the midpoint rule."""

    k1: float
    k2: float

    states = ("z", "v")
    inputs = ("force",)

    def acceleration(self, z: Any, v: Any, force: float) -> Any:
        return force - DAMPING * v - self.k1 * z - self.k2 * z**2

    def move(self, state: Any, control: Any, dt: float) -> Any:
        (z, v), (force,) = state, control
        z_half, v_half = z + 0.5 * dt * v, v + 0.5 * dt * self.acceleration(z, v, force)
        return z + dt * v_half, v + dt * self.acceleration(z_half, v_half, force)

    def noise(self, dt: float) -> Any:
        return [[DENSITY * dt**3 / 3, DENSITY * dt**2 / 2], [DENSITY * dt**2 / 2, DENSITY * dt]]


def play(world: World) -> Iterator[Moment]:
    spring = Spring(world.settings.motion.k1, world.settings.motion.k2)
    return course.swinging(world, spring.acceleration, DENSITY, every=course.SPRING_STEPS)


SCENARIO = Scenario(
    name="nonlinear_spring",
    summary="A nonlinear spring, measured once a second",
    duration_s=20.0,
    topics={"force": records.POINT, "position": records.POINT},
    play=play,
    backends={"ekf": {}, "ukf": {}, "particle": {}},
    refusal=f"its motion is not linear, and {course.NO_GRID}",
    noise_settings={"sensors.position.R": 2},
)
