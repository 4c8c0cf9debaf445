"""`landmarks`: a robot starts anywhere on a round, and sees the posts that lie ahead of it."""

import math
from collections.abc import Iterator

from kf_estimator.geometry.vectors import from_heading, wrapped
from kf_estimator.messages import records
from kf_estimator.simulation.instruments import WhiteNoise
from kf_estimator.simulation.scenario import Moment, Scenario, Sent, Truth, World, ticks

RATE_HZ, TICKS_PER_LOOK = 20.0, 10
DT = 1.0 / RATE_HZ
RADIUS_M, SPEED = 5.0, 0.8
REACH_M, HALF_VIEW = 8.0, math.radians(60.0)
RANGE_SIGMA_M, BEARING_SIGMA = 0.1, 0.02
"""As the settings state them."""


def play(world: World) -> Iterator[Moment]:
    motion, random, camera = world.settings.motion, world.random, world.settings.sensors["camera"]
    wheels = WhiteNoise(world, 0.05, 0.05, 0.05, 0.02, 0.02, 0.02)
    sight = WhiteNoise(world, RANGE_SIGMA_M, BEARING_SIGMA)
    around, turn_rate = random.uniform(-math.pi, math.pi), SPEED / RADIUS_M
    x, y, heading = RADIUS_M * math.cos(around), RADIUS_M * math.sin(around), around + math.pi / 2
    for tick, stamp_ns in ticks(RATE_HZ):
        velocity, rate = (SPEED, 0.0, 0.0), (0.0, 0.0, turn_rate)
        twist = wheels.on(*velocity, *rate)
        odometry = records.Odometry(
            stamp_ns, "odom", "base_link",
            linear=twist[:3], angular=twist[3:], twist_covariance=wheels.covariance,
        )  # fmt: skip
        sent = [Sent("odom", odometry)]
        for name, (east, north) in camera.landmarks.items() if tick % TICKS_PER_LOOK == 0 else ():
            distance = math.hypot(east - x, north - y)
            bearing = float(wrapped(math.atan2(north - y, east - x) - heading))
            if distance < REACH_M and abs(bearing) < HALF_VIEW:
                distance, bearing = sight.on(distance, bearing)
                point = (distance * math.cos(bearing), distance * math.sin(bearing), 0.0)
                sent.append(Sent("landmarks", records.Point(stamp_ns, name, point)))
        yield Truth(stamp_ns, (x, y, 0.0), from_heading(heading), velocity, rate), sent
        # It steers for the circle, shakily, and its tyres slip as the settings' `motion` states.
        shake, skid, slip_x, slip_y = random.standard_normal(4).tolist()
        tangent = math.atan2(y, x) + math.pi / 2 + 0.3 * (math.hypot(x, y) - RADIUS_M)
        wanted = SPEED / RADIUS_M + 0.5 * float(wrapped(tangent - heading))
        change = 2.0 * (wanted - turn_rate) * DT + motion.rate_noise * math.sqrt(DT) * shake
        root_distance = math.sqrt(SPEED * DT)
        turn = (turn_rate + 0.5 * change) * DT + motion.heading_noise * root_distance * skid
        slip = motion.position_noise * root_distance
        x += SPEED * DT * math.cos(heading + 0.5 * turn) + slip * slip_x
        y += SPEED * DT * math.sin(heading + 0.5 * turn) + slip * slip_y
        heading, turn_rate = heading + turn, turn_rate + change


SCENARIO = Scenario(
    name="landmarks",
    summary="Localisation from the range and bearing of known landmarks, with no start pose",
    duration_s=45.0,
    topics={"odom": records.ODOMETRY, "landmarks": records.POINT},
    play=play,
    backends={"ekf": {}, "ukf": {}, "particle": {"particle.count": 500}},
    refusal="range and bearing are not linear, and a grid cannot hold the pose and the velocities",
    noise_settings={"sensors.camera.range_noise": 1, "sensors.camera.bearing_noise": 1},
    settling_s=5.0,
)
