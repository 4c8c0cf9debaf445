"""The speed of a wheel from its angles, which may wrap or start again from zero."""

import math
from typing import NamedTuple

from kf_estimator.messages.records import SECOND_NS

SHORTEST_NS = 35_000_000
"""Over less time, coarse ticks and uneven stamps drown the speed."""
LONGEST_NS = SECOND_NS
"""Across a longer gap, the mean speed says little about the present one."""
HARDEST_ACCELERATION, JITTER = 30.0, 0.5
"""m/s² of the rim, and the share of the speed that uneven stamps may add. Beyond, it jumped."""
GENTLE_CHANGE = 0.1
"""m/s. An angle next to zero that is reached with a larger change of speed has restarted."""


class Encoder(NamedTuple):
    """One wheel, as of its last angle."""

    stamp_ns: int
    angle: float
    speed: float | None = None
    """In rad/s, over the last interval that could be trusted."""
    doubted: float | None = None
    """The speed of the last interval, if that was taken for a jump."""

    def after(self, stamp_ns: int, angle: float, radius: float) -> "Encoder":
        """With the next angle, which comes at least `SHORTEST_NS` later."""
        if stamp_ns - self.stamp_ns > LONGEST_NS:
            return Encoder(stamp_ns, angle)
        dt = (stamp_ns - self.stamp_ns) * 1e-9
        expected, turn = self.speed or 0.0, angle - self.angle
        if max(abs(angle), abs(self.angle)) <= math.tau:  # It may have wrapped.
            turn -= math.tau * round((turn - expected * dt) / math.tau)
        speed = turn / dt
        slack = GENTLE_CHANGE / radius + JITTER * abs(expected)
        if abs(angle) > (abs(expected) + slack) * dt:  # Otherwise it may count from zero again.
            slack += HARDEST_ACCELERATION * dt / radius
        # A jump happens once. A speed that is seen twice running is real.
        confirmed = self.doubted is not None and abs(speed - self.doubted) < JITTER * abs(speed)
        if abs(speed - expected) <= slack or confirmed:
            return Encoder(stamp_ns, angle, speed)
        return Encoder(stamp_ns, angle, self.speed, speed)
