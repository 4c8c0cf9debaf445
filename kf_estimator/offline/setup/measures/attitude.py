"""What an IMU shows of the robot's attitude: whether it tilts, and how its orientation turns."""

import math
from collections import deque

import numpy as np

from kf_estimator.geometry.vectors import (
    ZERO,
    Quaternion,
    Vector,
    inverse,
    plus,
    product,
    rotate,
    scaled,
    to_rotation_vector,
    vector_at,
)
from kf_estimator.messages import records
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.values import FASTEST, unit_quaternion

MOST_WINDOWS, LEAST_WINDOWS = 20_000, 5
"""Of one second each."""
LEAST_TURNING = 0.05
"""rad/s. A yaw rate that varies by less says nothing about the orientation."""
LEAST_TILT = math.radians(6.0)
"""A slope of a tenth. Floors, tyres and suspensions make for less."""
LEAST_TILTED_WINDOWS, LEAST_TILTED_SHARE = 3, 0.02
STEADY_M_S2 = 0.2
"""An acceleration under this turns the sensed gravity by about a degree."""

_GYRO, _FORCE, _UP, _YAW_RATE, _WHEELS = slice(0, 3), slice(3, 6), slice(6, 9), 9, 10
"""A window's means. Those that it had no messages for are NaN."""


class AttitudeLog:
    """Give it one IMU's messages and the wheels', in the order of their arrival."""

    def __init__(self) -> None:
        self._windows: deque[tuple[float, ...]] = deque(maxlen=MOST_WINDOWS)
        self._orientation: Quaternion | None = None
        self._speed = math.nan
        self._began_ns, self._first_speed = 0, math.nan
        self._gyro: Vector = ZERO
        self._force: Vector = ZERO
        self._count, self._turned = 0, 0.0
        """With `_gyro` and `_force`: the sums over this window."""

    def add(self, message: records.Imu | records.Odometry, _arrival_ns: int) -> None:
        if isinstance(message, records.Odometry):
            self._speed = message.linear[0]
            return
        last, self._orientation = self._orientation, _orientation_in(message)
        gyro, force = message.angular_velocity, message.linear_acceleration
        if math.hypot(*gyro, *force) < FASTEST:
            self._gyro = plus(self._gyro, vector_at(gyro, 0))
            self._force = plus(self._force, vector_at(force, 0))
            self._count += 1
        if last is None or self._orientation is None:
            self._turned = math.nan
        else:
            self._turned += to_rotation_vector(product(self._orientation, inverse(last)))[2]
        span_ns = message.stamp_ns - self._began_ns
        if not 0 <= span_ns < SECOND_NS:
            if self._count and 0 < span_ns < 2.5 * SECOND_NS:
                self._close(span_ns * 1e-9)
            self._begin(message.stamp_ns)

    def yaw_gain(self, to_radians: float) -> float | None:
        """The orientation's yaw rate over the gyro's about gravity. None if the run cannot tell.

        It is 1 for east-north-up, -1 for north-east-down, and 0 if the orientation is stuck.
        """
        windows = self._table()
        windows = windows[np.isfinite(windows[:, _YAW_RATE])]
        if len(windows) < LEAST_WINDOWS:
            return None
        by_gyro = to_radians * np.sum(windows[:, _GYRO] * _unit(windows[:, _FORCE]), axis=1)
        by_gyro -= by_gyro.mean()  # which takes out the bias
        if not by_gyro.std() > LEAST_TURNING:
            return None
        return float(by_gyro @ windows[:, _YAW_RATE] / (by_gyro @ by_gyro))

    def tilts(self) -> bool:
        """Whether gravity leaves its usual direction for some seconds."""
        windows = self._table()
        sensed, stated = _unit(windows[:, _FORCE]), windows[:, _UP]
        # An orientation that follows gravity at all is free of the robot's own acceleration.
        follows = np.abs(np.sum(sensed * stated, axis=1)) > math.cos(2 * LEAST_TILT)
        use_stated = follows.sum() > len(windows) / 2
        ups = stated[follows] if use_stated else sensed[windows[:, _WHEELS] < STEADY_M_S2]
        if len(ups) < LEAST_WINDOWS:
            return False
        usual = np.median(ups, axis=0)
        tilted = np.sum(ups @ usual < math.cos(LEAST_TILT) * np.linalg.norm(usual))
        return bool(tilted >= max(LEAST_TILTED_WINDOWS, LEAST_TILTED_SHARE * len(ups)))

    def _table(self) -> np.ndarray:
        windows = np.array(self._windows).reshape(-1, _WHEELS + 1)
        return windows[windows[:, _FORCE].any(axis=1)]

    def _begin(self, stamp_ns: int) -> None:
        self._began_ns, self._first_speed = stamp_ns, self._speed
        self._gyro, self._force, self._count, self._turned = ZERO, ZERO, 0, 0.0

    def _close(self, span_s: float) -> None:
        up = (math.nan,) * 3
        if self._orientation is not None:
            up = rotate(inverse(self._orientation), (0.0, 0.0, 1.0))
        forward = (self._speed - self._first_speed) / span_s
        wheels = math.hypot(forward, self._speed * math.hypot(*self._gyro) / self._count)
        means = (*scaled(self._gyro, 1 / self._count), *scaled(self._force, 1 / self._count))
        self._windows.append((*means, *up, self._turned / span_s, wheels))


def _orientation_in(message: records.Imu) -> Quaternion | None:
    given = message.orientation_covariance[0] != -1.0
    filled = any(message.orientation[:3]) or any(message.orientation_covariance)
    return unit_quaternion(message.orientation) if given and filled else None


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
