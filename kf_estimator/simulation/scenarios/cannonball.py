"""`cannonball`: a ball in flight, and a filter that starts with the wrong idea of it."""

from collections.abc import Iterator

import numpy as np

from kf_estimator.messages import records
from kf_estimator.simulation import course
from kf_estimator.simulation.scenario import Moment, Scenario, Sent, Truth, World, ticks

GRAVITY = (0.0, -9.81)


def play(world: World) -> Iterator[Moment]:
    motion, noise = world.settings.motion, course.stated_noise(world, "position")
    position, velocity, dt = np.zeros(2), np.array([10.0, 10.0]), motion.period
    for _, stamp_ns in ticks(1.0 / dt):
        px, py, vx, vy = values = (*position.tolist(), *velocity.tolist())
        states = dict(zip(motion.states, values))
        truth = Truth(stamp_ns, (px, 0.0, py), velocity=(vx, 0.0, vy), states=states)
        along, up = noise.on(px, py)
        yield truth, [Sent("position", records.Point(stamp_ns, "map", (along, 0.0, up)))]
        acceleration = world.random.normal(GRAVITY, np.sqrt(motion.Q[0]))
        position = position + dt * velocity + 0.5 * dt**2 * acceleration
        velocity = velocity + dt * acceleration


SCENARIO = Scenario(
    name="cannonball",
    summary="A ball in flight, from a wrong start",
    duration_s=12.0,  # Fired from a cliff, since `replay` scores nothing in the first 10 s.
    topics={"position": records.POINT},
    play=play,
    backends=course.GAUSSIAN_BACKENDS,
    refusal="it has four states, and a histogram covers three",
    noise_settings={"sensors.position.R": 2},
)
