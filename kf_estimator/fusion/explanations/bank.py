"""The bank of explanations, with all else that depends on the order of readings.

While the sensors agree there is one explanation, so the cost is that of one filter.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import attrgetter

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.fusion.explanations.branching import Proposal
from kf_estimator.fusion.explanations.explanation import Explanation
from kf_estimator.fusion.explanations.faults import Claim
from kf_estimator.fusion.explanations.pruning import step_between, weight
from kf_estimator.fusion.explanations.verdicts import Verdict, verdicts
from kf_estimator.fusion.filtering.pooling import Pools
from kf_estimator.fusion.filtering.rows import Rows
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.geometry.datum import Datum
from kf_estimator.models.layout import POSITION
from kf_estimator.sensors.streams import StreamRecords

MOST_VERDICTS = 100
HANDOVER_SPEED, LONGEST_HANDOVER_S = 0.5, 5.0
"""With no sensor of the position the world frame must not jump, so the output goes over to a new
leader at this many metres or radians a second."""

_cost = attrgetter("snapshot.status.cost")


@dataclass(slots=True)
class Bank:
    """A rewind restores all of it together."""

    explanations: list[Explanation]
    """The best first."""
    rows: Rows
    """Shared by all copies."""
    datum: Datum | None
    streams: StreamRecords = field(default_factory=StreamRecords)
    pools: Pools = field(default_factory=dict)
    done: int = 0
    """The number of rows that have been fused."""
    reviews: tuple[tuple[int, int], ...] = ()
    """The stamp and that number at each recent review. A rival can start at any of them."""
    review_ns: int = 0
    claimed: int = 0
    """How many events of a script have been made."""
    verdicts: Mapping[tuple[str, Claim, int], Verdict] = field(default_factory=dict)
    handover: tuple[int, Array] | None = None
    """When the lead last changed, and the step from the new leader's state to the one before."""
    proposed: tuple[Proposal, ...] = ()
    """The rivals that have yet to be started, the likeliest first."""
    claims_ns: int = 0
    """When the next of those is due, or the next event of a script."""
    branched: bool = False
    """Rivals have just been started. That is too much work for a rewind to repeat."""

    @staticmethod
    def of(snapshot: Snapshot, datum: Datum | None) -> "Bank":
        return Bank([Explanation(snapshot)], Rows(snapshot.rig, snapshot.stamp_ns), datum)

    @property
    def snapshot(self) -> Snapshot:
        return self.explanations[0].snapshot

    @property
    def stamp_ns(self) -> int:
        return self.explanations[0].snapshot.status.stamp_ns

    @property
    def oldest_row(self) -> int:
        return self.reviews[0][1] if self.reviews else self.done

    def copy(self) -> "Bank":
        return Bank(
            [each.copy() for each in self.explanations], self.rows, self.datum, self.streams.copy(),
            self.pools.copy(), self.done, self.reviews, self.review_ns, self.claimed, self.verdicts,
            self.handover, self.proposed, self.claims_ns,
        )  # fmt: skip

    def let_go_of_the_past(self) -> None:
        """No rewind will go back further than this bank."""
        self.rows.needed = self.oldest_row

    def rivals(self) -> list[tuple[Snapshot, float]]:
        """With their weights, beside 1 for the leader."""
        leader, *others = self.explanations
        return [(rival.snapshot, weight(rival, leader)) for rival in others]

    def rank(self, leader: Explanation | None = None) -> None:
        """Put the best first, and note it if the lead passes from `leader` to another."""
        self.explanations.sort(key=_cost)
        snapshot = self.snapshot
        if leader is None or leader.snapshot is snapshot:
            return
        if "x" not in snapshot.measured and not snapshot.model.starts_itself:
            pose = snapshot.model.layout.indices((*POSITION, "yaw"))
            step, left = step_between(self.explanations[0], leader), self.lag(snapshot.stamp_ns)
            lag = np.zeros(len(step)) if left is None else left
            lag[pose] += step[pose]
            self.handover = snapshot.stamp_ns, lag

    def settle(self, stamp_ns: int) -> None:
        """Keep the leader alone, and have it trust every sensor."""
        leader = self.explanations[0]
        self.explanations, leader.checkpoints, self.proposed = [leader], (), ()
        self.review_ns = min(self.review_ns, stamp_ns) if self.reviews else self.review_ns
        for key in list(leader.active):
            leader.end(key, stamp_ns)

    def announce(self, closing: bool = False) -> None:
        known = dict(self.verdicts)
        for verdict in verdicts(self.explanations, closing):
            key = verdict.fault.key, verdict.fault.claim, verdict.fault.since_ns
            # A rival that has gone by now may have been merged, and not beaten.
            if key in known and verdict.fault.until_ns is not None:
                verdict = verdict._replace(suspect=known[key].suspect)
            known[key] = verdict
        self.verdicts = dict(list(known.items())[-MOST_VERDICTS:])

    def lag(self, stamp_ns: int) -> Array | None:
        """What is left of the handover's step."""
        if self.handover is None:
            return None
        since_ns, step = self.handover
        length_s = min(float(np.abs(step).max()) / HANDOVER_SPEED, LONGEST_HANDOVER_S)
        elapsed_s = (stamp_ns - since_ns) * 1e-9
        return step * (1.0 - elapsed_s / length_s) if elapsed_s < length_s else None
