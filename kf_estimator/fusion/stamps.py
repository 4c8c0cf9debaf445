"""Tells a stray stamp from a real jump in time. One reading never moves the clock far."""

from collections.abc import Callable

from kf_estimator.fusion.timeline import Entry
from kf_estimator.messages.records import SECOND_NS

STRIDE_NS = 3 * SECOND_NS // 2
"""A stamp this far ahead of the newest needs no other evidence."""
LEAST_WITNESSES = 3
WAIT_NS = 5 * SECOND_NS // 2
"""A jump is accepted once every live sensor has made it, or the rest were silent for this long."""
MOST_SUSPECTS = 10_000
REACH_NS = 60 * SECOND_NS
"""Stamps further apart than this are no evidence of the same jump."""
MOST_OVERRULINGS = 3
"""A sensor whose stamps the others overruled this often in a row is on a clock of its own."""
PARDON_NS = 60 * SECOND_NS
"""Such a sensor moves the estimator's clock only once it has been alone for this long."""


class StampGuard:
    def __init__(self, history_ns: int, dismiss: Callable[[Entry, bool], None]) -> None:
        """`dismiss` gets each stray reading, and whether it lay in the past."""
        self._history_ns, self._dismiss = history_ns, dismiss
        self.newest_ns: int | None = None
        self._newest_arrival_ns: int | None = None
        self._last_ns: dict[str, int] = {}
        """Each sensor's last stamp, stray or not."""
        self._on_time_ns: dict[str, int] = {}
        self._suspects: list[Entry] = []
        self._suspect_since_ns = 0
        self._overruled: dict[str, int] = {}
        self._alone_since: dict[str, tuple[int | None, int]] = {}
        """For each overruled sensor: the newest stamp, and its own when it first met that one."""

    def is_on_time(self, entry: Entry, arrival_ns: int | None) -> bool:
        """Whether a reading fits the present clock. If so, the suspects before it were strays."""
        stamp_ns, name, newest_ns = entry.stamp_ns, entry.sensor.name, self.newest_ns
        last_ns, self._last_ns[name] = self._last_ns.get(name, 0), stamp_ns
        if newest_ns is not None:
            ahead_ns = stamp_ns - newest_ns
            if ahead_ns < -self._history_ns:
                return False
            if ahead_ns > STRIDE_NS:
                waited = self._has_waited(arrival_ns, ahead_ns - STRIDE_NS)
                steadily = ahead_ns <= self._history_ns and 0 < stamp_ns - last_ns <= STRIDE_NS
                if not (waited or (steadily and not self._suspects)):
                    return False
        if self._suspects:
            for other in {each.sensor.name for each in self._suspects}:
                self._overruled[other] = self._overruled.get(other, 0) + 1
            self.dismiss_suspects()
        if self._overruled:
            self._overruled.pop(name, None)
        self._on_time_ns[name] = stamp_ns
        if newest_ns is None or stamp_ns > newest_ns:
            self.newest_ns, self._newest_arrival_ns = stamp_ns, arrival_ns
        return True

    def suspect(self, entry: Entry, arrival_ns: int | None) -> list[Entry]:
        """Hold a reading that is not on time. Once time has plainly jumped, returns all held."""
        if self._keeps_own_clock(entry):
            self._dismiss(entry, entry.stamp_ns < (self.newest_ns or 0))
            return []
        held, reach_ns = self._suspects, max(self._history_ns, REACH_NS)
        if held and (
            abs(entry.stamp_ns - held[-1].stamp_ns) > reach_ns or len(held) > MOST_SUSPECTS
        ):
            self.dismiss_suspects()
        now_ns = entry.stamp_ns if arrival_ns is None else arrival_ns
        if not self._suspects:
            self._suspect_since_ns = now_ns
        self._suspects.append(entry)
        if len({each.stamp_ns for each in self._suspects[-50:]}) < LEAST_WITNESSES:
            return []
        if abs(now_ns - self._suspect_since_ns) < WAIT_NS and self._someone_stayed():
            return []
        jumped, self._suspects, self._overruled = self._suspects, [], {}
        self.newest_ns, self._newest_arrival_ns = entry.stamp_ns, arrival_ns
        self._on_time_ns = {each.sensor.name: each.stamp_ns for each in jumped}
        return jumped

    def dismiss_suspects(self) -> None:
        strays, self._suspects = self._suspects, []
        for stray in strays:
            self._dismiss(stray, stray.stamp_ns < (self.newest_ns or 0))

    def _keeps_own_clock(self, entry: Entry) -> bool:
        """Without this, a pause of the other sensors would hand the clock to a wrong one."""
        name = entry.sensor.name
        if self._overruled.get(name, 0) < MOST_OVERRULINGS:
            return False
        if name not in self._alone_since or self._alone_since[name][0] != self.newest_ns:
            self._alone_since[name] = self.newest_ns, entry.stamp_ns
        return abs(entry.stamp_ns - self._alone_since[name][1]) < PARDON_NS

    def _has_waited(self, arrival_ns: int | None, gap_ns: int) -> bool:
        if arrival_ns is None or self._newest_arrival_ns is None:
            return False
        return arrival_ns - self._newest_arrival_ns >= gap_ns

    def _someone_stayed(self) -> bool:
        """Whether a sensor that was live on the old clock has yet to show a stamp off it."""
        live_since_ns = (self.newest_ns or 0) - WAIT_NS
        return any(
            stamp_ns >= live_since_ns and self._last_ns[name] == stamp_ns
            for name, stamp_ns in self._on_time_ns.items()
        )
