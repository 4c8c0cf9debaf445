"""The one record that every reading ends in."""

from collections.abc import Sequence
from typing import NamedTuple

from kf_estimator.filters.interface import Innovation

FUSED, SOFTENED, REJECTED, LATE, INVALID = VERDICTS = (
    "fused",
    "softened",
    "rejected",
    "late",
    "invalid",
)

RESET, UNDONE = "reset", "reset undone"


class Check(NamedTuple):
    """How one channel of a reading compared with the belief."""

    channel: str
    axes: frozenset[str]
    innovation: Innovation
    noise_scale: float
    """The factor by which adaptation had multiplied the channel's variance."""
    rival: str = ""
    """For a rejected reading: the sensor of the same quantity that the belief does agree with."""
    recovery: str = ""
    """`RESET` or `UNDONE`, if the reading's rejection led to that."""


class Outcome(NamedTuple):
    """What became of a reading when it was first fused. Its verdict is its worst channel's."""

    sensor: str
    stamp_ns: int
    verdict: str
    reason: str = ""
    checks: Sequence[Check] = ()


def outcome_of(sensor: str, stamp_ns: int, checks: Sequence[Check]) -> Outcome:
    verdict, reason = FUSED, ""
    for check in checks:
        weight = check.innovation.weight
        if weight == 0.0:
            return Outcome(sensor, stamp_ns, REJECTED, f"{check.channel} fails its gate", checks)
        if weight < 1.0:
            verdict, reason = SOFTENED, f"{check.channel} is unlikely"
    return Outcome(sensor, stamp_ns, verdict, reason, checks)
