"""The one record that every reading ends in."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from kf_estimator.filters.interface import Innovation
from kf_estimator.sensors.channel import Observation
from kf_estimator.sensors.checks.screen import Defect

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
    observation: Observation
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
    message: Any = None
    """The message itself, if it got as far as the filter."""
    fault: str = ""
    """The channels of the sensor that were left out as faulty, if any."""
    defects: Sequence[Defect] = ()
    """What the sensor's own checks found in its stream."""


def outcome_of(sensor: str, stamp_ns: int, checks: Sequence[Check], message: Any) -> Outcome:
    verdict, reason = FUSED, ""
    for check in checks:
        weight = check.innovation.weight
        if weight == 0.0:
            verdict, reason = REJECTED, f"{check.channel} fails its gate"
            break
        if weight < 1.0:
            verdict, reason = SOFTENED, f"{check.channel} is unlikely"
    return Outcome(sensor, stamp_ns, verdict, reason, checks, message)
