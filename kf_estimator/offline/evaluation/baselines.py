"""Where a run's robot would think it is without a filter."""

from collections.abc import Sequence
from typing import Any

import pymap3d

from kf_estimator.geometry.vectors import (
    STANDARD_GRAVITY,
    UP,
    Vector,
    from_rotation_vector,
    minus,
    plus,
    product,
    rotate,
    scaled,
    vector_at,
)
from kf_estimator.messages import records
from kf_estimator.simulation.scenario import Truth


def position_of_fix(fix: records.NavSatFix, datum: Sequence[float]) -> Vector:
    east, north, up = pymap3d.geodetic2enu(fix.latitude, fix.longitude, fix.altitude, *datum)
    return float(east), float(north), float(up)


class DeadReckoning:
    """Sums the twist of `Odometry` records, or else `Imu` records, from the true start."""

    def __init__(self, start: Truth) -> None:
        self.position, self._attitude = start.position, start.orientation
        self._velocity_world = rotate(start.orientation, start.velocity)
        self._stamp_ns = start.stamp_ns
        self._last: Any = None

    def add(self, record: records.Odometry | records.Imu) -> None:
        """Each record holds until the next."""
        last, dt = self._last, (record.stamp_ns - self._stamp_ns) * 1e-9
        self._last, self._stamp_ns = record, record.stamp_ns
        if last is None:
            return
        wheels = isinstance(last, records.Odometry)
        rate = vector_at(last.angular if wheels else last.angular_velocity, 0)
        if wheels:
            self._velocity_world = rotate(self._attitude, vector_at(last.linear, 0))
        else:
            force = rotate(self._attitude, vector_at(last.linear_acceleration, 0))
            acceleration = minus(force, scaled(UP, STANDARD_GRAVITY))
            self._velocity_world = plus(self._velocity_world, scaled(acceleration, dt))
        self.position = plus(self.position, scaled(self._velocity_world, dt))
        self._attitude = product(self._attitude, from_rotation_vector(scaled(rate, dt)))
