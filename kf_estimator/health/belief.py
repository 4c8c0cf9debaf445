"""Trouble that shows in the belief: what it has not found, and what its calibration took up."""

import math
from collections.abc import Iterator, Mapping

from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.unknowns import locates
from kf_estimator.health.catalogue import agreement
from kf_estimator.health.fault_wording import cause_of_error, state_in_words, what_to_check
from kf_estimator.health.findings import Symptom
from kf_estimator.health.learned import States, delay_symptoms, lever_symptoms, tilt_symptoms
from kf_estimator.health.levelling import Levelling
from kf_estimator.health.tally import Tally, peers_of
from kf_estimator.sensors.base import Rig, Sensor
from kf_estimator.sensors.channel import Role
from kf_estimator.sensors.compass import COMPASS_STATES
from kf_estimator.sensors.parameters import LATENCY, LEVER_ARM

LARGE_COMPASS_OFFSET = math.radians(25.0)
"""More than magnetic declination explains, outside the polar regions."""
LARGE_DRIFT = 4.0
"""In sigmas of a correlated error. By chance, that happens once in 16,000 of its lifetimes."""

OUTSIDE_PRIOR = 4.0
"""Likewise for a scale or a bias."""
_UNMOVED = "the motion has not shown it", "Drive a few metres with position readings coming in."
_UNOBSERVABLE = (
    "positions alone cannot show it",
    "Nothing need be done if only the position matters. Otherwise add wheels, a gyro or a compass.",
)


def search_symptoms(estimate: Estimate, sensors: Mapping[str, Sensor]) -> Iterator[Symptom]:
    if not estimate.position_known:
        surveyed = " or ".join(name for name, each in sensors.items() if locates(each))
        yield Symptom(agreement.POSITION_UNKNOWN, "", {"sensors": surveyed})
    elif not estimate.heading_known:
        why, advice = _UNMOVED if estimate.hypotheses[1:] else _UNOBSERVABLE
        yield Symptom(agreement.HEADING_UNKNOWN, "", {"why": why, "advice": advice})


class CalibrationWatch:
    def __init__(
        self, sensors: Mapping[str, Sensor], tallies: Mapping[str, Tally], rig: Rig
    ) -> None:
        self._imu, self._levelling = rig.accelerometer, Levelling(rig.wheels is not None)
        self._sensors, self._tallies = sensors, tallies
        self._largest_drifts: dict[str, float] = {}

    def symptoms(self, estimate: Estimate) -> Iterator[Symptom]:
        states = estimate.states()
        if self._imu:
            self._levelling.add(estimate)
            yield from tilt_symptoms(self._imu, self._levelling.tilt())
        for sensor in self._sensors.values():
            yield from lever_symptoms(sensor, states)
            yield from delay_symptoms(sensor, states)
            yield from self._drift_symptoms(sensor, states)
            yield from _calibration_symptoms(sensor, self._tallies[sensor.name], states)
            heard = self._tallies[sensor.name].channels.values()
            if estimate.heading_known and any("yaw" in channel.axes for channel in heard):
                yield from _compass_symptoms(sensor, states)

    def _drift_symptoms(self, sensor: Sensor, states: States) -> Iterator[Symptom]:
        for channel in sensor.channels:
            names = [f"{sensor.name}.{channel.slow[row]}" for row in channel.rows if channel.slow]
            pairs = [states[name] for name in names if name in states]
            drift, sigma = max(((abs(value), sigma) for value, sigma in pairs), default=(0.0, 0.0))
            if drift - sigma > LARGE_DRIFT and channel.name in self._tallies[sensor.name].channels:
                largest = max(drift, self._largest_drifts.get(channel.key, 0.0))
                self._largest_drifts[channel.key] = largest
                other = peers_of(self._tallies, sensor.name, channel.name)
                details = {"channel": channel.name, "other": other, "factor": largest}
                details["check"] = what_to_check(sensor.settings.type)
                yield Symptom(agreement.DRIFTED, sensor.name, details, subject=channel.name)


def _calibration_symptoms(sensor: Sensor, tally: Tally, states: States) -> Iterator[Symptom]:
    """Scales and biases that are far outside their priors. One that is free to walk has none."""
    for name, (value, sigma) in states.items():
        owner, _, state = name.partition(".")
        if owner != sensor.name or state in (*LEVER_ARM, LATENCY):
            continue
        block = sensor.model.layout.blocks[name]
        usual = getattr(block, "usual", None) or block.sigma
        outside = abs(value - block.value) - 2.0 * sigma > OUTSIDE_PRIOR * usual
        outside = outside and block.is_bounded and not block.opposes_heading
        if outside and (block.unit or _has_shown_scale(sensor, tally, state)):
            limit, unit = 2.0 * usual, block.unit
            details = {
                "state": state_in_words(state),
                "name": state,
                "cause": cause_of_error(state),
                "value": value,
                "doubt": usual,
                "size": f"{value:+.3g} {unit}" if unit else f"{value:+.0%}",
                "usual": f"{limit:.2g} {unit}" if unit else f"{limit:.0%}",
            }
            yield Symptom(agreement.MISCALIBRATED, sensor.name, details, subject=state)


def _has_shown_scale(sensor: Sensor, tally: Tally, state: str) -> bool:
    """Without the motion that it scales, only outliers can have moved the state."""
    return all(
        tally.channels[channel.name].exercised
        for channel in sensor.channels
        if channel.role is Role.MOTION
        and state in channel.calibration
        and channel.name in tally.channels
    )


def _compass_symptoms(sensor: Sensor, states: States) -> Iterator[Symptom]:
    offset, sigma = states.get(f"{sensor.name}.{COMPASS_STATES[0]}", (0.0, 0.0))
    offset = math.remainder(offset, math.tau)
    if abs(offset) - 2.0 * sigma > LARGE_COMPASS_OFFSET:
        by_field = hasattr(sensor.settings, "declination")  # Which counts clockwise.
        details = {
            "degrees": math.degrees(abs(offset)),
            "setting": "declination" if by_field else "heading_offset",
            "correction": offset if by_field else -offset,
        }
        yield Symptom(agreement.COMPASS_OFFSET, sensor.name, details)
