"""`dubins`: a car at unit speed, steered by its yaw rate round a figure of eight."""

import math
from collections.abc import Iterator
from itertools import cycle

from kf_estimator.geometry.vectors import STANDARD_GRAVITY, from_heading, wrapped
from kf_estimator.messages import records
from kf_estimator.simulation.instruments import (
    GpsReceiver,
    SlowError,
    WhiteNoise,
    imu_message,
    range_message,
)
from kf_estimator.simulation.scenario import (
    Moment,
    Scenario,
    Sent,
    Truth,
    World,
    seconds_since_start,
    ticks,
)

RATE_HZ, WHEELS_EVERY, BEACON_EVERY, GPS_EVERY = 100, 2, 10, 20
DT = 1.0 / RATE_HZ
GPS_DELAY_NS = 200_000_000
GPS_GAP_S = (30.0, 40.0)
"""In each minute."""

SPEED = 1.0
START_HEADING = 0.7
WAYPOINTS = ((7.0, 5.0), (12.5, 0.0), (7.0, -5.0), (-7.0, 5.0), (-12.5, 0.0), (-7.0, -5.0))
REACHED_M = 2.5
"""More than the tightest turn's radius, so that the car never circles a waypoint."""
FASTEST_TURN, STEERING_GAIN, STEERING_LAG_S = 0.5, 0.8, 0.5


def drive(world: World) -> Iterator[Truth]:
    """The steering shakes, and the tyres slip, by as much as the settings' `motion` states."""
    motion, goals = world.settings.motion, cycle(WAYPOINTS)
    x, y, heading, turn_rate, goal = 0.0, 0.0, START_HEADING, 0.0, next(goals)
    root_time, root_distance = math.sqrt(DT), math.sqrt(SPEED * DT)
    for _, stamp_ns in ticks(RATE_HZ):
        attitude = from_heading(heading)
        yield Truth(stamp_ns, (x, y, 0.0), attitude, (SPEED, 0.0, 0.0), (0.0, 0.0, turn_rate))
        if math.dist((x, y), goal) < REACHED_M:
            goal = next(goals)
        bearing = float(wrapped(math.atan2(goal[1] - y, goal[0] - x) - heading))
        wanted = max(-FASTEST_TURN, min(STEERING_GAIN * bearing, FASTEST_TURN))
        shake, skid, slip_x, slip_y = world.random.standard_normal(4).tolist()
        change = (wanted - turn_rate) * DT / STEERING_LAG_S + motion.rate_noise * root_time * shake
        turn = (turn_rate + 0.5 * change) * DT + motion.heading_noise * root_distance * skid
        slip = motion.position_noise * root_distance
        x += SPEED * DT * math.cos(heading + 0.5 * turn) + slip * slip_x
        y += SPEED * DT * math.sin(heading + 0.5 * turn) + slip * slip_y
        heading, turn_rate = heading + turn, turn_rate + change


class Wheels:
    """Odometry with wrong scales and a bias. Its pose is the sum of its own readings."""

    def __init__(self, world: World) -> None:
        stated, draw = world.settings.sensors["wheels"], world.random.normal
        self.speed_scale = draw(0.0, stated.speed_scale)
        self._turn_scale, self._turn_bias = (
            draw(0.0, stated.turn_scale),
            draw(0.0, stated.turn_bias),
        )
        self._noise = WhiteNoise(world, 0.05, 0.05, 0.05, 0.02, 0.02, 0.02)
        self._x = self._y = self._heading = 0.0

    def odometry(self, truth: Truth) -> records.Odometry:
        speed = (1.0 + self.speed_scale) * SPEED
        turn_rate = (1.0 + self._turn_scale) * truth.rate[2] + self._turn_bias
        twist = self._noise.on(speed, 0.0, 0.0, 0.0, 0.0, turn_rate)
        message = records.Odometry(
            truth.stamp_ns, "odom", "base_link", (self._x, self._y, 0.0),
            from_heading(self._heading), records.UNKNOWN_6X6,
            twist[:3], twist[3:], self._noise.covariance,
        )  # fmt: skip
        dt = WHEELS_EVERY * DT
        self._x += twist[0] * dt * math.cos(self._heading)
        self._y += twist[0] * dt * math.sin(self._heading)
        self._heading += twist[5] * dt
        return message


def play(world: World) -> Iterator[Moment]:
    imu, uwb = world.settings.sensors["imu"], world.settings.sensors["beacons"]
    gyro, accelerometer = WhiteNoise(world, 0.01, 0.01, 0.01), WhiteNoise(world, 0.1, 0.1, 0.1)
    gyro_bias = SlowError(world, DT, imu.gyro_bias, imu.gyro_bias_walk)
    wheels, gps = Wheels(world), GpsReceiver(world, "gps", GPS_EVERY * DT, sigma_m=1.0)
    beacons, ranging = cycle(uwb.beacons.items()), WhiteNoise(world, 0.3)
    scale, offset = world.random.normal(0.0, (uwb.scale, uwb.offset)).tolist()
    for tick, truth in enumerate(drive(world)):
        stamp_ns, turn_rate = truth.stamp_ns, truth.rate[2]
        rate = (0.0, 0.0, turn_rate + gyro_bias.advance())
        force = (0.0, SPEED * turn_rate, STANDARD_GRAVITY)
        sent = [Sent("imu/data", imu_message(stamp_ns, rate, force, gyro, accelerometer))]
        if tick % WHEELS_EVERY == 0:
            sent.append(Sent("odom", wheels.odometry(truth)))
        if tick % BEACON_EVERY == 0:
            name, place = next(beacons)
            distance = (1.0 + scale) * math.dist(place, truth.position) + offset
            sent.append(
                Sent("range", range_message(stamp_ns, name, distance, ranging, (0.0, 100.0)))
            )
        if tick % GPS_EVERY == 0:
            fix = gps.fix(truth)
            if not GPS_GAP_S[0] <= seconds_since_start(stamp_ns) % 60.0 < GPS_GAP_S[1]:
                sent.append(Sent("gps/fix", fix, GPS_DELAY_NS))
        states = {"imu.gyro_bias_z": gyro_bias.value, "wheels.speed_scale": wheels.speed_scale}
        yield truth._replace(states=states), sent


SCENARIO = Scenario(
    name="dubins",
    summary="A car with an IMU, wheels, beacon ranges, and a GPS that is late and drops out",
    duration_s=60.0,
    topics={
        "imu/data": records.IMU,
        "odom": records.ODOMETRY,
        "range": records.RANGE,
        "gps/fix": records.NAV_SAT_FIX,
    },
    play=play,
    backends={
        "kf": {
            "model": "point",
            "motion": None,
            "sensors.beacons": None,
            "sensors.wheels.speed_scale": None,
        },
        "ekf": {},
        "ukf": {},
        "particle": {"particle.count": 200},  # Each heading that is still possible has as many.
    },
    refusal="a grid cannot hold its pose, velocities and calibration, which are over three states",
    settling_s=10.0,
)
