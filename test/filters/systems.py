"""Small systems that the tests of several filters share."""

import numpy as np

import kf_estimator as kf
from kf_estimator.compiled import numpy_function
from kf_estimator.filters.interface import NOTHING, Measurement, Motion
from kf_estimator.filters.space import ATTITUDE, moved, plain_space
from kf_estimator.geometry.vectors import (
    from_rotation_vector,
    minus,
    normalised,
    plus,
    product,
    quaternion_at,
    rotate,
    scaled,
    store,
    vector_at,
)

TWO_N = kf.UkfSettings(points="2n")
GAUSSIAN_FILTERS = {
    "kf": kf.KalmanFilter,
    "ekf": kf.ExtendedKalmanFilter,
    "ukf": kf.UnscentedKalmanFilter,
    "ukf_2n": lambda space=None: kf.UnscentedKalmanFilter(space, TWO_N),
}

F = np.array([[1.0, 1.0], [0.0, 1.0]])
Q = 0.3 * np.array([[1 / 3, 1 / 2], [1 / 2, 1.0]])
H = np.array([[1.0, 0.0]])
PRIOR = kf.Gaussian(np.array([0.0, 1.0]), np.diag([1.0, 2.0]))
POSITIONS = [1.4, 1.7, 3.6, 3.9, 5.5, 5.8, 7.9, 8.2]


def track(backend, prior=PRIOR, noise=Q):
    """The beliefs about a constant-velocity target: the first, then one after each position."""
    beliefs = [backend.start(prior)]
    for z in POSITIONS:
        belief = backend.predict(beliefs[-1], kf.linear_motion(F, noise))
        beliefs.append(backend.update(belief, kf.linear_measurement(z, H, 1.0))[0])
    return beliefs


def assert_close(actual, expected, sigmas):
    """Two normal distributions agree within this share of the expected one's deviations."""
    deviations = np.sqrt(expected.covariance.diagonal())
    np.testing.assert_array_less(np.abs(actual.mean - expected.mean) / deviations, sigmas)
    difference = np.abs(actual.covariance - expected.covariance)
    np.testing.assert_array_less(difference / np.outer(deviations, deviations), 2 * sigmas)


def reading(body, values, reads, variance, form=numpy_function):
    count = len(values)
    return Measurement(
        form(body),
        np.arange(count),
        NOTHING,
        np.array(values, dtype=float),
        np.array(reads),
        variance * np.eye(count),
    )


# A ground robot: x, y, heading, speed, yaw rate, and the relative error of its wheels' speed.
ROBOT_SPACE = kf.state_space(6, angles=[2])
POSE = [0, 1, 2]


def drive(x, control, dt, out):
    out[0] = x[0] + dt[0] * x[3] * np.cos(x[2])
    out[1] = x[1] + dt[0] * x[3] * np.sin(x[2])
    out[2] = x[2] + dt[0] * x[4]
    out[3] = x[3]
    out[4] = x[4]


def wheels(x, control, z, out):
    out[0] = z[0] - x[3] * (1.0 + x[5])
    out[1] = z[1] - x[4]


def position(x, control, z, out):
    out[0] = z[0] - x[0]
    out[1] = z[1] - x[1]


def beacon(x, control, z, out):
    """The values are the range and the beacon's place."""
    out[0] = z[0] - np.hypot(x[0] - z[1], x[1] - z[2])


def driving(form=numpy_function):
    drift = np.array([[1e-4, 1e-4, 1e-5, 0.1, 0.1, 1e-7], np.zeros(6)])
    return Motion(form(drive), np.arange(5), NOTHING, drift)


def beacon_range(distance, place, variance):
    measurement = reading(beacon, [distance, *place], [0, 1], variance)
    return measurement._replace(rows=np.arange(1), noise=np.full((1, 1), float(variance)))


# A flying body: attitude, position, velocity, gyro bias and accelerometer bias.
FLIGHT_SPACE = plain_space(15)
FLIGHT_SPACE[:3] = ATTITUDE
HEADING_AND_POSITION = [2, 3, 4, 5]
FLIGHT_DRIFT = np.array([np.repeat([1e-5, 0.0, 1e-3, 1e-9, 1e-7], 3), np.zeros(15)])
FLIGHT_PRIOR = kf.Gaussian(np.eye(16)[3], np.diag(np.repeat([0.05, 1.0, 0.3, 0.005, 0.05], 3) ** 2))


def strapdown(x, imu, dt, out):
    attitude = quaternion_at(x, 0)
    turn = scaled(minus(vector_at(imu, 0), vector_at(x, 10)), dt[0])
    force = rotate(attitude, minus(vector_at(imu, 3), vector_at(x, 13)))
    store(out, 0, normalised(product(attitude, from_rotation_vector(turn))))
    store(out, 4, plus(vector_at(x, 4), scaled(vector_at(x, 7), dt[0])))
    store(out, 7, plus(vector_at(x, 7), scaled(minus(force, (0.0, 0.0, 9.81)), dt[0])))
    store(out, 10, vector_at(x, 10))
    store(out, 13, vector_at(x, 13))


def fix(x, control, z, out):
    store(out, 0, minus(vector_at(z, 0), vector_at(x, 4)))


def flight(seed, steps, dt=0.1):
    """The motion, the position reading and the true state at each step of a weaving flight."""
    random = np.random.default_rng(seed)
    deviations = np.sqrt(FLIGHT_PRIOR.covariance.diagonal())
    truth = moved(FLIGHT_SPACE, FLIGHT_PRIOR.mean, random.normal(0.0, deviations))
    for k in range(steps):
        imu = np.array([0.0, 0.0, 0.4, np.sin(k * dt), np.cos(0.7 * k * dt), 9.81])
        motion = Motion(numpy_function(strapdown), np.arange(16), imu, FLIGHT_DRIFT)
        truth = motion.function(truth[None], imu, [dt])[0, :16].copy()
        truth = moved(FLIGHT_SPACE, truth, random.normal(0.0, np.sqrt(FLIGHT_DRIFT[0] * dt)))
        yield motion, reading(fix, random.normal(truth[4:7], 0.5), [3, 4, 5], 0.25), truth


def laser_ranges(states, beams=12):
    """Distances to the walls of a 12 m by 8 m room, which has a round pillar off its centre."""
    x, y = states[:, :1], states[:, 1:2]
    angles = states[:, 2:3] + np.arange(beams) * 2 * np.pi / beams + 1e-9
    c, s = np.cos(angles), np.sin(angles)
    walls = np.minimum((12 * (c > 0) - x) / c, (8 * (s > 0) - y) / s)
    along, across = (8 - x) * c + (5 - y) * s, (8 - x) * s - (5 - y) * c
    hit = (along > 0) & (np.abs(across) < 1)
    return np.where(hit, along - np.sqrt(np.abs(1 - across**2)), walls)


def localise(seed, steps, count=4000):
    """The final error of a robot that starts anywhere in that room."""
    random = np.random.default_rng(seed)
    backend = kf.ParticleFilter(ROBOT_SPACE, kf.ParticleSettings(count=count, seed=seed), POSE)
    prior = kf.Gaussian(np.zeros(6), np.diag([1, 1, 1, 1, 1, 1e-3]))
    belief = backend.start_uniform(prior, kf.region([0, 0, -np.pi], [12, 8, np.pi]))
    truth, motion = np.array([4.0, 2.0, 0.0, 0.8, 0.5, 0.0]), driving()
    for _ in range(steps):
        truth[:5] = motion.function(truth[None], NOTHING, [0.2])[0, :5]
        speeds = reading(wheels, random.normal(truth[3:5], 0.05), range(6), 0.05**2)
        belief, _ = backend.update(backend.predict(belief, motion, 0.2), speeds)
        scan = random.normal(laser_ranges(truth[None]), 0.05)

        def fit(states, scan=scan):
            return np.log(0.02 + np.exp(-0.5 * ((laser_ranges(states) - scan) / 0.2) ** 2)).sum(1)

        belief, _ = backend.weigh(belief, kf.likelihood(fit, size=6, log=True))
    return np.hypot(*(belief.mean - truth)[:2])
