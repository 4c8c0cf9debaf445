"""`radar`: a user's model and a user's sensor. Position, speed and height come from range alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from kf_estimator.extension import Model, Sensor
from kf_estimator.messages import records
from kf_estimator.simulation import course
from kf_estimator.simulation.instruments import range_message
from kf_estimator.simulation.scenario import Moment, Scenario, Sent, Truth, World, ticks

RATE_HZ = 20.0
LIMITS_M = (0.0, 1e9)


@dataclass
class Aircraft(Model):
    gusts: float
    """How fast its speed and its height wander, in m/s/√s and m/√s."""

    states = ("x", "v", "h")

    def move(self, state: Any, control: Any, dt: float) -> Any:
        x, v, h = state
        return x + v * dt, v, h

    def noise(self, dt: float) -> Any:
        return [0.0, self.gusts**2 * dt, self.gusts**2 * dt]


class Radar(Sensor):
    message = records.RANGE
    fields = ("range",)
    states = ("x", "h")

    def measure(self, state: Any, *given: Any) -> Any:
        return np.hypot(*state)


def play(world: World) -> Iterator[Moment]:
    (x, v, h), noise = course.drawn_start(world), course.stated_noise(world, "radar")
    gust = world.settings.motion.gusts / math.sqrt(RATE_HZ)
    for _, stamp_ns in ticks(RATE_HZ):
        states = {"x": x, "v": v, "h": h}
        truth = Truth(stamp_ns, (x, 0.0, h), velocity=(v, 0.0, 0.0), states=states)
        echo = range_message(stamp_ns, "map", math.hypot(x, h), noise, LIMITS_M)
        yield truth, [Sent("radar", echo)]
        x, v, h = x + v / RATE_HZ, world.random.normal(v, gust), world.random.normal(h, gust)


SCENARIO = Scenario(
    name="radar",
    summary="An aircraft's position, speed and height from its range alone",
    duration_s=20.0,
    topics={"radar": records.RANGE},
    play=play,
    backends={"ekf": {}, "ukf": {}, "particle": {}},
    refusal=f"the range is not linear, and {course.NO_GRID}",
    noise_settings={"sensors.radar.R": 2},
)
