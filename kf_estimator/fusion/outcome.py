"""The one record that every reading ends in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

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

LEFT_OUT = "left out as faulty"
DRIVING = "angular velocity and acceleration"
"""In place of a channel's name, for an IMU that drives the model."""


@dataclass(slots=True)
class Check:
    """How one channel of a reading compared with the belief."""

    channel: str
    axes: frozenset[str]
    innovation: Innovation
    noise_scale: float
    """The factor by which adaptation had multiplied the channel's variance."""
    observation: Observation
    lasting_nis: float = 0.0
    """The squared size, in sigmas, of the part of the error that lasts from reading to reading."""
    scale_nis: float = 0.0
    """The same for the estimated error of the channel's scale."""
    left_out: bool = False
    """The channel is held to be faulty, so the reading was only compared."""
    interval_s: float = 1.0
    """Between the channel's readings."""


@dataclass(slots=True)
class Outcome:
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
    constraints: Sequence[Check] = ()
    """How what is known of the vehicle compared with the belief after it."""


def outcome_of(
    sensor: str,
    stamp_ns: int,
    checks: Sequence[Check],
    message: Any,
    defects: Sequence[Defect] = (),
    constraints: Sequence[Check] = (),
) -> Outcome:
    verdict, reason, fault = FUSED, "", ""
    for check in checks:
        weight = check.innovation.weight
        if check.left_out:
            fault = f"{fault} and {check.channel}" if fault else check.channel
            verdict, reason = REJECTED, LEFT_OUT
        elif weight == 0.0 and verdict != REJECTED:
            verdict, reason = REJECTED, f"{check.channel} fails its gate"
        elif weight < 1.0 and verdict != REJECTED:
            verdict, reason = SOFTENED, f"{check.channel} is unlikely"
    return Outcome(sensor, stamp_ns, verdict, reason, checks, message, fault, defects, constraints)
