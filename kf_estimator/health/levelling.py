"""Tells a crooked IMU from sloping ground: a slope turns against the base, and a mount does not."""

import math
from typing import NamedTuple

import numpy as np

from kf_estimator.fusion.estimate import Estimate
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import UP, from_euler, inverse, rotate

INTERVAL_NS = 1_000_000_000
LEAST_SPEED, LEAST_SAMPLES = 0.2, 20
USUAL_SLOPE, LEAST_SCATTER = 0.1, 0.005
"""Radians: of the ground as a whole, and about it."""
ALIKE_SAMPLES = 10.0
"""The ground under so many samples in a row is much the same."""
STEADY_COURSE = math.radians(6.0)
"""With no wheels, a vehicle whose direction of travel scatters more is not on the ground."""


class Tilt(NamedTuple):
    """The roll and the pitch that the base seems to have on level ground, in radians."""

    roll: float
    pitch: float
    sigma: float

    def applied_to(self, mount: Rigid) -> Rigid:
        """The IMU's mount with which the base is level."""
        return Rigid(mount.position, (Rigid(rotation=self._turn) @ mount).rotation)

    @property
    def _turn(self) -> tuple[float, float, float, float]:
        return from_euler(self.roll, self.pitch, 0.0)


class Levelling:
    """Fits the tilt as a constant of the base plus one plane of the world."""

    def __init__(self, rolls: bool) -> None:
        """`rolls` if wheels keep the base on the ground."""
        self._rolls, self._due_ns, self._count = rolls, 0, 0
        self._moments, self._course = np.zeros((5, 5)), np.zeros(3)

    def add(self, estimate: Estimate) -> None:
        speed = math.hypot(*estimate.velocity)
        if speed < LEAST_SPEED or 0 < self._due_ns - estimate.stamp_ns <= INTERVAL_NS:
            return
        if not estimate.heading_known:
            return
        self._due_ns, self._count = estimate.stamp_ns + INTERVAL_NS, self._count + 1
        back, left, up = rotate(inverse(estimate.orientation), UP)
        east, north, _ = rotate(estimate.orientation, (1.0, 0.0, 0.0))
        roll, pitch = math.atan2(left, up), math.atan2(-back, math.hypot(left, up))
        rows = np.array([[1.0, 0.0, -north, east, roll], [0.0, 1.0, -east, -north, pitch]])
        self._moments += rows.T @ rows
        self._course += np.array(estimate.velocity) / math.copysign(speed, estimate.velocity[0])

    def tilt(self) -> Tilt | None:
        """None until it has driven for a while, and for a vehicle that flies or floats."""
        steady = np.linalg.norm(self._course) > math.cos(STEADY_COURSE) * self._count
        if self._count < LEAST_SAMPLES or not (self._rolls or steady):
            return None
        A, b, total = self._moments[:4, :4], self._moments[:4, 4], self._moments[4, 4]
        unexplained = total - b @ np.linalg.lstsq(A, b, rcond=1e-9)[0]
        variance = ALIKE_SAMPLES * max(unexplained / (2 * self._count), LEAST_SCATTER**2)
        covariance = np.linalg.inv(A / variance + np.diag([0.0, 0.0, 1.0, 1.0]) / USUAL_SLOPE**2)
        roll, pitch, _, _ = (covariance @ b / variance).tolist()
        return Tilt(roll, pitch, math.sqrt(covariance[0, 0]))
