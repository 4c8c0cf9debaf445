"""The one record that every reading ends in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kf_estimator.filters.interface import Innovation
from kf_estimator.fusion.filtering.rows import Rows
from kf_estimator.models.layout import axes_in
from kf_estimator.sensors.channel import Observation
from kf_estimator.sensors.checks.screen import Defect
from kf_estimator.system.construction import new_tuple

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
    left_out: bool = False
    """The channel is held to be faulty, so the reading was only compared."""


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
    rows: Rows, entry: Any, first: int, constraints: int, end: int, defects: Sequence[Defect]
) -> Outcome:
    """Of an entry of the timeline, from the fits of its rows and then of the constraints'."""
    outcome = Outcome(entry.sensor.name, entry.stamp_ns, FUSED, "", (), entry.message, "", defects)
    checks: list[Check] = []
    outcome.checks, notes = checks, rows.notes
    for number in range(first, end):
        note = notes.pop(number, None) if notes else None
        if isinstance(note, str):
            return Outcome(outcome.sensor, outcome.stamp_ns, INVALID, note)
        compared, left_out, axes, *y, _, nis, weight, log_likelihood, scale = rows.fit(number)
        if left_out and not compared:
            outcome.verdict, outcome.reason, outcome.fault = REJECTED, LEFT_OUT, DRIVING
        if not compared:
            continue
        channel, values, noise = observation = rows.source(number)
        known = frozenset(channel.informs) if channel.informs else noise.axes
        if left_out and channel.function:
            noise = noise.only(axes_in(axes), channel.axes) or noise
            observation = Observation(channel, values, noise)
        residual = np.array(y[: len(noise.rows)]) if note is None else note
        innovation = new_tuple(Innovation, (residual, nis, weight, log_likelihood))
        check = Check(channel.name, known, innovation, scale, observation, left_out)
        if number >= constraints:
            outcome.constraints = (*outcome.constraints, check)
            continue
        checks.append(check)
        if weight != 1.0 and outcome.fault != DRIVING:
            _judge(outcome, check)
    return outcome


def _judge(outcome: Outcome, check: Check) -> None:
    if check.left_out:
        outcome.fault = f"{outcome.fault} and {check.channel}" if outcome.fault else check.channel
        outcome.verdict, outcome.reason = REJECTED, f"{outcome.fault} {LEFT_OUT}"
    elif outcome.verdict != REJECTED and check.innovation.weight == 0.0:
        outcome.verdict, outcome.reason = REJECTED, f"{check.channel} fails its gate"
    elif outcome.verdict != REJECTED and check.innovation.weight < 1.0:
        outcome.verdict, outcome.reason = SOFTENED, f"{check.channel} is unlikely"
