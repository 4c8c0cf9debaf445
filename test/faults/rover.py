"""The robot that most fault tests share, and the standard that a harmless fault is held to."""

from functools import cache

import numpy as np

from test.synthetic import DATUM, GPS, IMU, WHEELS, Robot, run

ROBOT = Robot(duration=40.0)
ODOMETRY, RATES, FIXES = ROBOT.odometry(rate=5.0), ROBOT.imu(rate=10.0), ROBOT.gps()
HARMLESS = 1.5
"""Once a harmless fault has passed, the RMSE is at most this many times the clean run's."""


def settings(wheels=(), imu=(), gps=(), **more):
    sensors = {"wheels": WHEELS | dict(wheels), "imu": IMU | dict(imu), "gps": GPS | dict(gps)}
    return {"datum": DATUM, "sensors": sensors, **more}


def drive(odometry=ODOMETRY, rates=RATES, fixes=FIXES, **changes):
    return run(settings(**changes), odometry, rates, fixes)


@cache
def clean(model="planar"):
    return drive(model=model)


def assert_harmless(result, after=25.0, model="planar"):
    assert result.rmse(ROBOT, after) <= HARMLESS * clean(model).rmse(ROBOT, after)


def assert_same_belief(result, other):
    assert result.last.stamp_ns == other.last.stamp_ns
    for ours, theirs in zip(result.last.state, other.last.state):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)


def assert_sound(estimate):
    values = (*estimate.position, *estimate.orientation, *estimate.velocity, *estimate.rate)
    assert np.isfinite(values).all()
    for P in (estimate.covariance, estimate.state.covariance):
        assert np.isfinite(P).all()
        largest = np.abs(P).max()
        assert np.abs(P - P.T).max() <= 1e-9 * largest
        assert np.linalg.eigvalsh(P)[0] >= -1e-9 * largest
