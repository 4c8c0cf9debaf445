"""Starts rival explanations: that a fault has begun, or that it has ended."""

import math
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

from kf_estimator.fusion.explanations.explanation import HOPELESS, Case, Checkpoint, Explanation
from kf_estimator.fusion.explanations.faults import Claim
from kf_estimator.fusion.explanations.pricing import Candidate
from kf_estimator.fusion.explanations.priors import STANDING
from kf_estimator.fusion.filtering.noise import start_again
from kf_estimator.fusion.filtering.rows import Rows
from kf_estimator.fusion.filtering.runner import Runner
from kf_estimator.fusion.filtering.silence import OUTAGE_NS
from kf_estimator.geometry.vectors import length
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.models.layout import VELOCITY, axes_in
from kf_estimator.sensors.pace import timeout_ns

CONTENDING = 8.0
"""A rival further behind than this does not try whether its faults have ended."""
RETRY_NS, RELOCATION_NS = SECOND_NS, 2 * SECOND_NS
"""How often it is tried that a channel has recovered, and that the belief was lost instead."""
RELOCATION = 2.0
"""What the latter costs once the fault has run out of patience."""


class Proposal(NamedTuple):
    """A candidate that waits to become a rival."""

    candidate: Candidate
    start: Checkpoint
    end: int
    most_cost: float
    """The rows that had been fused at the alarm, and the cost that was hopeless then."""

    @staticmethod
    def of(candidate: Candidate, parent: Explanation, end: int) -> "Proposal":
        onset_ns = min(fault.since_ns for fault in candidate.faults)
        earlier = [c for c in parent.checkpoints if c.explanation.snapshot.stamp_ns < onset_ns]
        start = earlier[-1] if earlier else parent.checkpoints[0]
        return Proposal(candidate, start, end, parent.cost + HOPELESS)


def replayed(proposal: Proposal, rows: Rows, runner: Runner) -> Explanation:
    """The parent as it would have been at the alarm, had it made the claims at their onsets."""
    candidate, _, end, most_cost = proposal
    first, start = proposal.start
    rival = start.copy(candidate.cost)
    for fault in sorted(candidate.faults, key=attrgetter("since_ns")):
        onset = rows.first_at(fault.since_ns, first, end)
        first = runner.run(rival.snapshot, rows, first, onset, most_cost=most_cost)
        if first == onset < end:
            rival.begin(fault._replace(since_ns=rows[onset].stamp_ns))
    runner.run(rival.snapshot, rows, first, end, most_cost=most_cost)
    return rival


def recoveries(ranked: Sequence[Explanation], now_ns: int) -> Iterator[Explanation]:
    """The explanations in which one of the present faults is over."""
    contenders = [each for each in ranked if each.cost - ranked[0].cost < CONTENDING]
    for parent in contenders:
        for case in parent.active_cases():
            key, track = case.fault.key, case.track
            if now_ns - track.last_ns > timeout_ns(parent.snapshot.track(key).pace, OUTAGE_NS):
                # What spoils a sensor often silences it for a while too, so the fault may go on.
                if now_ns - track.last_ns > track.patience_s * 1e9:
                    parent.end(key, now_ns + 1)
            elif now_ns < track.retry_ns:
                continue
            elif parent is ranked[0] and _stalls_the_search(parent, case, now_ns):
                track.retry_ns = now_ns + RELOCATION_NS
                yield _searching_again(parent, key, now_ns)
            elif track.recovery_cost < math.inf:
                track.retry_ns = now_ns + RETRY_NS
                yield _without(parent, key, track.recovery_cost, now_ns)
            elif parent is ranked[0] and _may_be_lost(contenders, case, now_ns):
                track.retry_ns = now_ns + RELOCATION_NS
                yield _relocated(parent, case, now_ns)


def _without(parent: Explanation, key: str, cost: float, now_ns: int) -> Explanation:
    child = parent.copy(cost)
    child.end(key, now_ns + 1)
    return child


def _stalls_the_search(parent: Explanation, case: Case, now_ns: int) -> bool:
    """Without the speed the heading is never found, and with a wrong heading it never fits."""
    searching = len(parent.snapshot.hypotheses) > 1 and "yaw" not in parent.snapshot.initialised
    return searching and "vx" in case.fault.axes and now_ns - parent.changed_ns > RELOCATION_NS


def _searching_again(parent: Explanation, key: str, now_ns: int) -> Explanation:
    child = _without(parent, key, RELOCATION, now_ns)
    child.snapshot.initialised -= {"x", "y"}
    child.snapshot.status.heading_in_doubt = True
    return child


def _may_be_lost(contenders: Sequence[Explanation], case: Case, now_ns: int) -> bool:
    """If no rival holds that the channel is right, and nothing vouches for the belief."""
    fault, snapshot = case.fault, contenders[0].snapshot
    heard = snapshot.track(fault.key).misfits.begun or not fault.axes.isdisjoint(VELOCITY)
    if not (heard and fault.odds.patience_s) or now_ns - fault.since_ns < RELOCATION_NS:
        return False
    patient = now_ns - fault.since_ns < fault.odds.patience_s * 1e9 and "x" in fault.axes
    if patient and "vx" in snapshot.measured and length(snapshot.kinematics().velocity) < STANDING:
        return False
    return all(fault.key in each.active for each in contenders) and not any(
        channel.sensor != fault.sensor
        and axes_in(track.axes) >= fault.axes
        and now_ns - track.pace.fused_ns < timeout_ns(track.pace, SECOND_NS)
        for channel, track in snapshot.heard()
        if track.axes
    )


def _relocated(parent: Explanation, case: Case, now_ns: int) -> Explanation:
    fault, errors = case
    waiting_s = max(fault.odds.patience_s - (now_ns - fault.since_ns) * 1e-9, 0.0)
    child = _without(parent, fault.key, RELOCATION + fault.odds.per_second * waiting_s, now_ns)
    snapshot = child.snapshot
    if not fault.axes.isdisjoint(VELOCITY):
        snapshot.widen_each(snapshot.model.free(fault.axes))
        return child
    track = snapshot.track(fault.key)
    channel = snapshot.rig.channels[track.channel]
    if channel.settings.adapt:  # It may also have become noisier.
        start_again(track.noise, errors.scatter / track.misfits.variance)
        if errors.erratic > 0:  # Scatter says nothing against the belief.
            return child
    shifts = len(channel.offset_indices) or snapshot.model.starts_itself
    step = tuple(errors.last_error[: errors.size])
    claim = Claim.SHIFTED if shifts else Claim.LOST
    child.begin(fault._replace(claim=claim, since_ns=now_ns + 1, step=step))
    return child
