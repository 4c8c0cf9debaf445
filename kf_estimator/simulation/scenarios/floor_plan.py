"""`floor_plan`: the robot starts anywhere on a round through four rooms, facing either way."""

import math
from collections.abc import Iterator

import numpy as np

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import from_heading, wrapped
from kf_estimator.messages import records
from kf_estimator.sensors.maps.map_file import read_map
from kf_estimator.sensors.maps.occupancy_map import OccupancyMap
from kf_estimator.simulation.instruments import WhiteNoise
from kf_estimator.simulation.scenario import Moment, Scenario, Sent, Truth, World, ticks

RATE_HZ, TICKS_PER_SCAN = 10.0, 5
BEAMS, REACH_M = 180, 8.0
ROUND = ((2.5, 2.0), (9.0, 2.0), (9.0, 6.2), (2.5, 6.2))
SPEED, FASTEST_TURN, CORNER_M = 0.6, 1.0, 0.6


def play(world: World) -> Iterator[Moment]:
    laser, random = world.settings.sensors["laser"], world.random
    grid, mount = read_map(laser.map), Rigid.from_values(laser.mount)
    wheels = WhiteNoise(world, 0.02, 0.01, 0.01, 0.01, 0.01, 0.02)
    corners = np.roll(ROUND[:: random.choice((-1, 1))], random.integers(len(ROUND)), axis=0)
    leg = corners[0] - corners[-1]
    (x, y), heading = (corners[-1] + random.random() * leg).tolist(), math.atan2(leg[1], leg[0])
    for tick, stamp_ns in ticks(RATE_HZ):
        if math.dist(corners[0], (x, y)) < CORNER_M:
            corners = np.roll(corners, -1, axis=0)
        astray = wrapped(math.atan2(corners[0, 1] - y, corners[0, 0] - x) - heading)
        turn = float(np.clip(2.0 * astray, -FASTEST_TURN, FASTEST_TURN))
        truth = Truth(
            stamp_ns, (x, y, 0.0), from_heading(heading), (SPEED, 0.0, 0.0), (0.0, 0.0, turn)
        )
        twist = wheels.on(*truth.velocity, *truth.rate)
        odometry = records.Odometry(
            stamp_ns, "odom", "base_link",
            linear=twist[:3], angular=twist[3:], twist_covariance=wheels.covariance,
        )  # fmt: skip
        sent = [Sent("odom", odometry)]
        if tick % TICKS_PER_SCAN == 0:
            place = (Rigid(truth.position, truth.orientation) @ mount).position
            sent.append(Sent("scan", _scan(world, grid, stamp_ns, place[:2], heading)))
        yield truth, sent
        halfway, heading = heading + 0.5 * turn / RATE_HZ, heading + turn / RATE_HZ
        x, y = x + SPEED / RATE_HZ * math.cos(halfway), y + SPEED / RATE_HZ * math.sin(halfway)


def _scan(
    world: World, grid: OccupancyMap, stamp_ns: int, place: tuple[float, ...], heading: float
) -> records.LaserScan:
    step = math.tau / BEAMS
    ranges = grid.cast_rays(place, heading - math.pi + step * np.arange(BEAMS), REACH_M)
    ranges += world.random.normal(0.0, 0.03 * world.noise, BEAMS)
    return records.LaserScan(
        stamp_ns, "laser", -math.pi, step, 0.1, REACH_M, tuple(ranges.tolist())
    )


SCENARIO = Scenario(
    name="floor_plan",
    summary="Global localisation with a laser scanner in a known map",
    duration_s=20.0,
    topics={"odom": records.ODOMETRY, "scan": records.LASER_SCAN},
    play=play,
    backends={"particle": {}},
    refusal="the belief has many peaks, over more states than a histogram covers",
    files=("floor_plan_map.yaml", "floor_plan_map.pgm"),
    settling_s=10.0,
)
