"""The motion that each topic shows, in a form in which any two topics can be compared."""

import math
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymap3d

from kf_estimator.compiled import Array
from kf_estimator.geometry.vectors import heading_of
from kf_estimator.messages import records
from kf_estimator.offline.setup.topics import wheel_side
from kf_estimator.sensors.parts.encoders import SHORTEST_NS, Encoder

SPACING_S, MOST_ROWS = 0.035, 40_000
"""A series keeps one row in this time, and no more rows than this: 25 minutes at least."""
GAP_INTERVALS = 4.0
"""A window that holds a gap of this many usual intervals has no value."""
LARGEST = 1e9
USUAL_RADIUS = 0.1
"""Metres. It only sets how large a jump of a wheel's angle is."""
LEAST_WINDOWS = 20
LEAST_SPEED = 0.3
"""m/s. A slower track has no direction to speak of."""


class Series:
    """Running totals, such as a position or a summed rate. Their slope over any window is known."""

    def __init__(self) -> None:
        self._rows = array("d")
        self._width = 0
        self._last_s, self._kept_s = math.nan, -math.inf
        self._rates: Sequence[float] = ()
        self._totals: Sequence[float] = ()

    def add_rates(self, time_s: float, rates: Sequence[float]) -> None:
        if abs(sum(rates)) < LARGEST and not time_s <= self._last_s:
            half = 0.5 * (time_s - self._last_s)
            steps = zip(self._totals, self._rates, rates)
            totals = [total + half * (a + b) for total, a, b in steps] or [0.0] * len(rates)
            self._rates = rates
            self.add_totals(time_s, totals)

    def add_steps(self, time_s: float, steps: Sequence[float]) -> None:
        self._rates = [0.0] * len(steps)
        self.add_totals(time_s, [a + b for a, b in zip(self._totals or self._rates, steps)])

    def add_angle(self, time_s: float, angle: float) -> None:
        last = self._totals[0] if self._totals else angle
        if abs(angle) < LARGEST:
            self.add_totals(time_s, (last + math.remainder(angle - last, math.tau),))

    def add_totals(self, time_s: float, totals: Sequence[float]) -> None:
        if abs(sum(totals)) < LARGEST and not time_s <= self._last_s:
            self._last_s, self._totals, self._width = time_s, totals, len(totals) + 1
            if time_s - self._kept_s >= SPACING_S and len(self._rows) < MOST_ROWS * self._width:
                self._rows.extend((time_s, *totals))
                self._kept_s = time_s

    def __bool__(self) -> bool:
        return len(self._rows) > 2 * self._width

    @property
    def times(self) -> Array:
        return np.frombuffer(self._rows)[:: self._width]

    @property
    def interval_s(self) -> float:
        return float(np.median(np.diff(self.times)))

    def totals(self, times: Array) -> Array:
        own, *columns = np.frombuffer(self._rows).reshape(-1, self._width).T
        return np.column_stack([np.interp(times, own, each, np.nan, np.nan) for each in columns])

    def slopes(self, times: Array, window_s: float) -> Array:
        """A row for each time: the mean rates over the window about it, or NaN."""
        own, ends = self.times, (times - window_s / 2, times + window_s / 2)
        gaps = np.append(0, np.cumsum(np.diff(own) > GAP_INTERVALS * self.interval_s))
        broken = np.interp(ends[1], own, gaps) > np.interp(ends[0], own, gaps)
        slopes = (self.totals(ends[1]) - self.totals(ends[0])) / window_s
        return np.where(broken[:, None], np.nan, slopes)


class MotionLog:
    """`add` each message of a topic. The series that it cannot fill stay empty."""

    def __init__(self) -> None:
        self.travel, self.turn, self.force, self.wheels = Series(), Series(), Series(), Series()
        """A position or summed velocity; a heading or summed rates; summed forces; wheel angles."""
        self.joints: tuple[str, ...] = ()
        """The names of the columns of `wheels`."""
        self._origin: Sequence[float] = ()
        self._encoders: list[Encoder] = []

    def add(self, message: Any, is_heading: bool = False) -> None:
        time_s = message.stamp_ns * 1e-9
        if time_s <= 0.0:
            return
        if isinstance(message, records.Imu) and is_heading:
            self.turn.add_angle(time_s, heading_of(message.orientation))
        elif isinstance(message, records.Imu):
            self.turn.add_rates(time_s, message.angular_velocity)
            self.force.add_rates(time_s, message.linear_acceleration)
        elif isinstance(message, records.Odometry | records.Twist):
            self.travel.add_rates(time_s, message.linear[:2])
            self.turn.add_rates(time_s, message.angular[2:])
        elif isinstance(message, records.Pose):
            self.travel.add_totals(time_s, message.position[:2])
            self.turn.add_angle(time_s, heading_of(message.orientation))
        elif isinstance(message, records.Drive) and abs(message.steering_angle) < math.pi / 2:
            self.travel.add_rates(time_s, (message.speed,))
            self.turn.add_rates(time_s, (message.speed * math.tan(message.steering_angle),))
        elif isinstance(message, records.NavSatFix):
            self._add_fix(time_s, message)
        elif isinstance(message, records.JointState):
            self._add_wheels(time_s, message)

    def speeds(self, times: Array, window_s: float) -> Array:
        """One column."""
        return np.linalg.norm(self.travel.slopes(times, window_s), axis=1, keepdims=True)

    def courses(self, times: Array, window_s: float) -> Array:
        """The direction of a track as a complex number of unit size, or NaN where it is slow."""
        velocity = self.travel.slopes(times, window_s) @ (1.0, 1.0j)
        return np.where(np.abs(velocity) > LEAST_SPEED, np.exp(1.0j * np.angle(velocity)), np.nan)

    def turning_weights(self) -> Array:
        """The mixture of the wheels that turns the robot, whichever way each counts."""
        rolled = np.nan_to_num(np.diff(self.wheels.totals(self.wheels.times), axis=0))
        forwards = np.sign(rolled.T @ rolled[:, 0])
        return (
            np.array([1.0 if wheel_side(name) == "right" else -1.0 for name in self.joints])
            * forwards
        )

    def _add_fix(self, time_s: float, fix: records.NavSatFix) -> None:
        if fix.status >= 0 and 0.0 < abs(fix.latitude) <= 90.0 and abs(fix.longitude) <= 360.0:
            self._origin = self._origin or fix[2:4]
            self.travel.add_totals(time_s, pymap3d.geodetic2enu(*fix[2:4], 0, *self._origin, 0)[:2])

    def _add_wheels(self, time_s: float, message: records.JointState) -> None:
        self.joints = self.joints or tuple(name for name in message.name if wheel_side(name))
        if not (self.joints and set(self.joints).issubset(message.name)):
            return
        columns = [message.name.index(name) for name in self.joints]
        if len(message.velocity) == len(message.name) and any(message.velocity):
            self._encoders = []
            self.wheels.add_rates(time_s, [message.velocity[k] for k in columns])
        elif len(message.position) == len(message.name) and abs(sum(message.position)) < LARGEST:
            angles, now_ns = [message.position[k] for k in columns], message.stamp_ns
            if not self._encoders:
                self._encoders = [Encoder(now_ns, angle) for angle in angles]
            elif now_ns - self._encoders[0].stamp_ns >= SHORTEST_NS:
                dt = (now_ns - self._encoders[0].stamp_ns) * 1e-9
                pairs = zip(self._encoders, angles)
                self._encoders = [each.after(now_ns, angle, USUAL_RADIUS) for each, angle in pairs]
                self.wheels.add_steps(time_s, [(each.speed or 0.0) * dt for each in self._encoders])


def fitted(columns: Array, target: Array, constant: bool = True) -> tuple[Array, float]:
    """Least squares: the slopes, and the share of the variance explained."""
    sound = np.isfinite(columns).all(axis=1) & np.isfinite(target)
    if sound.sum() < LEAST_WINDOWS:
        return np.zeros(columns.shape[1]), 0.0
    X, y = (each - constant * each.mean(axis=0) for each in (columns[sound], target[sound]))
    slopes = np.linalg.lstsq(X, y, rcond=1e-6)[0]
    return slopes, float(1.0 - np.sum((y - X @ slopes) ** 2) / np.sum(y**2)) if y.any() else 0.0
