"""The robot's pose in the odom frame of REP 105, which may drift but never jumps."""

from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.frames.tree import MovingLink
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import (
    NO_ROTATION,
    UP,
    Vector,
    from_rotation_vector,
    inverse,
    levelling,
    norm,
    normalised,
    plus,
    product,
    quaternion_at,
    rotate,
    scaled,
    vector_at,
)

LEVELLING_RATE = 0.2
"""Radians a second by which the tilt may follow the estimate's: far above a gyro's drift."""
LONGEST_STEP_S = 200.0
"""Twice the slowest output's period. A longer step is a leap of the clock, not motion."""
LONGEST_EXTRAPOLATION_S = 0.5
"""A driver's transform that is older than this is taken as it is."""


def world_pose(estimate: Estimate) -> Rigid:
    return Rigid(vector_at(estimate.position, 0), quaternion_at(estimate.orientation, 0))


def advanced(pose: Rigid, velocity: Vector, rate: Vector, dt: float) -> Rigid:
    """The pose after `dt` at a twist in its own axes, by the midpoint rule."""
    half_turn = from_rotation_vector(scaled(rate, 0.5 * dt))
    midway = product(pose.rotation, half_turn)
    position = plus(pose.position, rotate(midway, scaled(velocity, dt)))
    return Rigid(position, product(midway, half_turn))


class IntegratedOdom:
    """Integrates the estimate's twist, which a correction of the position does not move."""

    def __init__(self) -> None:
        self._pose = Rigid()
        self._last: tuple[int, Vector, Vector] | None = None

    def restart(self, step_ns: int = 0) -> None:
        """Stay in place. Nothing is integrated across the break, unless the clock stepped."""
        if self._last is not None:
            last_ns, velocity, rate = self._last
            self._last = last_ns + step_ns if step_ns and last_ns else 0, velocity, rate

    def pose_at(self, estimate: Estimate) -> Rigid:
        """`odom_T_base`. Call it with each estimate in turn."""
        velocity, rate = vector_at(estimate.velocity, 0), vector_at(estimate.rate, 0)
        if self._last is None:
            self._level(estimate, most=4.0)
        else:
            last_ns, last_velocity, last_rate = self._last
            dt = (estimate.stamp_ns - last_ns) * 1e-9
            if last_ns and 0.0 < dt <= LONGEST_STEP_S:
                sums = plus(velocity, last_velocity), plus(rate, last_rate)
                self._pose = advanced(self._pose, *sums, 0.5 * dt)
                self._level(estimate, most=LEVELLING_RATE * dt)
        self._last = estimate.stamp_ns, velocity, rate
        return self._pose

    def _level(self, estimate: Estimate, most: float) -> None:
        """Turn by at most `most` radians, so that up in odom stays up in the world."""
        position, rotation = self._pose
        up = rotate(rotation, rotate(inverse(quaternion_at(estimate.orientation, 0)), UP))
        turn = NO_ROTATION
        if up[2] < 1.0 - 1e-9:
            error = levelling(up)
            turn = from_rotation_vector(scaled(error, min(1.0, most / norm(error))))
        x, y, z, w = map(float, normalised(product(turn, rotation)))
        self._pose = Rigid(position, (x, y, z, w))


class DriverOdom:
    """Follows the transforms that a wheel driver broadcasts."""

    def __init__(self) -> None:
        self._link: MovingLink | None = None

    def add(self, stamp_ns: int, odom_T_base: Rigid) -> None:
        if self._link is None or stamp_ns <= self._link.newest_ns:
            self._link = MovingLink()
        self._link.add(stamp_ns, odom_T_base)

    def pose_at(self, estimate: Estimate) -> Rigid | None:
        """`odom_T_base` at the estimate's stamp. None before the driver has published."""
        if self._link is None:
            return None
        pose = self._link.at(estimate.stamp_ns)
        dt = (estimate.stamp_ns - self._link.newest_ns) * 1e-9
        twist = vector_at(estimate.velocity, 0), vector_at(estimate.rate, 0)
        return advanced(pose, *twist, dt) if 0.0 < dt <= LONGEST_EXTRAPOLATION_S else pose
