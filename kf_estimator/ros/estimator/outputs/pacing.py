"""Which stamps to publish, and when: the multiples of a period, on the clock of the headers."""

from fractions import Fraction

from kf_estimator.fusion.stamps import AGREED_NS
from kf_estimator.messages.records import SECOND_NS

FOREIGN_NS = 5 * SECOND_NS
"""Fresh stamps this far from the node's clock come from another: a bag, or an unset computer."""
MOST_OWED_NS = 10 * SECOND_NS
"""After a longer leap, the stamps in between are not made up for."""


class Pacer:
    """On the node's clock the output is predicted up to now. On another it follows the readings."""

    def __init__(self, rate: float) -> None:
        self.period_ns = SECOND_NS / Fraction(rate).limit_denominator(1_000_000)
        self._numerator, self._denominator = self.period_ns.as_integer_ratio()
        self.last_ns: int | None = None
        """The last stamp that was given out."""
        self.offset_ns = 0
        """The headers' clock less the node's. Zero while they agree."""
        self._newest_ns: int | None = None
        self._may_fall_back = False

    def restart(self) -> None:
        """The estimator has restarted, perhaps at an earlier time."""
        self._may_fall_back, self._newest_ns = True, None

    def shift(self, step_ns: int) -> None:
        """The headers' clock has been set by this much, against the node's."""
        self.offset_ns += step_ns

    def is_due(self, now_ns: int) -> bool:
        last_ns = self.last_ns
        return last_ns is not None and self._count(self.reach_ns(now_ns)) > self._count(last_ns)

    def due(self, now_ns: int, newest_ns: int | None) -> list[int]:
        """The stamps to publish now, given the node's clock and the newest reading's stamp."""
        if newest_ns is None:
            return []
        self._follow(now_ns, newest_ns)
        reach_ns = self.reach_ns(now_ns)
        first = last = self._count(reach_ns)
        if self.last_ns is not None:
            following = self._count(self.last_ns) + 1
            first = following if reach_ns - self.last_ns <= MOST_OWED_NS else max(last, following)
        return self._given_out(first, last)

    def passed(self, now_ns: int, newest_ns: int) -> list[int]:
        """Of the stamps that are due, those that the readings have gone beyond."""
        last_ns, reach_ns = self.last_ns, min(self.reach_ns(now_ns), newest_ns - 1)
        if last_ns is None or self._may_fall_back or not 0 < reach_ns - last_ns <= MOST_OWED_NS:
            return []
        return self._given_out(self._count(last_ns) + 1, self._count(reach_ns))

    def claim(self, now_ns: int, newest_ns: int, stamp_ns: int) -> bool:
        """Whether a reading's own stamp may be published, off the grid."""
        self._follow(now_ns, newest_ns)
        if self.last_ns is not None and stamp_ns <= self.last_ns:
            return False
        self.last_ns = stamp_ns
        return True

    def _given_out(self, first: int, last: int) -> list[int]:
        stamps = [k * self._numerator // self._denominator for k in range(first, last + 1)]
        if stamps:
            self.last_ns = stamps[-1]
        return stamps

    def _follow(self, now_ns: int, newest_ns: int) -> None:
        if newest_ns == self._newest_ns:
            return
        self._newest_ns, lead_ns = newest_ns, newest_ns - now_ns
        foreign = not now_ns or abs(lead_ns) > (AGREED_NS if self.offset_ns else FOREIGN_NS)
        self.offset_ns = lead_ns if foreign else 0
        if self._may_fall_back and self.reach_ns(now_ns) < (self.last_ns or 0) - AGREED_NS:
            self.last_ns = None
        self._may_fall_back = False

    def reach_ns(self, now_ns: int) -> int:
        """The present, on the clock of the headers."""
        if self.offset_ns and self._newest_ns is not None:
            # The bag may be paused. Output that ran on would have to wait as long for it later.
            return min(now_ns + self.offset_ns, self._newest_ns + FOREIGN_NS)
        return now_ns

    def _count(self, stamp_ns: int) -> int:
        """The number of the last multiple whose stamp, rounded down, is no later than this."""
        return ((stamp_ns + 1) * self._denominator - 1) // self._numerator
