"""The usual interval between a stream's stamps, for each check that needs it."""

from dataclasses import dataclass
from typing import ClassVar

FIRST_INTERVALS = 10
"""None of these can be told for a gap."""


@dataclass
class Cadence:
    """A check's record derives from it, and says how long it remembers."""

    GAIN: ClassVar[float] = 0.1
    GAP: ClassVar[float] = 3.0
    """An interval of more than so many periods has lost messages."""

    stamp_ns: int = 0
    period_s: float = 0.0
    count: int = 0
    after_gap: bool = False

    def note(self, now_ns: int) -> float:
        """Returns the interval. A lone gap leaves the period alone, and a slower rate does not."""
        dt, self.stamp_ns = (now_ns - (self.stamp_ns or now_ns)) * 1e-9, now_ns
        if not dt:
            return 0.0
        longest_s = self.GAP * self.period_s if self.count > FIRST_INTERVALS else dt
        if dt <= longest_s or self.after_gap:
            self.count += 1
            self.period_s += max(1.0 / self.count, self.GAIN) * (min(dt, longest_s) - self.period_s)
        self.after_gap = dt > longest_s
        return dt
