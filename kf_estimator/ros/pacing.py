"""Which stamps to publish, and when. They lie on a grid, on the clock of the message headers."""

SECOND_NS = 1_000_000_000
FOREIGN_NS = 5 * SECOND_NS
"""Fresh stamps this far from the node's clock come from another: a bag, or an unset computer."""
AGREED_NS = SECOND_NS // 2
"""And once they are this near, the clocks agree again."""
MOST_OWED_NS = 10 * SECOND_NS
"""Stamps further behind than this are not made up for."""


class Pacer:
    """On the node's clock the output is predicted up to now. On another it follows the readings."""

    def __init__(self, rate: float) -> None:
        self.period_ns = round(SECOND_NS / rate)
        self.last_ns: int | None = None
        """The last stamp that was given out."""
        self.offset_ns = 0
        """The headers' clock less the node's. Zero while they agree."""
        self._newest_ns: int | None = None
        self._may_fall_back = False

    def restart(self) -> None:
        """The estimator has started anew, perhaps at an earlier time."""
        self._may_fall_back, self._newest_ns = True, None

    def is_due(self, now_ns: int) -> bool:
        return self.last_ns is not None and self._reach_ns(now_ns) >= self._next_ns(self.last_ns)

    def due(self, now_ns: int, newest_ns: int | None) -> range:
        """The stamps to publish now, given the node's clock and the newest reading's stamp."""
        if newest_ns is None:
            return range(0)
        self._follow(now_ns, newest_ns)
        end_ns = self._reach_ns(now_ns) // self.period_ns * self.period_ns
        start_ns = end_ns if self.last_ns is None else self._next_ns(self.last_ns)
        if end_ns - start_ns > MOST_OWED_NS:
            start_ns = end_ns
        if start_ns <= end_ns:
            self.last_ns = end_ns
        return range(start_ns, end_ns + 1, self.period_ns)

    def claim(self, now_ns: int, newest_ns: int, stamp_ns: int) -> bool:
        """Whether a reading's own stamp may be published, off the grid."""
        self._follow(now_ns, newest_ns)
        if stamp_ns > newest_ns or (self.last_ns is not None and stamp_ns <= self.last_ns):
            return False
        self.last_ns = stamp_ns
        return True

    def _follow(self, now_ns: int, newest_ns: int) -> None:
        if newest_ns == self._newest_ns:
            return
        self._newest_ns, lead_ns = newest_ns, newest_ns - now_ns
        self.offset_ns = (
            lead_ns if abs(lead_ns) > (AGREED_NS if self.offset_ns else FOREIGN_NS) else 0
        )
        if self._may_fall_back and self._reach_ns(now_ns) < (self.last_ns or 0) - AGREED_NS:
            self.last_ns = None
        self._may_fall_back = False

    def _reach_ns(self, now_ns: int) -> int:
        if self.offset_ns and self._newest_ns is not None:
            # The bag may be paused. Output that ran on would have to wait as long for it later.
            return min(now_ns + self.offset_ns, self._newest_ns + FOREIGN_NS)
        return now_ns

    def _next_ns(self, stamp_ns: int) -> int:
        return (stamp_ns // self.period_ns + 1) * self.period_ns
