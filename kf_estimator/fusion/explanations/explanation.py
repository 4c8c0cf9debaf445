"""An explanation: a filter, the faults that it claims, and what the readings have cost it."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import NamedTuple

from kf_estimator.fusion.explanations import faults
from kf_estimator.fusion.explanations.evidence import Strain, cost_of_fault, cost_of_vagueness
from kf_estimator.fusion.explanations.faults import Claim, Fault, FaultTrack
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.fusion.filtering.stepper import Entry, Stepper
from kf_estimator.fusion.outcome import Check, Outcome
from kf_estimator.messages.records import SECOND_NS

HOPELESS = 14.0
"""An explanation that costs this much more than the best is dropped."""
MOST_PAST_FAULTS = 2000


class Case(NamedTuple):
    fault: Fault
    track: FaultTrack


class Checkpoint(NamedTuple):
    """An explanation as it was after so many readings."""

    readings: int
    explanation: "Explanation"


@dataclass(slots=True, eq=False)
class Explanation:
    snapshot: Snapshot
    cost: float = 0.0
    """Its negative log probability, up to a constant that all share."""
    active: dict[str, Case] = field(default_factory=dict)
    """The channels that it leaves out, by their keys."""
    past: tuple[Case, ...] = ()
    """Its faults that have ended, and its re-initialisations."""
    strains: dict[str, Strain] = field(default_factory=dict)
    checkpoints: tuple[Checkpoint, ...] = ()
    """Since its claims last changed. A rival starts from one of these."""
    alarm: str = ""
    """The key of a trusted channel that has stopped fitting."""
    changed_ns: int = 0
    challenged_ns: int = 0
    wait_ns: int = 0
    """When it last gave rise to rivals, and how long until it may again."""

    def copy(self) -> "Explanation":
        return Explanation(
            self.snapshot.copy(), self.cost,
            {key: Case(fault, copy(track)) for key, (fault, track) in self.active.items()},
            self.past, {key: strain.copy() for key, strain in self.strains.items()},
            self.checkpoints, self.alarm, self.changed_ns, self.challenged_ns, self.wait_ns,
        )  # fmt: skip

    def apply(self, stepper: Stepper, entry: Entry) -> Outcome:
        """Give its filter a reading, and pay for it."""
        outcome, stamp_ns = stepper.apply(self.snapshot, entry), entry.stamp_ns
        for check in (*outcome.checks, *outcome.constraints):
            key = check.observation.channel.key
            if check.left_out:
                self.cost += cost_of_fault(*self.active[key], check, stamp_ns)
            elif (strain := self.strains.get(key)) is None:
                self.strains[key] = Strain(check, stamp_ns, stamp_ns, stamp_ns)
            elif check.innovation.nis >= 0.0:  # That of a likelihood is NaN.
                cost, alarm = strain.add(check, stamp_ns)
                self.cost += cost
                if alarm:
                    self.alarm = key
        if self.active and (driver := self.active.get(entry.sensor.name)):
            self.cost += cost_of_fault(*driver, None, stamp_ns)
        return outcome

    def compete(self, stepper: Stepper, entry: Entry, leading: Sequence[Check]) -> None:
        """The same for a rival, given how the leader found the reading."""
        checks = self.apply(stepper, entry).checks
        self.cost += cost_of_vagueness(checks, leading)

    def begin(self, fault: Fault, stepper: Stepper) -> None:
        """Make a claim from now on. Its onset is not paid for here."""
        now_ns = fault.since_ns
        faults.begin(fault, self.snapshot, stepper.predictor)
        case = Case(fault, FaultTrack(now_ns, now_ns + SECOND_NS))
        if fault.claim is Claim.FAULTY:
            self.active[fault.key] = case
        else:
            self._remember(case, now_ns)
        self._changed(fault.key, now_ns)

    def end(self, key: str, now_ns: int) -> None:
        case = self.active.pop(key)
        faults.end(case.fault, self.snapshot)
        self._remember(case, now_ns)
        self._changed(key, now_ns)

    def cases(self, since_ns: int) -> list[Case]:
        """Its claims against a sensor that held at some time since a stamp."""
        ended = (case for case in self.past[-8:] if case.fault.claim is not Claim.ROUGH)
        recent = (case for case in ended if (case.fault.until_ns or 0) >= since_ns)
        return [*recent, *self.active.values()]

    def eventful_ns(self) -> int:
        """When its claims last changed, or a channel that it leaves out was last wrong."""
        return max((self.changed_ns, *(case.track.wrong_ns for case in self.active.values())))

    def keep_checkpoint(self, oldest: int, readings: int) -> None:
        """Add one after so many readings, and drop those from before the `oldest`."""
        kept = [each for each in self.checkpoints if each.readings >= oldest]
        self.checkpoints, self.alarm = (), ""
        self.checkpoints = (*kept, Checkpoint(readings, self.copy()))

    def _remember(self, case: Case, now_ns: int) -> None:
        ended = Case(case.fault._replace(until_ns=now_ns), case.track)
        self.past = (*self.past[1 - MOST_PAST_FAULTS :], ended)

    def _changed(self, key: str, now_ns: int) -> None:
        self.checkpoints, self.alarm, self.changed_ns = (), "", now_ns
        for strain in self.strains.values():
            strain.calm_ns = now_ns
        if key in self.strains:  # It has to earn its credit again.
            self.strains[key].last_ns, self.strains[key].level = now_ns, 0.0
