"""Which clock the estimator keeps. One reading never moves it far.

A stamp that does not fit is held. It was a stray if another reading then fits. If all sensors jump,
that was a silence, a step of the clock or a new run. And a sensor that merely came first loses the
clock to those that agree with each other and with the arrivals.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from kf_estimator.fusion.fuser import Entry
from kf_estimator.fusion.log import CLOCK_STEPPED, OUTVOTED, TIME_FELL_BACK, TIME_LEAPT
from kf_estimator.fusion.seams import RECENT, Seam, is_moving, seam
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.pace import Pace, note

STRIDE_NS = 3 * SECOND_NS // 2
"""A stamp this far ahead of the newest needs no other evidence."""
AGREED_NS = SECOND_NS // 2
"""Clocks this near to each other are one."""
LONGEST_GAP_NS = 600 * SECOND_NS
"""No longer silence of all sensors is predicted across."""
LEAST_STAMPS = 3
WAIT_NS = 5 * SECOND_NS // 2
"""A jump is accepted once every live sensor has made it, or the rest were silent for this long."""
MOST_SUSPECTS = 10_000
REACH_NS = 60 * SECOND_NS
"""Stamps further apart than this are no evidence of the same jump."""
MOST_OVERRULINGS = 3
"""A sensor whose stamps the others overruled this often in a row is on a clock of its own."""
PARDON_NS = 60 * SECOND_NS
"""Such a sensor moves the estimator's clock only once it has been alone for this long."""


class Jump(NamedTuple):
    entries: list[Entry]
    """The readings that were held."""
    reason: str = ""
    """Why the run ends before them. Empty if it goes on, as after a silence."""
    step_ns: int = 0
    """By how much the clock was set, if it was."""


class _Stream:
    def __init__(self) -> None:
        self.last_ns = 0
        """Its last stamp, stray or not."""
        self.arrival_ns: int | None = None
        self.first: Entry | None = None
        self.recent: deque[Entry] = deque(maxlen=RECENT)
        """Its readings on the present clock. A step of the clock keeps the first."""
        self.strays = 0
        """How many stamps in a row have run on steadily, off that clock."""
        self.overruled = 0
        self.alone_since: tuple[int | None, int] = None, 0
        """The newest stamp, and its own when it first met that one."""

    @property
    def agrees(self) -> bool:
        """With the clock of the arrivals, allowing for a driver's delay."""
        return self.arrival_ns is not None and abs(self.last_ns - self.arrival_ns) < STRIDE_NS

    @property
    def is_challenger(self) -> bool:
        """It has never been on the present clock, and has shown one of its own."""
        return self.first is None and self.strays >= (1 if self.agrees else LEAST_STAMPS)

    @property
    def interval_ns(self) -> int:
        """Zero unless it is a steady stream."""
        pace = Pace()
        for stamp_ns in sorted(each.stamp_ns for each in self.recent):
            note(pace, stamp_ns)
        return period_ns if (period_ns := round(pace.period_s * 1e9)) <= STRIDE_NS else 0

    def keep(self, entry: Entry) -> None:
        self.first = self.first or entry
        self.recent.append(entry)
        self.strays = self.overruled = 0


class StampGuard:
    def __init__(self, history_ns: int, dismiss: Callable[[Entry, bool], None]) -> None:
        """`dismiss` gets each stray reading, and whether it lay in the past."""
        self._history_ns, self._dismiss = history_ns, dismiss
        self.newest_ns: int | None = None
        self._newest_arrival_ns: int | None = None
        self._first_ns = 0
        self._streams: dict[str, _Stream] = {}
        self._suspects: list[Entry] = []
        self._suspected: tuple[int, int | None] = 0, None
        """The stamp and the arrival of the first."""
        self._expected_ns = self._expected_until_ns = 0

    def expect_step(self, step_ns: int) -> None:
        """This computer's clock has been set. The sensors' may follow."""
        self._expected_ns += step_ns
        self._expected_until_ns = (self.newest_ns or 0) + WAIT_NS
        if self._newest_arrival_ns is not None:
            self._newest_arrival_ns += step_ns

    def expect_silence(self) -> None:
        """Nobody has been listening, so the next readings need not join on to the last."""
        for stream in self._streams.values():
            stream.recent.clear()

    def may_loop_to(self, stamp_ns: int) -> bool:
        """A bag begins again where this run began, or earlier if it was joined under way."""
        return self._first_ns - stamp_ns <= max((self.newest_ns or 0) - self._first_ns, REACH_NS)

    def is_in_doubt(self, sensors: int) -> bool:
        """Whether the next readings may yet change the clock, given how many sensors there are."""
        if self._suspects or self.newest_ns is None:
            return True
        if self.newest_ns - self._first_ns >= min(WAIT_NS, self._history_ns) or sensors == 1:
            return False
        on_clock = [each for each in self._streams.values() if each.first]
        return len(on_clock) == 1 and on_clock[0].arrival_ns is not None and not on_clock[0].agrees

    def is_on_time(self, entry: Entry, arrival_ns: int | None) -> bool:
        """Whether a reading fits the present clock. If so, the suspects before it were strays."""
        stamp_ns, newest_ns = entry.stamp_ns, self.newest_ns
        if (stream := self._streams.get(entry.sensor.name)) is None:
            stream = self._streams[entry.sensor.name] = _Stream()
        since_ns, stream.last_ns, stream.arrival_ns = (
            stamp_ns - stream.last_ns,
            stamp_ns,
            arrival_ns,
        )
        if newest_ns is None:
            self._first_ns = stamp_ns
        elif (
            self._expected_ns or not -self._history_ns <= stamp_ns - newest_ns <= STRIDE_NS
        ) and not self._fits(stream, stamp_ns - newest_ns, since_ns):
            stream.strays = stream.strays + 1 if 0 < since_ns <= REACH_NS else 1
            return False
        if self._suspects and not self._was_silence():  # A late reading does not refute a gap.
            for other in {each.sensor.name for each in self._suspects}:
                self._streams[other].overruled += 1
            self._dismiss_suspects()
        stream.keep(entry)
        if newest_ns is None or stamp_ns > newest_ns:
            self.newest_ns, self._newest_arrival_ns = stamp_ns, arrival_ns
        return True

    def suspect(self, entry: Entry, arrival_ns: int | None) -> Jump | None:
        """Hold a reading that is not on time, until time has plainly jumped."""
        stream = self._streams[entry.sensor.name]
        if self._outvotes(stream):
            self._dismiss_suspects()
            self._suspects.append(entry)
            return self._jump(arrival_ns, OUTVOTED)
        if self._keeps_own_clock(stream):
            self._dismiss(entry, entry.stamp_ns < (self.newest_ns or 0))
            return None
        held, reach_ns = self._suspects, max(self._history_ns, REACH_NS)
        if held and (
            abs(entry.stamp_ns - held[-1].stamp_ns) > reach_ns or len(held) > MOST_SUSPECTS
        ):
            self._dismiss_suspects()
        if not self._suspects:
            self._suspected = entry.stamp_ns, arrival_ns
        self._suspects.append(entry)
        if self._was_silence() and self._seam(entry.sensor.name) is Seam.BROKEN:
            return self._jump(arrival_ns, self._cause())
        if len({each.stamp_ns for each in self._suspects[-50:]}) < LEAST_STAMPS:
            return None
        first_ns, first_arrival_ns = self._suspected
        held_ns = entry.stamp_ns - first_ns
        if arrival_ns is not None and first_arrival_ns is not None:
            held_ns = arrival_ns - first_arrival_ns
        if abs(held_ns) < WAIT_NS and self._someone_stayed():
            return None
        return self._jump(arrival_ns, self._cause())

    def close(self) -> list[Entry]:
        """No more evidence will come. Gives the readings that were held after a mere silence."""
        if self._suspects and self._was_silence() and not self._cause():
            return self._jump(self._suspected[1], "").entries
        self._dismiss_suspects()
        return []

    def _dismiss_suspects(self) -> None:
        strays, self._suspects = self._suspects, []
        for stray in strays:
            self._dismiss(stray, stray.stamp_ns < (self.newest_ns or 0))

    def _fits(self, stream: _Stream, ahead_ns: int, since_ns: int) -> bool:
        if self._is_expected(ahead_ns) or ahead_ns < -self._history_ns:
            return False
        if ahead_ns <= STRIDE_NS:
            if stream.last_ns > self._expected_until_ns:  # The sensors' clock has not followed.
                self._expected_ns = 0
            return True
        if stream.overruled < MOST_OVERRULINGS and self._has_waited(stream.arrival_ns, ahead_ns):
            # The arrivals may have stepped too, which the next readings can show.
            steady = [each for each in self._live() if each.interval_ns]
            return not any(ahead_ns > LONGEST_GAP_NS or is_moving(each.recent) for each in steady)
        return ahead_ns <= self._history_ns and 0 < since_ns <= STRIDE_NS and not self._suspects

    def _cause(self) -> str:
        """Of the jump that the suspects have made."""
        assert self.newest_ns is not None
        landed_ns, arrival_ns = self._suspected
        ahead_ns = landed_ns - self.newest_ns
        seams = {self._seam(name) for name in self._streams}
        if self._is_expected(ahead_ns):
            return CLOCK_STEPPED
        if Seam.BROKEN in seams:
            leapt = TIME_LEAPT if ahead_ns > LONGEST_GAP_NS else ""
            return TIME_FELL_BACK if ahead_ns < 0 else leapt
        if ahead_ns < 0:
            looped = self.may_loop_to(landed_ns) and landed_ns - self._first_ns <= WAIT_NS
            return TIME_FELL_BACK if looped and seams == {Seam.UNKNOWN} else CLOCK_STEPPED
        if ahead_ns > LONGEST_GAP_NS or Seam.DRIVEN in seams:
            return CLOCK_STEPPED
        before_ns = self._newest_arrival_ns
        if arrival_ns is None or before_ns is None or not 0 < arrival_ns - before_ns < STRIDE_NS:
            return ""
        # No time has passed by the arrivals. They count only if they kept the pace of the stamps.
        apart_ns = min(abs(self.newest_ns - before_ns), abs(landed_ns - arrival_ns))
        return CLOCK_STEPPED if apart_ns < AGREED_NS and not self._was_silence() else ""

    def _jump(self, arrival_ns: int | None, reason: str) -> Jump:
        held, self._suspects = self._suspects, []
        jump = Jump(held, reason, self._step_ns(held) if reason == CLOCK_STEPPED else 0)
        for stream in self._streams.values():
            stream.recent.clear()
            stream.strays = stream.overruled = 0
            stream.first = None if reason not in ("", CLOCK_STEPPED) else stream.first
        for entry in held:
            self._streams[entry.sensor.name].keep(entry)
        if reason:
            self._first_ns, self._expected_ns = held[0].stamp_ns, 0
        self.newest_ns = max(each.stamp_ns for each in held)
        self._newest_arrival_ns = arrival_ns
        return jump

    def _step_ns(self, held: list[Entry]) -> int:
        """The fastest stream is taken to have kept its pace."""
        firsts = {each.sensor.name: each.stamp_ns for each in reversed(held)}
        steps = [
            (stream.interval_ns, stamp_ns - stream.recent[-1].stamp_ns - stream.interval_ns)
            for name, stamp_ns in firsts.items()
            if (stream := self._streams[name]).interval_ns
        ]
        return min(steps)[1] if steps else held[0].stamp_ns - (self.newest_ns or 0)

    def _seam(self, name: str) -> Seam:
        stream = self._streams[name]
        if stream.first is None or not stream.interval_ns or stream not in self._live():
            return Seam.UNKNOWN
        after = [each for each in self._suspects if each.sensor.name == name]
        return seam(stream.first, stream.recent, after)

    def _outvotes(self, stream: _Stream) -> bool:
        """Whether its clock is better in sensors or by the arrivals, and worse in neither."""
        if not stream.is_challenger:
            return False
        streams = self._streams.values()
        # A pose that the user gave has no arrival, and no clock of its own to be wrong.
        kept = [s for s in streams if s.first and (s.arrival_ns or not stream.arrival_ns)]
        allies = sum(
            each.is_challenger and abs(each.last_ns - stream.last_ns) < WAIT_NS for each in streams
        )
        agreed = any(each.agrees for each in kept)
        ours, theirs = (allies, stream.agrees), (len(kept), agreed)
        return bool(kept) and ours != theirs and all(a >= b for a, b in zip(ours, theirs))

    def _keeps_own_clock(self, stream: _Stream) -> bool:
        """Without this, a pause of the other sensors would hand the clock to a wrong one."""
        if stream.overruled < MOST_OVERRULINGS:
            return False
        if stream.alone_since[0] != self.newest_ns:
            stream.alone_since = self.newest_ns, stream.last_ns
        return abs(stream.last_ns - stream.alone_since[1]) < PARDON_NS

    def _is_expected(self, ahead_ns: int) -> bool:
        return abs(ahead_ns - self._expected_ns) < min(abs(self._expected_ns) // 2, WAIT_NS)

    def _was_silence(self) -> bool:
        """Whether the arrivals confirm a gap before the suspects."""
        landed_ns, arrival_ns = self._suspected
        ahead_ns = landed_ns - (self.newest_ns or 0)
        return ahead_ns > 0 and self._has_waited(arrival_ns, ahead_ns)

    def _has_waited(self, arrival_ns: int | None, gap_ns: int) -> bool:
        if arrival_ns is None or self._newest_arrival_ns is None:
            return False
        return arrival_ns - self._newest_arrival_ns >= gap_ns - STRIDE_NS

    def _live(self) -> list[_Stream]:
        """The streams that were heard until the present clock stopped."""
        since_ns, streams = (self.newest_ns or 0) - WAIT_NS, self._streams.values()
        return [each for each in streams if each.recent and each.recent[-1].stamp_ns >= since_ns]

    def _someone_stayed(self) -> bool:
        """Whether a live sensor has yet to show a stamp off the old clock, or where it is going."""
        return any(each.strays < 1 + is_moving(each.recent) for each in self._live())
