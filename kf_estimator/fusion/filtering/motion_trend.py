"""Splits the innovation of a velocity, angular velocity or acceleration into its causes.

What the sensor's own readings show as a recent change is a *manoeuvre*. What alternates from one
reading to the next is *white noise*. What is left and persists is a *disagreement* with other
sensors. The first two are learned from the one stream alone, so neither can hide the third.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

RECENT_S = 0.5
"""A change counts as a manoeuvre for about this long, and a disagreement is averaged over it."""
LARGEST_GAIN = 0.25
"""However slow the sensor, a disagreement is averaged over several readings."""
LONGEST_WHITE_INTERVAL_S = 0.25
"""Between slower readings the robot itself can change its motion and change it back."""
WHITE_GAIN, WHITE_CLIP, WHITE_SLACK = 0.04, 9.0, 1.5
"""The learned white noise is a mean of values clipped to so many times itself. It replaces the
stated noise only beyond the slack, which covers its own sampling error."""


class Unseen(NamedTuple):
    """How much of a change the filter cannot have learned from any sensor yet."""

    share: float
    """Of one since this channel's last reading."""
    lag_s: float
    """How far the filter runs behind a steady change."""


ALL_SEEN = Unseen(0.0, 0.0)


@dataclass(slots=True)
class MotionTrend:
    """The lists have an entry for each of the channel's three axes."""

    level: list[float]
    """The recent mean of the readings."""
    last: list[float]
    fused: Sequence[float]
    """The last reading that was fused."""
    step: list[float]
    """The last change from one reading to the next."""
    offset: list[float]
    """The recent mean of the innovations, less their manoeuvres."""
    scatter: float = 0.0
    """The variance about that mean."""
    white: float = 0.0
    """The variance of the readings' white noise, over the one that they state."""

    @staticmethod
    def starting_at(values: Sequence[float]) -> "MotionTrend":
        return MotionTrend(list(values[:3]), list(values[:3]), values, [0.0] * 3, [0.0] * 3)

    def copy(self) -> "MotionTrend":
        lists = self.level[:], self.last[:], self.fused, self.step[:], self.offset[:]
        return MotionTrend(*lists, self.scatter, self.white)

    def split(
        self,
        rows: Sequence[int],
        values: Sequence[float],
        innovation: Sequence[float],
        variance: float,
        dt: float,
        unseen: Unseen,
    ) -> tuple[float, float, float]:
        """The squared sizes of the manoeuvre, of the rest, and of the rest's recent mean."""
        level, last, steps, offset = self.level, self.last, self.step, self.offset
        follow = dt / RECENT_S if dt < RECENT_S else 1.0
        gain = follow if follow < LARGEST_GAIN else LARGEST_GAIN
        sudden, lagging = 1.5 * unseen.share, min(2.0 * unseen.lag_s / RECENT_S, 1.0)
        fused = self.fused
        manoeuvre = rest = lasting = scatter = alternation = 0.0
        for row, y in zip(rows, innovation):
            value = values[row]
            change, step = value - level[row], value - last[row]
            level[row] += follow * change
            # White noise of variance R makes successive steps correlate by -R. Motion does not.
            alternation -= step * steps[row]
            last[row], steps[row] = value, step
            if unseen.lag_s > RECENT_S:  # Nothing has measured it lately, to disagree with.
                manoeuvre, y = manoeuvre + y * y, 0.0
            elif change * y > 0.0:
                reach = max(abs(change) * lagging, abs(value - fused[row]) * sudden)
                part = y if abs(y) < reach else math.copysign(reach, y)
                manoeuvre += part * part
                y -= part
            apart = y - offset[row]
            offset[row] = mean = offset[row] + gain * apart
            rest, lasting, scatter = rest + y * y, lasting + mean * mean, scatter + apart * apart
        self.scatter += gain * (scatter - self.scatter)
        if dt < LONGEST_WHITE_INTERVAL_S:
            moving = len(rows) - steps.count(0.0) + 3 - len(rows) or 1
            limit = WHITE_CLIP * max(self.white, 1.0)
            sample = max(-limit, min(alternation / (variance * moving), limit))
            self.white = max(self.white + WHITE_GAIN * (sample - self.white), 0.5)
        return manoeuvre, rest, lasting

    def offset_variance(self, variance: float, dt: float) -> float:
        """What chance alone gives the squared size of `offset`."""
        gain = min(dt / RECENT_S, LARGEST_GAIN)
        # The fewer readings the scatter is taken from, the less it may undercut the variance.
        return 0.5 * gain * max(self.scatter, 2.0 * gain * variance)
