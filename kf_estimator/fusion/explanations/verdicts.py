"""Says which of the leading explanation's claims are sure enough to report."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from kf_estimator.fusion.explanations.explanation import Case, Explanation
from kf_estimator.fusion.explanations.faults import Claim, Fault
from kf_estimator.messages.records import SECOND_NS

DECISIVE = 5.0
"""A rival that costs this much more is no longer named."""
SETTLED = 0.9
"""The same for the rival that a jump is only a passing fault."""
LEAST_WRONG_S = 1.5
"""Anything shorter is an outlier, which is what the gate is for."""
ON_AND_OFF = 0.5
"""A robot that shakes hides a fault at times. This share of its whole span counts all the same."""
DELIBERATION_NS = 15 * SECOND_NS
"""A sensor of the pose gets this long to tell two others apart."""
RECENT_NS = 60 * SECOND_NS


class Verdict(NamedTuple):
    fault: Fault
    first_ns: int
    last_ns: int
    """When the readings were first and last plainly wrong."""
    suspect: str
    """Another sensor that may be the faulty one instead. Empty if that is decided."""
    largest: float
    """The largest error of the readings, in their unit."""
    scattered: bool
    reported: float
    expected: float
    reported_ns: int = 0
    """For a motion: what the sensor and the filter said at a typical wrong reading, and when."""


def verdicts(ranked: Sequence[Explanation], closing: bool = False) -> Iterator[Verdict]:
    """`closing` if the rivals are about to be merged, so that nothing more will be learned."""
    leader, now_ns = ranked[0], ranked[0].snapshot.stamp_ns
    close = [rival for rival in ranked[1:] if rival.cost - leader.cost < DECISIVE]
    arbitrated = not leader.snapshot.measured.isdisjoint(("x", "yaw"))
    for case in leader.cases(now_ns - RECENT_NS):
        fault, track = case
        age_ns = now_ns - fault.since_ns
        wrong_s = max(track.wrong_s, ON_AND_OFF * 1e-9 * (track.wrong_ns - track.first_wrong_ns))
        if (wrong_s if fault.claim is Claim.FAULTY else age_ns * 1e-9) < LEAST_WRONG_S:
            continue
        others = [blamed for rival in close if fault.sensor not in (blamed := _blamed(rival, case))]
        if not all(others):  # It may be that nothing is wrong.
            continue
        if others and arbitrated and age_ns < DELIBERATION_NS and not closing:
            continue
        if fault.claim is not Claim.FAULTY and any(
            fault.key in rival.active and rival.cost - leader.cost < SETTLED for rival in close
        ):
            continue
        yield Verdict(
            fault, track.first_wrong_ns or fault.since_ns, track.wrong_ns or track.last_ns,
            min(others[0]) if others else "", track.largest, track.erratic > 0, track.reported,
            track.expected, track.reported_ns,
        )  # fmt: skip


def _blamed(rival: Explanation, case: Case) -> set[str]:
    return {fault.sensor for fault, _ in rival.cases(case.fault.since_ns)}
