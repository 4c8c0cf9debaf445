"""The one record that every reading ends in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kf_estimator.filters.interface import Innovation
from kf_estimator.fusion.filtering.rows import COMPARED, IS_LEFT_OUT, WEIGHT, RowFit, Rows
from kf_estimator.models.layout import axes_in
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
    left_out: bool = False
    """The channel is held to be faulty, so the reading was only compared."""


@dataclass(slots=True)
class Outcome:
    """What became of a reading when it was first fused. Its verdict is its worst channel's."""

    sensor: str
    stamp_ns: int
    verdict: str
    reason: str = ""
    message: Any = None
    """The message itself, if it got as far as the filter."""
    fault: str = ""
    """The channels of the sensor that were left out as faulty, if any."""
    defects: Sequence[Defect] = ()
    """What the sensor's own checks found in its stream."""
    compared: Sequence[tuple[Observation, RowFit]] = ()
    """Each of its channels that met the belief, and how it fitted."""

    @property
    def checks(self) -> list[Check]:
        """The same in full. They are made on demand, as most are never looked at."""
        return [_check(observation, *fit) for observation, fit in self.compared]


def conclude(rows: Rows, outcome: Outcome, first: int, constraints: int, end: int) -> Outcome:
    """From the fits of a reading's own rows. Those of the vehicle's constraints can only fail."""
    notes = rows.notes
    for number in range(first, end) if notes else ():
        if isinstance(note := notes.get(number), str):
            return Outcome(outcome.sensor, outcome.stamp_ns, INVALID, note)
    outcome.compared = channels = []
    for number in range(first, constraints):
        source, fit = found = rows.fit(number)
        if fit[COMPARED]:
            channels.append(found)
            if fit[WEIGHT] != 1.0 and outcome.fault != DRIVING:
                _judge(outcome, _check(source, *fit))
        elif fit[IS_LEFT_OUT]:
            outcome.verdict, outcome.reason, outcome.fault = REJECTED, LEFT_OUT, DRIVING
    return outcome


def _check(
    observation: Observation, _compared: bool, left_out: bool, axes: int, *fit: Any
) -> Check:
    (channel, values, noise), (*y, nis, weight, log_likelihood, scale) = observation, fit
    known = frozenset(channel.informs) if channel.informs else noise.axes
    if left_out and channel.function:
        noise = noise.only(axes_in(axes), channel.axes) or noise
        observation = Observation(channel, values, noise)
    innovation = Innovation(np.array(y[: len(noise.rows)]), nis, weight, log_likelihood)
    return Check(channel.name, known, innovation, scale, observation, left_out)


def _judge(outcome: Outcome, check: Check) -> None:
    if check.left_out:
        outcome.fault = f"{outcome.fault} and {check.channel}" if outcome.fault else check.channel
        outcome.verdict, outcome.reason = REJECTED, f"{outcome.fault} {LEFT_OUT}"
    elif outcome.verdict != REJECTED and check.innovation.weight == 0.0:
        outcome.verdict, outcome.reason = REJECTED, f"{check.channel} fails its gate"
    elif outcome.verdict != REJECTED and check.innovation.weight < 1.0:
        outcome.verdict, outcome.reason = SOFTENED, f"{check.channel} is unlikely"
