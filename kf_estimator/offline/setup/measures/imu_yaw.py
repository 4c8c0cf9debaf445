"""Which way an IMU faces on the base, which gravity cannot tell.

The wheels give the base's acceleration: the change of speed forwards, and speed times yaw rate to
the left. The yaw is the rotation that best carries the IMU's level acceleration onto that
(Procrustes' problem in the plane). Changes between windows are compared, which takes out
gravity, the bias and the slope of the ground.
"""

import math

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.geometry.vectors import ZERO, Quaternion, Vector, plus, rotate, scaled, vector_at
from kf_estimator.messages import records
from kf_estimator.sensors.values import FASTEST

WINDOW_NS = 2_000_000_000
"""Long enough for the shaking of a robot on rough ground to average out."""
LEAST_WINDOWS = 20
LEAST_CORRELATION = 0.3
CHANCE_SIGMAS = 4.0
"""The correlation must also be this many times what chance gives."""
SQUARE = math.radians(20.0)
"""A yaw this close to a quarter turn is taken to be one: brackets are square, the fit is rough."""


class ImuYaw:
    """Give it one IMU's messages and the wheels', in the order of their arrival."""

    def __init__(self) -> None:
        self._moments = np.zeros((5, 5))
        """Of the changes in the force's x, y and z, and the wheels' forward and left."""
        self._windows = self._window = 0
        self._force: Vector = ZERO
        self._swing, self._forces, self._swings = 0.0, 0, 0
        """With `_force`: the sums over this window, and their counts."""
        self._speed = self._first_speed = math.nan
        self._last: Array | None = None

    def add(self, message: records.Imu | records.Odometry, arrival_ns: int) -> None:
        if arrival_ns // WINDOW_NS != self._window:
            self._close_window()
            self._window = arrival_ns // WINDOW_NS
        if isinstance(message, records.Imu):
            self._force = plus(self._force, vector_at(message.linear_acceleration, 0))
            self._forces += 1
        else:
            self._speed = message.linear[0]
            self._swing += self._speed * message.angular[2]
            self._swings += 1

    def yaw(self, levelled: Quaternion) -> float | None:
        """The yaw that follows the IMU's roll and pitch. None if the motion does not show it."""
        level = np.array([rotate(levelled, (x, y, z)) for x, y, z in np.eye(3)]).T[:2]
        C = level @ self._moments[:3, 3:]
        sizes = np.trace(level @ self._moments[:3, :3] @ level.T) * np.trace(self._moments[3:, 3:])
        if self._windows < LEAST_WINDOWS or not sizes > 0.0:
            return None
        cosine, sine = C[0, 0] + C[1, 1], C[0, 1] - C[1, 0]
        least = max(LEAST_CORRELATION, CHANCE_SIGMAS / math.sqrt(self._windows))
        if math.hypot(cosine, sine) < least * math.sqrt(sizes):
            return None
        yaw = math.atan2(sine, cosine)
        square = round(yaw / (math.pi / 2)) * math.pi / 2
        return square if abs(yaw - square) < SQUARE else yaw

    def _close_window(self) -> None:
        means = None
        if self._forces and self._swings:
            forward = (self._speed - self._first_speed) / (WINDOW_NS * 1e-9)
            values = (*scaled(self._force, 1.0 / self._forces), forward, self._swing / self._swings)
            means = np.array(values) if all(abs(value) < FASTEST for value in values) else None
        if means is not None and self._last is not None:
            self._moments += np.outer(means - self._last, means - self._last)
            self._windows += 1
        self._last, self._first_speed = means, self._speed
        self._force, self._swing, self._forces, self._swings = ZERO, 0.0, 0, 0
