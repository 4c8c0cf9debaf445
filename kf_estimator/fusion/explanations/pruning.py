"""Decides which rivals are worth their cost, and how much each counts in the covariance."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.filters.space import as_row, subtract
from kf_estimator.fusion.explanations.explanation import HOPELESS, Explanation
from kf_estimator.fusion.filtering.search import SPACING
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.models.layout import ORIENTATION, POSITION, VELOCITY
from kf_estimator.tables import as_array

MOST_EXPLANATIONS, MOST_TWINS = 6, 3
"""Twins leave out the same channels, and differ in their past."""
ALIKE = 0.5
"""States are alike if no component differs by a larger NIS."""
QUIET_NS = 3 * SECOND_NS // 2
"""A rival that has had nothing to show for this long, and has the leader's pose, adds nothing."""
LONGEST_TIE_NS = 20 * SECOND_NS
"""A twin of the leader that lasts this long is merged into its covariance."""
LARGEST_WEIGHT, FULL_WEIGHT_WITHIN, WEIGHT_SCALE = 0.35, 3.0, 2.5
"""A rival's weight is tempered, because the costs are only roughly known."""


class Pruned(NamedTuple):
    kept: list[Explanation]
    tied: list[Explanation]


def weight(rival: Explanation, leader: Explanation) -> float:
    """Beside 1 for the leader."""
    beyond = max(rival.cost - leader.cost - FULL_WEIGHT_WITHIN, 0.0)
    return LARGEST_WEIGHT * math.exp(-beyond / WEIGHT_SCALE)


def step_between(origin: Explanation, end: Explanation) -> Array:
    states = (as_row(each.snapshot.hypotheses[0].belief.mean) for each in (end, origin))
    step: Array = subtract(origin.snapshot.model.layout.space, *states)[0]
    return step


def pruned(ranked: Sequence[Explanation]) -> Pruned:
    leader, now_ns = ranked[0], ranked[0].snapshot.stamp_ns
    kept, tied = [leader], list[Explanation]()
    motion = leader.snapshot.model.layout.indices(POSITION + ORIENTATION + VELOCITY)
    for rival in ranked[1:]:
        if rival.cost - leader.cost > HOPELESS:
            break
        twins = [each for each in kept if each.excluded == rival.excluded]
        if same := next((twin for twin in twins if _alike(twin, rival).all()), None):
            _merge(same, rival)
        if same or len(twins) >= MOST_TWINS:
            continue
        quiet_ns = now_ns - max(leader.eventful_ns(), rival.eventful_ns())
        idle = quiet_ns > QUIET_NS and len(motion) and not _disputes(rival, leader)
        if idle and _alike(leader, rival)[motion].all():
            continue
        stale = leader in twins and quiet_ns > LONGEST_TIE_NS
        (tied if stale and _face_alike(leader, rival) else kept).append(rival)
    return Pruned(kept[:MOST_EXPLANATIONS], tied)


def _merge(kept: Explanation, twin: Explanation) -> None:
    """A fault is not on record if its twin has come to the same state without it, about as well."""
    close = twin.cost - kept.cost < FULL_WEIGHT_WITHIN and twin.active == kept.active
    since_ns = kept.snapshot.stamp_ns - LONGEST_TIE_NS
    if close and len(twin.cases(since_ns)) < len(kept.cases(since_ns)):
        kept.past, kept.checkpoints = twin.past, ()  # A rival would bring it back from those.


def _face_alike(leader: Explanation, rival: Explanation) -> bool:
    """One Gaussian cannot hold two headings: linearised, it may settle on any between them."""
    yaw = leader.snapshot.model.layout.indices(("yaw",))
    return bool(np.all(np.abs(step_between(leader, rival)[yaw]) < SPACING))


def _disputes(rival: Explanation, leader: Explanation) -> bool:
    """Whether it blames another sensor, about as well. Once dropped, nothing would bring it back:
    a channel that is left out raises no alarm."""
    own, leading = ({fault.sensor for fault in e.active.values()} for e in (rival, leader))
    close = rival.cost - leader.cost < FULL_WEIGHT_WITHIN
    return bool(close and own and leading) and own.isdisjoint(leading)


def _alike(one: Explanation, other: Explanation) -> Any:
    """For each component. Nothing is while a re-initialisation waits for its reading."""
    first, second = one.snapshot, other.snapshot
    variances = first.backend.moments(first.hypotheses[0].belief).covariance.diagonal()
    jumps = (as_array(each.tracks)["jumped"].tolist() for each in (first, second))
    settled = first.initialised == second.initialised and next(jumps) == next(jumps)
    return np.logical_and(step_between(one, other) ** 2 <= ALIKE * variances, settled)
