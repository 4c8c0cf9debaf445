"""The bank of explanations: starts rivals when sensors disagree, and drops them again.

While the sensors agree there is one explanation, so the cost is that of one filter.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import attrgetter

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.filters.interface import Filter
from kf_estimator.filters.space import as_row, subtract
from kf_estimator.fusion.explanations.candidates import Candidate, Proposer
from kf_estimator.fusion.explanations.explanation import Checkpoint, Explanation
from kf_estimator.fusion.explanations.faults import Claim, Fault
from kf_estimator.fusion.explanations.reading_log import ReadingLog
from kf_estimator.fusion.explanations.verdicts import Verdict, verdicts
from kf_estimator.fusion.filtering.channel_record import OUTAGE_NS
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.fusion.filtering.stepper import Entry, Stepper
from kf_estimator.fusion.outcome import Outcome
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.models.layout import POSITION
from kf_estimator.sensors.base import Sensor

REVIEW_NS = SECOND_NS // 2
CHALLENGE_NS = 2 * SECOND_NS
"""An explanation that goes on misfitting gives rise to rivals this often."""
OFFENCE_NS = 120 * SECOND_NS
"""For this long after a fault, the same channel is more readily blamed again."""
HOPELESS = 14.0
"""An explanation that costs this much more than the best is dropped."""
MOST_EXPLANATIONS = 6
RECOVERING = 8.0
"""A rival further behind than this does not try whether its faults have ended."""
ALIKE = 0.5
"""Of two explanations with the same faults whose states differ by a smaller NIS, one is enough."""
STALEMATE_NS = 20 * SECOND_NS
"""A rival with the leader's faults that lasts this long is merged into its covariance."""
FIRST_RELOCATION_NS, RELOCATION = 2 * SECOND_NS, 2.0
LARGEST_WEIGHT, FULL_WEIGHT_WITHIN, WEIGHT_SCALE = 0.35, 3.0, 2.5
"""A rival's weight in the covariance. It is tempered, because the costs are only roughly known."""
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
        return [(rival.snapshot, _weight(rival.cost - leader.cost)) for rival in others]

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

    def __init__(self, stepper: Stepper, backend: Filter, sensors: Mapping[str, Sensor]) -> None:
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
                rival.apply(self._stepper, entry)
            if leader.alarm:
                self._challenge(bank, leader)
            bank.explanations.sort(key=_cost)
        if stamp_ns >= bank.review_ns:
            self._review(bank, stamp_ns)
        if bank.explanations[0] is not leader:
            self._hand_over(bank, leader)
        return outcome

    def _challenge(self, bank: Bank, parent: Explanation) -> None:
        now_ns = parent.snapshot.stamp_ns
        if parent.checkpoints and now_ns - parent.challenged_ns >= CHALLENGE_NS:
            offenders = frozenset(
                verdict.fault.key
                for verdict in bank.verdicts.values()
                if verdict.fault.claim is Claim.FAULTY
                and not verdict.suspect
                and now_ns - verdict.last_ns < OFFENCE_NS
            )
            live = [_claims(each) for each in bank.explanations]
            for candidate in Proposer(parent, self._sensors, bank.log, offenders).candidates():
                claims = _claims(parent) | {(f.key, f.axes) for f in candidate.faults}
                if claims not in live or candidate.faults[-1].claim is not Claim.FAULTY:
                    bank.explanations.append(self._replayed(bank.log, parent, candidate))
            parent.challenged_ns = now_ns
            bank.explanations.sort(key=_cost)
            self._prune(bank)
        parent.alarm = ""

    def _replayed(self, log: ReadingLog, parent: Explanation, candidate: Candidate) -> Explanation:
        """The parent, as it would be now had it made these claims at their onsets."""
        waiting = sorted(candidate.faults, key=attrgetter("since_ns"))
        usable = [each for each in parent.checkpoints if each.readings >= log.first]
        earlier = [c for c in usable if c.explanation.snapshot.stamp_ns < waiting[0].since_ns]
        count, start = earlier[-1] if earlier else usable[0]
        rival = start.copy()
        rival.cost += candidate.cost
        for entry, _ in log.after(count):
            while waiting and waiting[0].since_ns <= entry.stamp_ns:
                fault = waiting.pop(0)
                rival.begin(fault._replace(since_ns=entry.stamp_ns), self._stepper)
            rival.apply(self._stepper, entry)
            if rival.cost > parent.cost + HOPELESS:
                break
        return rival

    def _review(self, bank: Bank, now_ns: int) -> None:
        bank.review_ns = now_ns + REVIEW_NS
        ranked = bank.explanations
        if len(ranked) > 1 or ranked[0].active:
            for each in ranked[:]:
                if each.cost - ranked[0].cost < RECOVERING:
                    self._retry(bank, each, now_ns)
            ranked.sort(key=_cost)
            self._announce(bank)
            self._prune(bank)
        elif ranked[0].past and now_ns - ranked[0].changed_ns < STALEMATE_NS:
            self._announce(bank)
        if bank.lag(now_ns) is None:
            bank.handover = None
        log = bank.log
        log.turn_page(now_ns)
        for each in bank.explanations:
            kept, each.checkpoints, each.alarm = each.checkpoints, (), ""
            first = next((k for k, c in enumerate(kept) if c.readings >= log.first), len(kept))
            each.checkpoints = (*kept[first:], Checkpoint(log.count, each.copy()))

    def _retry(self, bank: Bank, parent: Explanation, now_ns: int) -> None:
        """Add the explanations in which one of its faults is over."""
        for key, (fault, track) in list(parent.active.items()):
            if now_ns - track.last_ns > OUTAGE_NS and (
                now_ns - track.last_ns > parent.snapshot.channels[key].pace.timeout_ns(0)
            ):
                parent.end(key, now_ns + 1)
            elif now_ns < track.retry_ns:
                continue
            elif track.recovery_cost is not None:
                track.retry_ns = now_ns + SECOND_NS
                bank.explanations.append(_recovered(parent, key, track.recovery_cost, now_ns))
            elif fault.odds.patience_s and self._is_due_to_relocate(bank, parent, fault, now_ns):
                track.retry_ns = now_ns + FIRST_RELOCATION_NS
                waiting_s = max(fault.odds.patience_s - (now_ns - fault.since_ns) * 1e-9, 0.0)
                child = _recovered(
                    parent, key, RELOCATION + fault.odds.per_second * waiting_s, now_ns
                )
                channel, _, noise = child.strains[key].check.observation
                if channel.settings.adapt:  # It may only be noisier than it was.
                    child.snapshot.channels[key].noise.start_again(track.scatter / noise.variance)
                shifts = len(channel.offset_indices) or child.snapshot.model.starts_itself
                claim = Claim.SHIFTED if shifts else Claim.LOST
                child.begin(
                    fault._replace(claim=claim, since_ns=now_ns + 1, step=track.last_error),
                    self._stepper,
                )
                bank.explanations.append(child)

    @staticmethod
    def _is_due_to_relocate(bank: Bank, parent: Explanation, fault: Fault, now_ns: int) -> bool:
        """Whether nothing else holds that the channel is right: no rival, and no other sensor."""
        leader = bank.explanations[0]
        if parent is not leader or now_ns - fault.since_ns < FIRST_RELOCATION_NS:
            return False
        if any(
            fault.key not in rival.active and rival.cost - leader.cost < RECOVERING
            for rival in bank.explanations
        ):
            return False
        return not any(
            record.sensor != fault.sensor
            and record.axes >= fault.axes
            and now_ns - record.pace.fused_ns < record.pace.timeout_ns(SECOND_NS)
            for record in parent.snapshot.channels.values()
        )

    def _prune(self, bank: Bank) -> None:
        leader, *rivals = bank.explanations
        kept, now_ns = [leader], leader.snapshot.stamp_ns
        for rival in rivals:
            behind = rival.cost - leader.cost
            if behind > HOPELESS:
                break
            twins = [each for each in kept if _left_out(each) == _left_out(rival)]
            stale = now_ns - max(leader.changed_ns, rival.changed_ns) > STALEMATE_NS
            if twins and twins[0] is leader and stale:
                self._announce(bank, closing=True)
                step = _step(leader, rival)
                self._stepper.predictor.widen(
                    leader.snapshot, _weight(behind) * np.outer(step, step)
                )
                leader.checkpoints = ()
            elif len(twins) < 3 and not any(self._alike(each, rival) for each in twins):
                kept.append(rival)
        bank.explanations = kept[:MOST_EXPLANATIONS]

    def _alike(self, one: Explanation, other: Explanation) -> bool:
        first, second = one.snapshot, other.snapshot
        if first.placed != second.placed or first.jumped != second.jumped:
            return False
        variances = self._backend.moments(first.hypotheses[0].belief).covariance.diagonal()
        return bool((_step(one, other) ** 2 <= ALIKE * variances).all())

    @staticmethod
    def _announce(bank: Bank, closing: bool = False) -> None:
        known = dict(bank.verdicts)
        for verdict in verdicts(bank.explanations, closing):
            key = verdict.fault.key, verdict.fault.claim, verdict.fault.since_ns
            # A rival that has gone by now may have been merged, and not beaten.
            if key in known and verdict.fault.until_ns is not None:
                verdict = verdict._replace(suspect=known[key].suspect)
            known[key] = verdict
        bank.verdicts = dict(list(known.items())[-MOST_VERDICTS:])

    @staticmethod
    def _hand_over(bank: Bank, before: Explanation) -> None:
        leader = bank.explanations[0]
        snapshot = leader.snapshot
        if "x" not in snapshot.heard and not snapshot.model.starts_itself:
            pose, step = snapshot.model.layout.indices((*POSITION, "yaw")), _step(leader, before)
            left = bank.lag(snapshot.stamp_ns)
            lag = np.zeros(len(step)) if left is None else left
            lag[pose] += step[pose]
            bank.handover = snapshot.stamp_ns, lag


def _recovered(parent: Explanation, key: str, cost: float, now_ns: int) -> Explanation:
    child = parent.copy()
    child.end(key, now_ns + 1)
    child.cost += cost
    return child


def _weight(behind: float) -> float:
    return LARGEST_WEIGHT * float(np.exp(-max(behind - FULL_WEIGHT_WITHIN, 0.0) / WEIGHT_SCALE))


def _left_out(explanation: Explanation) -> Mapping[str, frozenset[str]]:
    return explanation.snapshot.excluded


def _claims(explanation: Explanation) -> set[tuple[str, frozenset[str]]]:
    return set(_left_out(explanation).items())


def _step(origin: Explanation, end: Explanation) -> Array:
    states = (as_row(each.snapshot.hypotheses[0].belief.mean) for each in (end, origin))
    step: Array = subtract(origin.snapshot.model.layout.space, *states)[0]
    return step
