"""The rare decisions about a bank: to start rivals when sensors disagree, and to drop them."""

from collections.abc import Iterable, Mapping
from operator import attrgetter

import numpy as np

from kf_estimator.fusion.explanations import faults
from kf_estimator.fusion.explanations.alarm import Alarm
from kf_estimator.fusion.explanations.bank import Bank
from kf_estimator.fusion.explanations.branching import Proposal, recoveries, replayed
from kf_estimator.fusion.explanations.candidates import candidates
from kf_estimator.fusion.explanations.explanation import Explanation
from kf_estimator.fusion.explanations.faults import Claim, Fault
from kf_estimator.fusion.explanations.pricing import Candidate
from kf_estimator.fusion.explanations.pruning import LONGEST_TIE_NS, pruned, step_between, weight
from kf_estimator.fusion.filtering.memory import NO_ALARM
from kf_estimator.fusion.filtering.runner import Runner
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.base import Sensor

NEVER_NS = 2**63
REVIEW_NS = SECOND_NS // 2
LONGEST_REPLAY_NS, MOST_REPLAYED_ROWS = 30 * SECOND_NS, 3000
"""The second bounds the work of starting a rival."""
ROWS_AT_ONCE, PAUSE_NS = 300, 20_000_000
"""Once rivals have replayed so many, the next wait for this long."""
SHORTEST_WAIT_NS, LONGEST_WAIT_NS = SECOND_NS // 2, 2 * SECOND_NS
"""An explanation that goes on misfitting gives rise to rivals again: soon, as the evidence was
thin at the alarm, and then after waits that double."""


class Reviewer:
    def __init__(self, runner: Runner, sensors: Mapping[str, Sensor]) -> None:
        self._runner, self._sensors = runner, sensors

    def make_claims(self, bank: Bank, now_ns: int) -> None:
        """Those that were decided beforehand, and are due."""
        if not bank.proposed:
            bank.claims_ns = NEVER_NS
            return
        leader = bank.explanations[0]
        self._start_rivals(bank, now_ns)
        bank.rank(leader)
        _prune(bank)

    def _start_rivals(self, bank: Bank, now_ns: int) -> None:
        """Only a few at once, so that they do not hold up the output."""
        budget = ROWS_AT_ONCE
        while bank.proposed and budget > 0:
            proposal, bank.proposed = bank.proposed[0], bank.proposed[1:]
            if proposal.start.rows >= bank.oldest_row:
                rival = replayed(proposal, bank.rows, self._runner)
                budget -= proposal.end - proposal.start.rows
                if rival.cost <= proposal.most_cost:
                    self._runner.run(rival.snapshot, bank.rows, proposal.end, bank.done)
                    bank.explanations.append(rival)
        bank.claims_ns, bank.branched = now_ns + PAUSE_NS if bank.proposed else NEVER_NS, True

    def challenge(self, bank: Bank) -> None:
        """Start the rivals that could explain why the leader has stopped fitting."""
        now_ns, ranked, leader = bank.stamp_ns, bank.explanations, bank.explanations[0]
        overdue_ns = now_ns - leader.challenged_ns - leader.wait_ns
        if leader.checkpoints and overdue_ns >= 0:
            alarm = Alarm(leader, self._sensors, bank.rows.between(bank.oldest_row, bank.done))
            for candidate in sorted(candidates(alarm), key=attrgetter("cost")):
                if not any(_stands_in(each, candidate, leader) for each in ranked):
                    bank.proposed += (Proposal.of(candidate, leader, bank.done),)
            doubled_ns = min(max(2 * leader.wait_ns, SHORTEST_WAIT_NS), LONGEST_WAIT_NS)
            leader.wait_ns = doubled_ns if overdue_ns < LONGEST_WAIT_NS else SHORTEST_WAIT_NS
            leader.challenged_ns = now_ns
            self._start_rivals(bank, now_ns)
            bank.rank()
            _prune(bank)
        leader.snapshot.status.alarm = NO_ALARM

    def review(self, bank: Bank, now_ns: int) -> None:
        """Try whether faults have ended, report and prune, and keep a copy to start rivals from."""
        ranked, leader = bank.explanations, bank.explanations[0]
        if len(ranked) > 1 or leader.active:
            ranked += list(recoveries(ranked, now_ns))
            bank.rank(leader)
            bank.announce()
            _prune(bank)
        elif now_ns - leader.changed_ns < LONGEST_TIE_NS:
            bank.announce()
        if bank.lag(now_ns) is None:
            bank.handover = None
        reviews = (*bank.reviews, (now_ns, bank.done))
        while len(reviews) > 3 and (
            bank.done - reviews[0][1] > MOST_REPLAYED_ROWS
            or now_ns - reviews[0][0] > LONGEST_REPLAY_NS
        ):
            reviews = reviews[1:]
        bank.reviews, bank.review_ns = reviews, now_ns + REVIEW_NS
        for each in bank.explanations:
            each.keep_checkpoint(bank.oldest_row, bank.done)


def _stands_in(rival: Explanation, candidate: Candidate, leader: Explanation) -> bool:
    """Whether it leaves out the same channels, with no further claims in its past, and has paid
    less than a fresh start would."""
    return (
        candidate.faults[-1].claim is Claim.FAULTY
        and len(rival.past) <= len(leader.past)
        and rival.cost < leader.cost + candidate.cost
        and rival.excluded == leader.excluded | {each.key: each.axes for each in candidate.faults}
    )


def _prune(bank: Bank) -> None:
    leader, (kept, tied) = bank.explanations[0], pruned(bank.explanations)
    if tied:
        bank.announce(closing=True)
        leader.checkpoints = ()
    for rival in tied:
        step = step_between(leader, rival)
        leader.snapshot.widen(weight(rival, leader) * np.outer(step, step))
    bank.explanations = kept


class Script(Reviewer):
    """Decides nothing: one filter repeats the claims of an earlier run, as a smoother needs."""

    def __init__(self, history: Iterable[Fault]) -> None:
        events = []
        for fault in history:
            events.append((fault.since_ns, True, fault))
            if fault.claim is Claim.FAULTY and fault.until_ns is not None:
                events.append((fault.until_ns, False, fault))
        self._events = sorted(events, key=lambda event: event[:2])
        self._stamps_ns = [*(event[0] for event in self._events), NEVER_NS]

    def make_claims(self, bank: Bank, now_ns: int) -> None:
        while self._stamps_ns[bank.claimed] <= now_ns:
            _, begins, fault = self._events[bank.claimed]
            (faults.begin if begins else faults.end)(fault, bank.snapshot)
            bank.claimed += 1
        bank.claims_ns = self._stamps_ns[bank.claimed]

    def challenge(self, bank: Bank) -> None:
        bank.snapshot.status.alarm = NO_ALARM

    def review(self, bank: Bank, now_ns: int) -> None:
        bank.review_ns = NEVER_NS
