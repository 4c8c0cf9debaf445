"""`line_gps`: a robot drives up and down a line, and is not quite as fast as it is told to be."""

import math
from collections.abc import Iterator

from kf_estimator.messages import records
from kf_estimator.simulation.course import GAUSSIAN_BACKENDS, drawn_start, speed_message
from kf_estimator.simulation.instruments import GpsReceiver
from kf_estimator.simulation.scenario import Moment, Scenario, Sent, Truth, World, ticks

RATE_HZ = 10


def play(world: World) -> Iterator[Moment]:
    (x,), gps = drawn_start(world), GpsReceiver(world, "gps", 1.0, 1.0)
    slip = math.sqrt(world.settings.motion.Q[0][0] / RATE_HZ)
    goal = 20.0
    for tick, stamp_ns in ticks(RATE_HZ):
        goal = -goal if x / goal > 1.0 else goal
        speed, truth = math.copysign(1.0, goal), Truth(stamp_ns, (x, 0.0, 0.0), states={"x": x})
        sent = [Sent("odom", speed_message(stamp_ns, speed))]
        if tick % RATE_HZ == 0:
            sent.append(Sent("gps/fix", gps.fix(truth)))
        yield truth, sent
        x += speed / RATE_HZ + world.random.normal(0.0, slip)


SCENARIO = Scenario(
    name="line_gps",
    summary="A robot on a line, with its commanded speed and GPS",
    duration_s=30.0,
    topics={"odom": records.ODOMETRY, "gps/fix": records.NAV_SAT_FIX},
    play=play,
    backends={**GAUSSIAN_BACKENDS, "histogram": {}},
)
