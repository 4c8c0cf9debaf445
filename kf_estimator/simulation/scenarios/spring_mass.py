"""`spring_mass`: a continuous linear model. The truth is integrated in small steps."""

from collections.abc import Iterator

from kf_estimator.messages import records
from kf_estimator.simulation import course
from kf_estimator.simulation.scenario import Moment, Scenario, World


def play(world: World) -> Iterator[Moment]:
    density = world.settings.motion.Q[0][0]
    return course.swinging(world, lambda z, v, force: force - 0.4 * v - 4.0 * z, density, every=20)


SCENARIO = Scenario(
    name="spring_mass",
    summary="A mass on a spring, as a continuous linear model",
    duration_s=20.0,
    topics={"force": records.POINT, "position": records.POINT},
    play=play,
    backends=course.GAUSSIAN_BACKENDS,
    refusal=course.NO_GRID,
    noise_settings={"sensors.position.R": 2},
)
