"""`quadrotor`: a figure of eight in the air, banking as its thrust demands."""

import math
from collections.abc import Iterator

from kf_estimator.geometry.vectors import (
    STANDARD_GRAVITY,
    UP,
    Quaternion,
    Vector,
    from_heading,
    from_rotation_vector,
    inverse,
    levelling,
    plus,
    product,
    rotate,
    scaled,
    to_rotation_vector,
    vector_at,
)
from kf_estimator.messages import records
from kf_estimator.models.inertial import ACCELEROMETER_BIASES, GYRO_BIASES
from kf_estimator.sensors import compass
from kf_estimator.sensors.types import barometer
from kf_estimator.simulation.instruments import (
    GpsReceiver,
    SlowError,
    WhiteNoise,
    imu_message,
    range_message,
)
from kf_estimator.simulation.scenario import Moment, Scenario, Sent, Truth, World, ticks

RATE_HZ, OTHERS_EVERY, GPS_EVERY = 100, 10, 20
DT = 1.0 / RATE_HZ

CENTRE = (0.0, 0.0, 4.0)
SWINGS = ((10.0, 0.35), (5.0, 0.7), (1.5, 0.5))
"""Amplitude in metres and angular frequency along x, y and z."""
FIELD_TESLA = (0.0, 21e-6, -44e-6)
"""East, north and up, as in central Europe, but with no declination."""
GROUND_PRESSURE_ALTITUDE_M = 470.0
"""What the weather makes of the datum's 500 m."""


def _attitude_and_thrust(time_s: float) -> tuple[Quaternion, Vector]:
    """The rotors push along the body's z axis, so the acceleration decides the tilt."""
    acceleration = [-size * pace**2 * math.sin(pace * time_s) for size, pace in SWINGS]
    thrust = plus(vector_at(acceleration, 0), scaled(UP, STANDARD_GRAVITY))
    tilt = inverse(from_rotation_vector(levelling(thrust)))
    x, y, z, w = map(float, product(tilt, from_heading(0.8 + 1.2 * math.sin(0.3 * time_s))))
    return (x, y, z, w), scaled(UP, math.hypot(*thrust))


def fly() -> Iterator[tuple[Truth, Vector]]:
    """The truth, and the specific force in the body's axes."""
    before, (attitude, force) = _attitude_and_thrust(-DT)[0], _attitude_and_thrust(0.0)
    for tick, stamp_ns in ticks(RATE_HZ):
        time_s = tick * DT
        after, next_force = _attitude_and_thrust(time_s + DT)
        offset = vector_at([size * math.sin(pace * time_s) for size, pace in SWINGS], 0)
        velocity = vector_at([size * pace * math.cos(pace * time_s) for size, pace in SWINGS], 0)
        rate = scaled(to_rotation_vector(product(inverse(before), after)), 0.5 / DT)
        velocity_body = rotate(inverse(attitude), velocity)
        yield Truth(stamp_ns, plus(CENTRE, offset), attitude, velocity_body, rate), force
        before, attitude, force = attitude, after, next_force


class BiasedImu:
    def __init__(self, world: World) -> None:
        motion, stated = world.settings.motion, world.settings.sensors["imu"]
        # The stated densities have been multiplied by the noise factor already.
        per_sample = world._replace(noise=math.sqrt(RATE_HZ))
        self._gyro = WhiteNoise(per_sample, *[motion.gyro_noise_density] * 3)
        self._accelerometer = WhiteNoise(per_sample, *[motion.accelerometer_noise_density] * 3)
        self._biases = {
            f"imu.{name}": SlowError(world, DT, sigma, walk)
            for names, sigma, walk in (
                (GYRO_BIASES, stated.gyro_bias, stated.gyro_bias_walk),
                (ACCELEROMETER_BIASES, stated.accelerometer_bias, stated.accelerometer_bias_walk),
            )
            for name in names
        }

    def read(self, truth: Truth, force: Vector) -> tuple[records.Imu, dict[str, float]]:
        """The message, and the biases in it."""
        biases = {name: bias.advance() for name, bias in self._biases.items()}
        values = list(biases.values())
        rate, force = plus(truth.rate, vector_at(values, 0)), plus(force, vector_at(values, 3))
        return imu_message(truth.stamp_ns, rate, force, self._gyro, self._accelerometer), biases


class Compass:
    def __init__(self, world: World, sigma_tesla: float) -> None:
        stated, period_s = world.settings.sensors["compass"], OTHERS_EVERY * DT
        self._noise = WhiteNoise(world, *[sigma_tesla] * 3)
        self._offset = SlowError(world, period_s, stated.compass_offset, compass.OFFSET_WALK)
        self._slow = SlowError(
            world, period_s, stated.compass_slow_error, lifetime_s=compass.SLOW_ERROR_LIFETIME
        )

    def read(self, truth: Truth) -> records.MagneticField:
        error = from_heading(self._offset.advance() + self._slow.advance())
        believed = product(error, truth.orientation)
        field = self._noise.on(*rotate(inverse(believed), FIELD_TESLA))
        return records.MagneticField(truth.stamp_ns, "compass", field, self._noise.covariance)


class Barometer:
    def __init__(self, world: World, sigma_pa: float) -> None:
        walk = world.settings.sensors["barometer"].offset_walk
        self._weather = SlowError(world, OTHERS_EVERY * DT, 0.0, walk)
        self._noise = WhiteNoise(world, sigma_pa)

    def read(self, truth: Truth) -> records.FluidPressure:
        altitude = GROUND_PRESSURE_ALTITUDE_M + self._weather.advance() + truth.position[2]
        share = (1.0 - altitude / barometer.SCALE_HEIGHT_M) ** (1.0 / barometer.EXPONENT)
        (pressure,) = self._noise.on(barometer.SEA_LEVEL_PA * share)
        return records.FluidPressure(truth.stamp_ns, "barometer", pressure, *self._noise.covariance)


def _ground_range(truth: Truth, noise: WhiteNoise) -> records.Range:
    distance = truth.position[2] / rotate(truth.orientation, UP)[2]
    return range_message(truth.stamp_ns, "rangefinder", distance, noise, (0.1, 40.0))


def _camera_pose(truth: Truth, noise: WhiteNoise) -> records.Pose:
    seen = noise.on(*truth.position, 0.0, 0.0, 0.0)
    orientation = product(from_rotation_vector(seen[3:]), truth.orientation)
    return records.Pose(truth.stamp_ns, "map", seen[:3], orientation, noise.covariance)


def play(world: World) -> Iterator[Moment]:
    imu, gps = BiasedImu(world), GpsReceiver(world, "gps", GPS_EVERY * DT, sigma_m=1.0)
    heading, pressure = Compass(world, sigma_tesla=1e-6), Barometer(world, sigma_pa=4.0)
    ranging, camera = WhiteNoise(world, 0.05), WhiteNoise(world, 0.2, 0.2, 0.2, 0.03, 0.03, 0.03)
    for tick, (truth, force) in enumerate(fly()):
        message, biases = imu.read(truth, force)
        sent = [Sent("imu/data", message)]
        if tick % OTHERS_EVERY == 0:
            sent.append(Sent("imu/mag", heading.read(truth)))
            sent.append(Sent("pressure", pressure.read(truth)))
            sent.append(Sent("range", _ground_range(truth, ranging)))
            sent.append(Sent("camera/pose", _camera_pose(truth, camera)))
        if tick % GPS_EVERY == 0:
            sent.append(Sent("gps/fix", gps.fix(truth)))
        yield truth._replace(states=biases), sent


SCENARIO = Scenario(
    name="quadrotor",
    summary="A drone with a biased IMU, compass, GPS, barometer, rangefinder and camera",
    duration_s=36.0,
    topics={
        "imu/data": records.IMU,
        "imu/mag": records.MAGNETIC_FIELD,
        "gps/fix": records.NAV_SAT_FIX,
        "pressure": records.FLUID_PRESSURE,
        "range": records.RANGE,
        "camera/pose": records.POSE_WITH_COVARIANCE,
    },
    play=play,
    backends={"ekf": {}, "ukf": {}, "particle": {"particle.count": 200}},
    refusal="attitude is not linear, and 15 states are too many for a grid",
    noise_settings={"motion.gyro_noise_density": 1, "motion.accelerometer_noise_density": 1},
    settling_s=10.0,
)
