"""The bank of explanations: starts rivals when sensors disagree, and drops them again.

While the sensors agree there is one explanation, so the cost is that of one filter.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.filters.interface import Filter
from kf_estimator.fusion.explanations.branching import recoveries, replayed
from kf_estimator.fusion.explanations.candidates import Proposer
from kf_estimator.fusion.explanations.explanation import Explanation
from kf_estimator.fusion.explanations.faults import Claim
from kf_estimator.fusion.explanations.pruning import STALEMATE_NS, pruned, step_between, weight
from kf_estimator.fusion.explanations.reading_log import ReadingLog
from kf_estimator.fusion.explanations.verdicts import Verdict, verdicts
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.fusion.filtering.stepper import Entry, Stepper
from kf_estimator.fusion.outcome import Outcome
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.models.layout import POSITION
from kf_estimator.sensors.base import Sensor

REVIEW_NS = SECOND_NS // 2
SHORTEST_WAIT_NS, LONGEST_WAIT_NS = SECOND_NS // 2, 2 * SECOND_NS
"""An explanation that goes on misfitting gives rise to rivals again: soon, as the evidence was
thin at the alarm, and then after waits that double."""
OFFENCE_NS = 120 * SECOND_NS
"""For this long after a fault, the same channel is more readily blamed again."""
MOST_VERDICTS = 100
HANDOVER_SPEED, LONGEST_HANDOVER_S = 0.5, 5.0
"""With no sensor of the position the world frame must not jump, so the output goes over to a new
leader at this many metres or radians a second."""

_cost = attrgetter("cost")


@dataclass(slots=True)
class Bank:
    """Everything that depends on the order of readings. A rewind restores all of it together."""

    explanations: list[Explanation]
    """The best first."""
    log: ReadingLog = field(default_factory=lambda: ReadingLog((), []))
    review_ns: int = 0
    verdicts: Mapping[tuple[str, Claim, int], Verdict] = field(default_factory=dict)
    handover: tuple[int, Array] | None = None
    """When the lead last changed, and the step from the new leader's state to the one before."""
    branched: bool = False
    """Rivals have just been started. That is too much work for a rewind to repeat."""

    @property
    def snapshot(self) -> Snapshot:
        return self.explanations[0].snapshot

    @property
    def stamp_ns(self) -> int:
        return self.explanations[0].snapshot.stamp_ns

    def copy(self) -> "Bank":
        explanations = [each.copy() for each in self.explanations]
        return Bank(explanations, self.log.copy(), self.review_ns, self.verdicts, self.handover)

    def rivals(self) -> list[tuple[Snapshot, float]]:
        """With their weights, beside 1 for the leader."""
        leader, *others = self.explanations
        return [(rival.snapshot, weight(rival, leader)) for rival in others]

    def announce(self, closing: bool = False) -> None:
        known = dict(self.verdicts)
        for verdict in verdicts(self.explanations, closing):
            key = verdict.fault.key, verdict.fault.claim, verdict.fault.since_ns
            # A rival that has gone by now may have been merged, and not beaten.
            if key in known and verdict.fault.until_ns is not None:
                verdict = verdict._replace(suspect=known[key].suspect)
            known[key] = verdict
        self.verdicts = dict(list(known.items())[-MOST_VERDICTS:])

    def hand_over(self, before: Explanation) -> None:
        """Note that the lead has passed from `before` to the explanation that now has it."""
        snapshot = self.snapshot
        if "x" not in snapshot.measured and not snapshot.model.starts_itself:
            pose = snapshot.model.layout.indices((*POSITION, "yaw"))
            step, left = step_between(self.explanations[0], before), self.lag(snapshot.stamp_ns)
            lag = np.zeros(len(step)) if left is None else left
            lag[pose] += step[pose]
            self.handover = snapshot.stamp_ns, lag

    def lag(self, stamp_ns: int) -> Array | None:
        """What is left of the handover's step."""
        if self.handover is None:
            return None
        since_ns, step = self.handover
        length_s = min(float(np.abs(step).max()) / HANDOVER_SPEED, LONGEST_HANDOVER_S)
        elapsed_s = (stamp_ns - since_ns) * 1e-9
        return step * (1.0 - elapsed_s / length_s) if elapsed_s < length_s else None


class Arbiter:
    """Gives each reading to every explanation of a bank, and keeps the bank small."""

    def __init__(
        self, stepper: Stepper, backend: Filter[Any], sensors: Mapping[str, Sensor]
    ) -> None:
        self._stepper, self._backend, self._sensors = stepper, backend, sensors

    def apply(self, bank: Bank, entry: Entry) -> Outcome:
        """The outcome is that of the explanation that led before the reading."""
        leader, log, stamp_ns = bank.explanations[0], bank.log, entry.stamp_ns
        if entry.sensor.name not in self._sensors:  # The user gave a pose, which settles it all.
            bank.explanations, leader.checkpoints, bank.review_ns = [leader], (), stamp_ns
            for key in list(leader.active):
                leader.end(key, stamp_ns)
        outcome = leader.apply(self._stepper, entry)
        log.page.append((entry, outcome.checks))
        log.count += 1
        if len(bank.explanations) > 1 or leader.alarm:
            for rival in bank.explanations[1:]:
                rival.compete(self._stepper, entry, outcome.checks)
            if leader.alarm:
                self._challenge(bank, leader)
            bank.explanations.sort(key=_cost)
        if stamp_ns >= bank.review_ns:
            self._review(bank, stamp_ns)
        if bank.explanations[0] is not leader:
            bank.hand_over(leader)
        return outcome

    def _challenge(self, bank: Bank, leader: Explanation) -> None:
        """Start the rivals that could explain why the leader has stopped fitting."""
        now_ns, ranked = bank.stamp_ns, bank.explanations
        overdue_ns = now_ns - leader.challenged_ns - leader.wait_ns
        if leader.checkpoints and overdue_ns >= 0:
            offenders = frozenset(
                fault.key
                for fault, _, last_ns, suspect, *_ in bank.verdicts.values()
                if fault.claim is Claim.FAULTY and not suspect and now_ns - last_ns < OFFENCE_NS
            )
            # One that has paid for further claims in its past is no stand-in for a fresh rival.
            live = [each.snapshot.excluded for each in ranked if len(each.past) <= len(leader.past)]
            for candidate in Proposer(leader, self._sensors, bank.log, offenders).candidates():
                excluded = leader.snapshot.excluded | {f.key: f.axes for f in candidate.faults}
                if excluded not in live or candidate.faults[-1].claim is not Claim.FAULTY:
                    ranked.append(replayed(leader, candidate, bank.log, self._stepper))
            doubled_ns = min(max(2 * leader.wait_ns, SHORTEST_WAIT_NS), LONGEST_WAIT_NS)
            leader.wait_ns = doubled_ns if overdue_ns < LONGEST_WAIT_NS else SHORTEST_WAIT_NS
            leader.challenged_ns, bank.branched = now_ns, True
            ranked.sort(key=_cost)
            self._prune(bank)
        leader.alarm = ""

    def _review(self, bank: Bank, now_ns: int) -> None:
        bank.review_ns, ranked = now_ns + REVIEW_NS, bank.explanations
        if len(ranked) > 1 or ranked[0].active:
            ranked += list(recoveries(ranked, now_ns, self._stepper))
            ranked.sort(key=_cost)
            bank.announce()
            self._prune(bank)
        elif now_ns - ranked[0].changed_ns < STALEMATE_NS:
            bank.announce()
        if bank.lag(now_ns) is None:
            bank.handover = None
        bank.log.turn_page(now_ns)
        for each in bank.explanations:
            each.keep_checkpoint(bank.log.first, bank.log.count)

    def _prune(self, bank: Bank) -> None:
        leader, (kept, stalemates) = bank.explanations[0], pruned(bank.explanations, self._backend)
        if stalemates:
            bank.announce(closing=True)
            leader.checkpoints = ()
        for rival in stalemates:
            step = step_between(leader, rival)
            Q = weight(rival, leader) * np.outer(step, step)
            self._stepper.predictor.widen(leader.snapshot, Q)
        bank.explanations = kept
