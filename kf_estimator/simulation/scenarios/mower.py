"""`mower`: a differential drive that goes where it is told, and has lanes to keep."""

import math
from collections.abc import Iterator

import numpy as np

from kf_estimator.geometry.vectors import STANDARD_GRAVITY, ZERO, from_heading
from kf_estimator.messages import records
from kf_estimator.simulation.follower import Point
from kf_estimator.simulation.instruments import GpsReceiver, SlowError, WhiteNoise, imu_message
from kf_estimator.simulation.scenario import (
    Course,
    Moment,
    Scenario,
    Sent,
    Truth,
    World,
    seconds_since_start,
    ticks,
)

RATE_HZ, GPS_EVERY = 50, 10
DT = 1.0 / RATE_HZ
GPS_DELAY_NS = 100_000_000
OUTAGES_S = ((8.0, 16.0), (30.0, 58.0))
"""The first is short, and takes in a turn. The second outlasts the settings' limit on the sigma."""

LANES, LANE_M, SPACING_M, POINT_STEP_M = 5, 10.0, 2.0, 0.02
DRIVE_LAG_S = 0.15
FASTEST, FASTEST_TURN = 2.0, 2.0
STANDING = 1e-3
"""Told to stop, it stands once it is slower than this, in m/s and rad/s."""


def lanes() -> Iterator[Point]:
    """Up and down, joined by half circles."""
    radius = SPACING_M / 2.0
    for lane in range(LANES):
        way, y = (-1.0) ** lane, lane * SPACING_M
        start = 0.0 if way > 0.0 else LANE_M
        for along in np.arange(0.0, LANE_M, POINT_STEP_M).tolist():
            yield start + way * along, y
        angles = np.arange(0.0, math.pi, POINT_STEP_M / radius) if lane + 1 < LANES else ()
        for angle in angles:
            x = start + way * (LANE_M + radius * math.sin(angle))
            yield x, y + radius * (1.0 - math.cos(angle))


def drive(world: World) -> Iterator[Truth]:
    """The motors lag, and the tyres slip by as much as the settings' `motion` states."""
    motion, share = world.settings.motion, -math.expm1(-DT / DRIVE_LAG_S)
    x = y = heading = speed = turn_rate = 0.0
    for _, stamp_ns in ticks(RATE_HZ):
        twist = (speed, 0.0, 0.0), (0.0, 0.0, turn_rate)
        yield (truth := Truth(stamp_ns, (x, y, 0.0), from_heading(heading), *twist))
        wanted = world.helm(truth)
        faster = share * (max(-FASTEST, min(wanted.speed, FASTEST)) - speed)
        tighter = share * (max(-FASTEST_TURN, min(wanted.turn_rate, FASTEST_TURN)) - turn_rate)
        step = (speed + 0.5 * faster) * DT
        skid, slip_x, slip_y = (math.sqrt(abs(step)) * world.random.standard_normal(3)).tolist()
        turn = (turn_rate + 0.5 * tighter) * DT + motion.heading_noise * skid
        x += step * math.cos(heading + 0.5 * turn) + motion.position_noise * slip_x
        y += step * math.sin(heading + 0.5 * turn) + motion.position_noise * slip_y
        heading, speed, turn_rate = heading + turn, speed + faster, turn_rate + tighter
        if not any(wanted) and abs(speed) + abs(turn_rate) < STANDING:
            speed = turn_rate = 0.0


def play(world: World) -> Iterator[Moment]:
    imu, wheels = world.settings.sensors["imu"], world.settings.sensors["wheels"]
    gyro, accelerometer = WhiteNoise(world, 0.005, 0.005, 0.005), WhiteNoise(world, 0.1, 0.1, 0.1)
    gyro_bias = SlowError(world, DT, imu.gyro_bias, imu.gyro_bias_walk)
    encoders = WhiteNoise(world, 0.02, 0.02, 0.02, 0.04, 0.04, 0.04)
    speed_scale, turn_scale = world.random.normal(0.0, (wheels.speed_scale, wheels.turn_scale))
    gps = GpsReceiver(world, "gps", GPS_EVERY * DT, sigma_m=0.02)
    for tick, truth in enumerate(drive(world)):
        stamp_ns, speed, turn_rate = truth.stamp_ns, truth.velocity[0], truth.rate[2]
        rate = (0.0, 0.0, turn_rate + gyro_bias.advance())
        force = (0.0, speed * turn_rate, STANDARD_GRAVITY)
        twist = encoders.on((1 + speed_scale) * speed, *ZERO, 0.0, (1 + turn_scale) * turn_rate)
        twist = twist if speed or turn_rate else ZERO + ZERO  # Wheels that stand count no ticks.
        odometry = records.Odometry(
            stamp_ns, "odom", "base_link",
            linear=twist[:3], angular=twist[3:], twist_covariance=encoders.covariance,
        )  # fmt: skip
        sent = [
            Sent("imu/data", imu_message(stamp_ns, rate, force, gyro, accelerometer)),
            Sent("odom", odometry),
        ]
        if tick % GPS_EVERY == 0:
            fix = gps.fix(truth)
            if not COURSE.is_in_outage(seconds_since_start(stamp_ns)):
                sent.append(Sent("gps/fix", fix, GPS_DELAY_NS))
        states = {"imu.gyro_bias_z": gyro_bias.value, "wheels.speed_scale": float(speed_scale)}
        yield truth._replace(states=states), sent


COURSE = Course(tuple(lanes()), OUTAGES_S)
SCENARIO = Scenario(
    name="mower",
    summary="A mower that is steered along its lanes, with wheels, a gyro and RTK that drops out",
    duration_s=75.0,
    topics={"imu/data": records.IMU, "odom": records.ODOMETRY, "gps/fix": records.NAV_SAT_FIX},
    play=play,
    backends={"ekf": {}, "ukf": {}},
    refusal="its limit on the sigma is set for a Gaussian filter that learns the wheels' scale",
    course=COURSE,
)
