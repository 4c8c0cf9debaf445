"""An explanation: a filter, the faults that it claims, and what the readings have cost it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from kf_estimator.fusion.explanations import faults
from kf_estimator.fusion.explanations.faults import Claim, Fault
from kf_estimator.fusion.filtering.memory import NO_ALARM, FaultTrack
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.tables import copy_of

HOPELESS = 14.0
"""An explanation that costs this much more than the best is dropped."""
MOST_PAST_FAULTS = 2000


class Case(NamedTuple):
    fault: Fault
    track: FaultTrack


class Checkpoint(NamedTuple):
    """An explanation as it was after so many rows."""

    rows: int
    explanation: "Explanation"


@dataclass(slots=True, eq=False)
class Explanation:
    snapshot: Snapshot
    active: dict[str, Fault] = field(default_factory=dict)
    """The channels that it leaves out, by their keys. It is replaced, and never changed."""
    past: tuple[Case, ...] = ()
    """Its faults that have ended, and its re-initialisations."""
    checkpoints: tuple[Checkpoint, ...] = ()
    """Since its claims last changed. A rival starts from one of these."""
    changed_ns: int = 0
    challenged_ns: int = 0
    wait_ns: int = 0
    """When it last gave rise to rivals, and how long until it may again."""

    @property
    def cost(self) -> float:
        return self.snapshot.status.cost

    @property
    def excluded(self) -> dict[str, frozenset[str]]:
        return {key: fault.axes for key, fault in self.active.items()}

    def copy(self, cost: float = 0.0) -> "Explanation":
        """That has paid so much more."""
        twin = Explanation(
            self.snapshot.copy(), self.active, self.past, self.checkpoints, self.changed_ns,
            self.challenged_ns, self.wait_ns,
        )  # fmt: skip
        twin.snapshot.status.cost += cost
        return twin

    def begin(self, fault: Fault) -> None:
        """Make a claim from now on. Its onset is not paid for here."""
        faults.begin(fault, self.snapshot)
        if fault.claim is Claim.FAULTY:
            self.active = self.active | {fault.key: fault}
        else:
            self._remember(fault, FaultTrack(last_ns=fault.since_ns), fault.since_ns)
        self._changed(fault.key, fault.since_ns)

    def end(self, key: str, now_ns: int) -> None:
        fault, track = self.active[key], self.snapshot.track(key).fault
        self.active = {other: each for other, each in self.active.items() if other != key}
        faults.end(fault, self.snapshot)
        self._remember(fault, copy_of(track), now_ns)
        self._changed(key, now_ns)

    def active_cases(self) -> list[Case]:
        return [Case(fault, self.snapshot.track(key).fault) for key, fault in self.active.items()]

    def cases(self, since_ns: int) -> list[Case]:
        """Its claims against a sensor that held at some time since a stamp."""
        recent = (case for case in self.past[-8:] if (case.fault.until_ns or 0) >= since_ns)
        return [
            case
            for case in (*recent, *self.active_cases())
            if case.fault.claim is not Claim.ROUGH and not case.fault.odds.assumed
        ]

    def eventful_ns(self) -> int:
        """When its claims last changed, or a channel that it leaves out was last wrong."""
        return max((self.changed_ns, *(case.track.wrong_ns for case in self.active_cases())))

    def keep_checkpoint(self, oldest: int, rows: int) -> None:
        """Add one after so many rows, and drop those from before the `oldest`."""
        kept = [each for each in self.checkpoints if each.rows >= oldest]
        self.checkpoints, self.snapshot.status.alarm = (), NO_ALARM
        self.checkpoints = (*kept, Checkpoint(rows, self.copy()))

    def _remember(self, fault: Fault, track: FaultTrack, now_ns: int) -> None:
        ended = Case(fault._replace(until_ns=now_ns), track)
        self.past = (*self.past[1 - MOST_PAST_FAULTS :], ended)

    def _changed(self, key: str, now_ns: int) -> None:
        self.checkpoints, self.changed_ns, self.snapshot.status.alarm = (), now_ns, NO_ALARM
        for _, track in self.snapshot.heard():
            track.misfits.calm_ns = now_ns
        self.snapshot.track(key).misfits.level = 0.0  # It has to earn its credit again.
