"""`corridor`: the robot starts just short of one of three doors, and patrols from end to end."""

import math
from collections.abc import Iterator

from kf_estimator.messages import records
from kf_estimator.simulation.course import detection_message, speed_message
from kf_estimator.simulation.scenario import Moment, Scenario, Sent, Truth, World, ticks

RATE_HZ = 5.0
TURNING_POINTS_M = (2.0, 18.0)


def play(world: World) -> Iterator[Moment]:
    random, doors = world.random, world.settings.sensors["doors"].places
    speed = float(random.choice((-1.0, 1.0)))
    x = float(random.choice([x for x, _ in doors.values()])) - speed * random.uniform(0.6, 1.5)
    slip = math.sqrt(world.settings.motion.Q[0][0] / RATE_HZ)
    for _, stamp_ns in ticks(RATE_HZ):
        speed = 1.0 if x < TURNING_POINTS_M[0] else -1.0 if x > TURNING_POINTS_M[1] else speed
        truth = Truth(stamp_ns, (x, 0.0, 0.0), states={"x": x})
        door = detection_message(world, "doors", truth)
        yield truth, [Sent("odom", speed_message(stamp_ns, speed)), Sent("door", door)]
        x += speed / RATE_HZ + random.normal(0.0, slip)


SCENARIO = Scenario(
    name="corridor",
    summary="Three identical doors and an unknown start",
    duration_s=30.0,
    topics={"odom": records.ODOMETRY, "door": records.RANGE},
    play=play,
    backends={"histogram": {}, "particle": {}},
    refusal="the belief has three peaks, which one Gaussian cannot represent",
    settling_s=15.0,
)
