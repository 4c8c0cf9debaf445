"""Splits the innovation of a velocity, angular velocity or acceleration into its causes.

What the sensor's own readings show as a recent change is a *manoeuvre*. What alternates from one
reading to the next is *white noise*. What is left and persists is a *disagreement* with other
sensors. The first two are learned from the one stream alone, so neither can hide the third.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kf_estimator.compiled import Array, Indices, kernel
from kf_estimator.geometry.vectors import Vector

RECENT_S = 0.5
"""A change counts as a manoeuvre for about this long, and a disagreement is averaged over it."""
LARGEST_GAIN = 0.25
"""However slow the sensor, a disagreement is averaged over several readings."""
LONGEST_WHITE_INTERVAL_S = 0.25
"""Between slower readings the robot itself can change its motion and change it back."""
WHITE_GAIN, WHITE_CLIP, WHITE_SLACK = 0.04, 9.0, 1.5
"""The learned white noise is a mean of values clipped to so many times itself. It replaces the
stated noise only beyond the slack, which covers its own sampling error."""
LEVEL, LAST, STEP, OFFSET = range(4)
"""The rows of a trend's memory: the recent mean of the readings, the last reading, the change that
led to it, and the recent mean of the innovations less their manoeuvres."""


class Unseen(NamedTuple):
    """How much of a change the filter cannot have learned from any sensor yet."""

    share: float
    """Of one since this channel's last reading."""
    lag_s: float
    """How far the filter runs behind a steady change."""

    def over(self, span_s: float) -> "Unseen":
        """The same for a change that has had longer to show."""
        return Unseen(min(self.share, self.lag_s / span_s), self.lag_s)


ALL_SEEN = Unseen(0.0, 0.0)


@dataclass(slots=True)
class MotionTrend:
    memory: Array
    """With a column for each of the channel's three axes."""
    fused: Array
    """The last reading that was fused."""
    scatter: float = 0.0
    """The variance of the innovations about their recent mean."""
    white: float = 0.0
    """The variance of the readings' white noise, over the one that they state."""

    @staticmethod
    def starting_at(values: Sequence[float]) -> "MotionTrend":
        memory = np.zeros((OFFSET + 1, 3))
        memory[LEVEL] = memory[LAST] = values[:3]
        return MotionTrend(memory, memory[LAST].copy())

    def copy(self) -> "MotionTrend":
        return MotionTrend(self.memory.copy(), self.fused, self.scatter, self.white)

    def split(
        self, rows: Indices, reading: Array, innovation: Array,
        variance: float, dt: float, unseen: Unseen,
    ) -> tuple[float, float, float, float]:  # fmt: skip
        """The squared sizes of the manoeuvre, of the rest, of its recent mean, and of the level."""
        self.scatter, self.white, manoeuvre, rest, lasting, level = _split(
            self.memory, self.fused, self.scatter, self.white,
            rows, reading, innovation, variance, dt, unseen.share, unseen.lag_s,
        )  # fmt: skip
        return manoeuvre, rest, lasting, level

    def last(self) -> Vector:
        x, y, z = self.memory[LAST].tolist()
        return x, y, z

    def level(self, row: int) -> float:
        return self.memory.item(LEVEL, row)

    def stays_at_zero(self, row: int) -> bool:
        """The recent mean fades, but takes minutes to reach zero again."""
        return not (self.memory[LEVEL, row] or self.memory[LAST, row])

    def offset_variance(self, variance: float, dt: float) -> float:
        """What chance alone gives the squared size of the innovations' recent mean."""
        gain = min(dt / RECENT_S, LARGEST_GAIN)
        # The fewer readings the scatter is taken from, the less it may undercut the variance.
        return 0.5 * gain * max(self.scatter, 2.0 * gain * variance)


@kernel
def _split(
    memory: Array, fused: Array, scatter: float, white: float,
    rows: Indices, reading: Array, innovation: Array,
    variance: float, dt: float, share: float, lag_s: float,
) -> tuple[float, float, float, float, float, float]:  # fmt: skip
    """Updates `memory`. Returns the new scatter and white noise, and then the four sizes."""
    follow = min(dt / RECENT_S, 1.0)
    gain = min(follow, LARGEST_GAIN)
    sudden, lagging = 1.5 * share, min(2.0 * lag_s / RECENT_S, 1.0)
    manoeuvre = rest = lasting = spread = alternation = 0.0
    for k in range(len(rows)):
        row, y = rows[k], innovation[k]
        value = reading[row]
        change, step = value - memory[LEVEL, row], value - memory[LAST, row]
        memory[LEVEL, row] += follow * change
        # White noise of variance R makes successive steps correlate by -R. Motion does not.
        before = memory[STEP, row]
        alternation -= step * before
        onward = 0.0 if step * before < 0.0 else step if abs(step) < abs(before) else before
        memory[LAST, row], memory[STEP, row] = value, step
        if lag_s > RECENT_S:  # Nothing has measured it lately, to disagree with.
            manoeuvre, y = manoeuvre + y * y, 0.0
        elif change * y > 0.0 or onward * y > 0.0:  # A brief turn ends before its mean has risen.
            side = math.copysign(1.0, y)
            reach = max(side * change * lagging, side * (value - fused[row]) * sudden, 0.0)
            part = side * min(abs(y), reach)
            manoeuvre += part * part
            y -= part
        apart = y - memory[OFFSET, row]
        memory[OFFSET, row] = mean = memory[OFFSET, row] + gain * apart
        rest, lasting, spread = rest + y * y, lasting + mean * mean, spread + apart * apart
    level, moving = 0.0, 0
    for row in range(3):
        level += memory[LEVEL, row] * memory[LEVEL, row]
        moving += 1 if memory[STEP, row] else 0
    if dt < LONGEST_WHITE_INTERVAL_S:
        limit = WHITE_CLIP * max(white, 1.0)
        sample = max(-limit, min(alternation / (variance * max(moving, 1)), limit))
        white = max(white + WHITE_GAIN * (sample - white), 0.5)
    scatter += gain * (spread - scatter)
    # With no Numba they are NumPy's scalars, which would slow all that is worked out from them.
    return float(scatter), float(white), float(manoeuvre), float(rest), float(lasting), float(level)
