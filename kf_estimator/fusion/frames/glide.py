"""Where the world frame is odom, the output must not jump, whatever is re-initialised."""

import math

import numpy as np

from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.frames.odom import advanced, world_pose
from kf_estimator.fusion.log import ASKED, OUTVOTED, TIME_FELL_BACK, Restart
from kf_estimator.geometry.vectors import (
    ZERO,
    Vector,
    from_rotation_vector,
    inverse,
    minus,
    norm,
    plus,
    product,
    quaternion_at,
    scaled,
    to_rotation_vector,
    vector_at,
)
from kf_estimator.messages.records import SECOND_NS

PLAY, SPEED = 0.02, 0.5
"""A step is a jump if it exceeds the motion by these: in m and m/s, or in rad and rad/s."""
LONGEST_S = 5.0
"""The output glides to the estimate at `SPEED`, or as fast as it must to arrive in this time."""
START_NS = SECOND_NS
"""The sensors' first readings get this long to place the odom frame."""


class Glide:
    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self._last: Estimate | None = None
        self._last_ns = self._since_ns = 0
        self._lags: list[Vector] = []
        """From the estimate to the output, if they differ: a shift and a turn."""
        self._left_s = 0.0

    def allow_jump(self) -> None:
        """The odom frame is placed again."""
        self._last, self._lags = None, []

    def read(self, restart: Restart) -> None:
        if restart.reason in (ASKED, TIME_FELL_BACK, OUTVOTED):
            self.allow_jump()
        self._last_ns += restart.step_ns
        self._since_ns += restart.step_ns

    def shown(self, estimate: Estimate) -> Estimate:
        """What to put out for an estimate. Call it with each in turn."""
        if not self._enabled:
            return estimate
        last, dt = self._last, max(estimate.stamp_ns - self._last_ns, 0) * 1e-9
        self._last, self._last_ns = estimate, estimate.stamp_ns
        if last is None or (last.awaited and estimate.stamp_ns - self._since_ns < START_NS):
            self._since_ns = estimate.stamp_ns
        if last is None or estimate.stamp_ns - self._since_ns < START_NS:
            return estimate
        if self._lags:
            share = max(1.0 - dt / self._left_s, 0.0)
            self._lags = [scaled(each, share) for each in self._lags if share]
            self._left_s -= dt
        if _jumps(last, estimate, dt):
            self._take_up(last, estimate, dt)
        if not self._lags:
            return estimate
        (shift, turn), (position, rotation) = self._lags, world_pose(estimate)
        pose = plus(position, shift), product(from_rotation_vector(turn), rotation)
        return estimate.displaced(*pose, np.array((*shift, *turn)))

    def _take_up(self, last: Estimate, estimate: Estimate, dt: float) -> None:
        twist = vector_at(last.velocity, 0), vector_at(last.rate, 0)
        position, rotation = advanced(world_pose(last), *twist, dt)
        shift, turn = self._lags or (ZERO, ZERO)
        rotation = product(from_rotation_vector(turn), rotation)
        self._lags = [
            minus(plus(position, shift), vector_at(estimate.position, 0)),
            to_rotation_vector(product(rotation, inverse(quaternion_at(estimate.orientation, 0)))),
        ]
        self._left_s = min((max(map(norm, self._lags)) + PLAY) / SPEED, LONGEST_S)


def _jumps(last: Estimate, estimate: Estimate, dt: float) -> bool:
    speed = max(math.hypot(*last.velocity), math.hypot(*estimate.velocity))
    if math.dist(last.position, estimate.position) > (speed + SPEED) * dt + PLAY:
        return True
    chord = math.dist(last.orientation, estimate.orientation)
    if chord < 0.5 * PLAY:
        return False
    angle = 2.0 * math.acos(min(abs(1.0 - 0.5 * chord**2), 1.0))  # Either sign of a quaternion.
    rate = max(math.hypot(*last.rate), math.hypot(*estimate.rate))
    return angle > (rate + SPEED) * dt + PLAY
