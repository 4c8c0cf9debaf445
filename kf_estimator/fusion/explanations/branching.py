"""Starts rival explanations: that a fault has begun, or that it has ended."""

from collections.abc import Iterator, Sequence
from operator import attrgetter

from kf_estimator.fusion.explanations.candidates import Candidate
from kf_estimator.fusion.explanations.explanation import HOPELESS, Case, Explanation
from kf_estimator.fusion.explanations.faults import Claim
from kf_estimator.fusion.explanations.reading_log import ReadingLog
from kf_estimator.fusion.filtering.channel_record import OUTAGE_NS
from kf_estimator.fusion.filtering.stepper import Stepper
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.models.layout import VELOCITY

CONTENDING = 8.0
"""A rival further behind than this does not try whether its faults have ended."""
RETRY_NS, RELOCATION_NS = SECOND_NS, 2 * SECOND_NS
"""How often it is tried that a channel has recovered, and that the belief was lost instead."""
RELOCATION = 2.0
"""What the latter costs once the fault has run out of patience."""


def replayed(
    parent: Explanation, candidate: Candidate, log: ReadingLog, stepper: Stepper
) -> Explanation:
    """The parent as it would be now, had it made the candidate's claims at their onsets."""
    waiting = sorted(candidate.faults, key=attrgetter("since_ns"))
    earlier = [
        checkpoint
        for checkpoint in parent.checkpoints
        if checkpoint.explanation.snapshot.stamp_ns < waiting[0].since_ns
    ]
    readings, start = earlier[-1] if earlier else parent.checkpoints[0]
    rival = start.copy()
    rival.cost += candidate.cost
    for entry, leading in log.after(readings):
        while waiting and waiting[0].since_ns <= entry.stamp_ns:
            rival.begin(waiting.pop(0)._replace(since_ns=entry.stamp_ns), stepper)
        rival.compete(stepper, entry, leading)
        if rival.cost > parent.cost + HOPELESS:
            break
    return rival


def recoveries(
    ranked: Sequence[Explanation], now_ns: int, stepper: Stepper
) -> Iterator[Explanation]:
    """The explanations in which one of the present faults is over."""
    contenders = [each for each in ranked if each.cost - ranked[0].cost < CONTENDING]
    for parent in contenders:
        for key, case in list(parent.active.items()):
            # A channel that has been left out from its very first reading has no record.
            track, record = case.track, parent.snapshot.channels.get(key)
            timeout_ns = record.pace.timeout_ns(OUTAGE_NS) if record else OUTAGE_NS
            if now_ns - track.last_ns > timeout_ns:
                parent.end(key, now_ns + 1)  # It is judged afresh when it comes back.
            elif now_ns < track.retry_ns:
                continue
            elif parent is ranked[0] and _stalls_the_search(parent, case, now_ns):
                track.retry_ns = now_ns + RELOCATION_NS
                yield _searching_again(parent, key, now_ns)
            elif track.recovery_cost is not None:
                track.retry_ns = now_ns + RETRY_NS
                yield _without(parent, key, track.recovery_cost, now_ns)
            elif parent is ranked[0] and _may_be_lost(contenders, case, now_ns):
                track.retry_ns = now_ns + RELOCATION_NS
                yield _relocated(parent, case, now_ns, stepper)


def _without(parent: Explanation, key: str, cost: float, now_ns: int) -> Explanation:
    child = parent.copy()
    child.end(key, now_ns + 1)
    child.cost += cost
    return child


def _stalls_the_search(parent: Explanation, case: Case, now_ns: int) -> bool:
    """Without the speed the heading is never found, and with a wrong heading it never fits."""
    searching = len(parent.snapshot.hypotheses) > 1 and "yaw" not in parent.snapshot.initialised
    return searching and "vx" in case.fault.axes and now_ns - parent.changed_ns > RELOCATION_NS


def _searching_again(parent: Explanation, key: str, now_ns: int) -> Explanation:
    child = _without(parent, key, RELOCATION, now_ns)
    child.snapshot.initialised -= {"x", "y"}
    child.snapshot.heading_in_doubt = True
    return child


def _may_be_lost(contenders: Sequence[Explanation], case: Case, now_ns: int) -> bool:
    """If no rival holds that the channel is right, and no other sensor vouches for the belief."""
    fault = case.fault
    heard = fault.key in contenders[0].strains or not fault.axes.isdisjoint(VELOCITY)
    if not (heard and fault.odds.patience_s) or now_ns - fault.since_ns < RELOCATION_NS:
        return False
    return all(fault.key in each.active for each in contenders) and not any(
        record.sensor != fault.sensor
        and record.axes >= fault.axes
        and now_ns - record.pace.fused_ns < record.pace.timeout_ns(SECOND_NS)
        for record in contenders[0].snapshot.channels.values()
    )


def _relocated(parent: Explanation, case: Case, now_ns: int, stepper: Stepper) -> Explanation:
    fault, track = case
    waiting_s = max(fault.odds.patience_s - (now_ns - fault.since_ns) * 1e-9, 0.0)
    child = _without(parent, fault.key, RELOCATION + fault.odds.per_second * waiting_s, now_ns)
    if not fault.axes.isdisjoint(VELOCITY):
        stepper.predictor.widen_each(child.snapshot, child.snapshot.model.free(fault.axes))
        return child
    channel, _, noise = child.strains[fault.key].check.observation
    if channel.settings.adapt:  # It may also have become noisier.
        child.snapshot.channels[fault.key].noise.start_again(track.scatter / noise.variance)
        if track.erratic > 0:  # Scatter says nothing against the belief.
            return child
    shifts = len(channel.offset_indices) or child.snapshot.model.starts_itself
    claim = Claim.SHIFTED if shifts else Claim.LOST
    child.begin(fault._replace(claim=claim, since_ns=now_ns + 1, step=track.last_error), stepper)
    return child
