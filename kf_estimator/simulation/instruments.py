"""The errors that simulated sensors have, and the sensors that several scenarios share."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymap3d

from kf_estimator.geometry.vectors import Vector
from kf_estimator.messages import records
from kf_estimator.sensors.types.gps import VERTICAL_FACTOR
from kf_estimator.simulation.scenario import Truth, World

DIAGONAL_KNOWN = 2
"""`NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN`."""


class WhiteNoise:
    """An error that is new in each reading, with one sigma for each value, times `World.noise`."""

    def __init__(self, world: World, *sigmas: float) -> None:
        self._draw = world.random.standard_normal
        self.sigmas = [sigma * world.noise for sigma in sigmas]
        self.covariance = tuple(np.diag(np.square(self.sigmas)).ravel().tolist())
        """Row-major, for the message to state."""

    def on(self, *values: float) -> Any:
        """The values with noise added, as a tuple."""
        draws = self._draw(len(values)).tolist()
        return tuple([v + sigma * draw for v, sigma, draw in zip(values, self.sigmas, draws)])


class SlowError:
    """An error that starts within `sigma`, then walks, or else is Gauss-Markov with a lifetime."""

    def __init__(
        self, world: World, period_s: float, sigma: float,
        walk: float = 0.0, lifetime_s: float = math.inf,
    ) -> None:  # fmt: skip
        self._draw = world.random.standard_normal
        self._kept = math.exp(-period_s / lifetime_s)
        self._step = math.sqrt(walk**2 * period_s + sigma**2 * (1.0 - self._kept**2))
        self.value = sigma * self._draw()

    def advance(self) -> float:
        """The value one period later."""
        self.value = self._kept * self.value + self._step * self._draw()
        return self.value


class GpsReceiver:
    """Fixes about the settings' datum, as correlated as the settings of sensor `name` state."""

    def __init__(self, world: World, name: str, period_s: float, sigma_m: float) -> None:
        stated, self._datum = world.settings.sensors[name], world.settings.datum or ()
        sigmas = (sigma_m, sigma_m, VERTICAL_FACTOR * sigma_m)
        whole, share = WhiteNoise(world, *sigmas), stated.correlated_share
        self._covariance = whole.covariance
        self._white = WhiteNoise(world, *(sigma * math.sqrt(1.0 - share) for sigma in sigmas))
        self._slow = [
            SlowError(world, period_s, sigma * math.sqrt(share), lifetime_s=stated.correlation_time)
            for sigma in whole.sigmas
        ]

    def fix(self, truth: Truth) -> records.NavSatFix:
        """Call it once in each period."""
        seen = self._white.on(*(p + slow.advance() for p, slow in zip(truth.position, self._slow)))
        latitude, longitude, altitude = map(float, pymap3d.enu2geodetic(*seen, *self._datum))
        return records.NavSatFix(
            truth.stamp_ns, "gps", latitude, longitude, altitude, self._covariance, DIAGONAL_KNOWN
        )


def imu_message(
    stamp_ns: int, rate: Vector, force: Vector, gyro: WhiteNoise, accelerometer: WhiteNoise
) -> records.Imu:
    """From an IMU that reports no orientation."""
    return records.Imu(
        stamp_ns, "imu", (0.0, 0.0, 0.0, 1.0), records.ABSENT_3X3,
        gyro.on(*rate), gyro.covariance, accelerometer.on(*force), accelerometer.covariance,
    )  # fmt: skip


def range_message(
    stamp_ns: int, frame: str, distance_m: float, noise: WhiteNoise, limits_m: Sequence[float]
) -> records.Range:
    return records.Range(
        stamp_ns, frame, noise.on(distance_m)[0], limits_m[0], limits_m[1], noise.covariance[0]
    )
