"""`constant_velocity`: the velocity is never measured, and follows from the positions."""

from collections.abc import Iterator

from kf_estimator.messages import records
from kf_estimator.simulation import course
from kf_estimator.simulation.scenario import Moment, Scenario, Sent, Truth, World, ticks


def play(world: World) -> Iterator[Moment]:
    (p, v), noise = course.drawn_start(world), course.stated_noise(world, "position")
    for _, stamp_ns in ticks(1.0):
        truth = Truth(stamp_ns, (p, 0.0, 0.0), velocity=(v, 0.0, 0.0), states={"p": p, "v": v})
        yield truth, [Sent("position", course.point_message(stamp_ns, *noise.on(p)))]
        p, v = p + v + world.random.normal(), v + world.random.normal()


SCENARIO = Scenario(
    name="constant_velocity",
    summary="Velocity from positions alone",
    duration_s=30.0,
    topics={"position": records.POINT},
    play=play,
    backends=course.GAUSSIAN_BACKENDS,
    refusal=course.NO_GRID,
    noise_settings={"sensors.position.R": 2},
)
