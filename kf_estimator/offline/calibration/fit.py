"""Runs the filter over a drive, and turns what it has learned by the end into settings.

The filter's last belief about a constant is that of the whole run. It is a linearised one, so the
run is repeated from the corrected settings until the corrections are small.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.config.nesting import merged, nest
from kf_estimator.errors import DataError
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.health.findings import Finding, Logbook
from kf_estimator.health.learned import (
    LEAST_DELAY,
    SURE,
    States,
    lever_symptoms,
    tilt_symptoms,
)
from kf_estimator.health.levelling import Levelling, Tilt
from kf_estimator.messages.records import TF_TOPIC
from kf_estimator.models.layout import Effect, Parameter
from kf_estimator.offline.bags.reader import Bag, Message
from kf_estimator.offline.playback import estimates
from kf_estimator.offline.replay.recording import sensor_messages
from kf_estimator.offline.results.constants import (
    TILTS,
    Value,
    is_folded,
    known,
    mounts,
    time_offsets,
    values_of,
)
from kf_estimator.sensors.parameters import LATENCY, LEVER_ARM

MOST_PASSES, RATE_HZ, ESTIMATES_A_NOTE = 4, 2.0, 10
SETTLED = {"m": 0.02, "s": 0.02, "rad": 0.01}
"""A smaller correction is linear enough."""
STEADY_SHARE = 0.3
"""A delay that changes by more than this share of itself is two clocks that drift apart."""
TILT_SEEN = math.radians(1.0)


class Calibration(NamedTuple):
    values: list[Value]
    changes: dict[str, Any]
    """The settings to change, by their dotted keys."""
    frames: dict[str, str]
    """Of the sensors whose messages name one."""
    findings: list[Finding]
    """On the mounts that were not folded into the settings."""


class _Pass(NamedTuple):
    estimator: Estimator
    values: list[Value]
    tilt: Tilt | None
    frames: dict[str, str]
    findings: list[Finding]


def calibrate(
    bag: Bag,
    parameters: Mapping[str, Any],
    folder: Path = Path(),
    progress: bool = False,
    folds: Callable[[Value], bool] = is_folded,
    stretch_s: tuple[float, float] = (-math.inf, math.inf),
) -> Calibration:
    """`parameters` are those of a settings file in `folder`.

    It corrects the mounts and stamps that `folds` accepts, by what arrived within `stretch_s` of
    the first message.
    """
    given = build_estimator(settings_from(parameters, folder))
    changes: dict[str, Any] = {}
    folded: dict[tuple[str, str], float] = {}
    totals: dict[tuple[str, str], Value] = {}
    for _ in range(MOST_PASSES):
        stated = nest(changes | _lever_priors(given, changes) | time_offsets(given, folded))
        last = _run(bag, merged(parameters, stated), folder, progress, stretch_s)
        moves = [each for each in last.values if each.seen and folds(each)]
        totals |= {v[:2]: v._replace(value=v.value + folded.get(v[:2], 0.0)) for v in last.values}
        folded |= {each[:2]: totals[each[:2]].value for each in moves}
        changes |= mounts(last.estimator, moves, last.tilt)
        if all(abs(each.value) < max(SETTLED[each.unit], each.sigma) for each in moves):
            break
    for key, each in totals.items():
        if abs(each.drift) > STEADY_SHARE * abs(each.value):
            totals[key] = each._replace(seen=False)
            folded.pop(key, None)
        else:
            totals[key] = each._replace(drift=0.0)
    steady = [each for each in last.values if not totals[each[:2]].drift]
    changes |= time_offsets(given, folded) | known(last.estimator, steady)
    return Calibration(list(totals.values()), changes, last.frames, last.findings)


def _lever_priors(given: Estimator, changes: Mapping[str, Any]) -> dict[str, float]:
    """A mount that a pass has written is no measured one, and must not narrow the next's prior."""
    blocks = given.model.layout.blocks
    return {
        f"sensors.{name}.lever_arm_sigma": prior.sigma
        for name, sensor in given.sensors.items()
        if f"sensors.{name}.mount" in changes and LEVER_ARM[0] not in sensor.settings.known
        if isinstance(prior := blocks.get(f"{name}.{LEVER_ARM[0]}"), Parameter)
    }


def _run(
    bag: Bag,
    parameters: Mapping[str, Any],
    folder: Path,
    progress: bool,
    stretch_s: tuple[float, float],
) -> _Pass:
    settings = settings_from(parameters, folder)
    estimator = build_estimator(settings)
    messages = _within(sensor_messages(bag, estimator, progress), *stretch_s)
    estimator.add_static(bag.static_transforms(estimator.topics))
    levelling, last, earlier = Levelling(estimator.rig.wheels is not None), None, []
    for count, last in enumerate(estimates(estimator, messages, RATE_HZ)):
        levelling.add(last)
        if not count % ESTIMATES_A_NOTE:
            earlier.append(last.states())
    if last is None:
        raise DataError(f"{bag.path} has no usable readings; `replay` says why")
    states, halfway = last.states(), earlier[len(earlier) // 2]
    values = [_with_drift(each, halfway) for each in values_of(estimator, states)]
    symptoms = [s for each in estimator.sensors.values() for s in lever_symptoms(each, states)]
    imu, tilt = estimator.rig.accelerometer, levelling.tilt()
    if imu and tilt:
        seen = tilt.sigma < TILT_SEEN
        values += [
            Value(imu.name, name, angle, tilt.sigma, "rad", Effect.MOUNT, seen)
            for name, angle in zip(TILTS, tilt)
        ]
        symptoms += tilt_symptoms(imu, tilt)
    logbook = Logbook()
    logbook.enter(symptoms, 0)
    return _Pass(estimator, values, tilt, estimator.frames.of_mounts, logbook.findings())


def _within(messages: Iterator[Message], start_s: float, end_s: float) -> Iterator[Message]:
    first_ns = None
    for message in messages:
        first_ns = message[1] if first_ns is None else first_ns
        time_s = (message[1] - first_ns) * 1e-9
        if time_s > end_s:
            return
        if time_s >= start_s or message[0] == TF_TOPIC:
            yield message


def _with_drift(value: Value, halfway: States) -> Value:
    if value.name != LATENCY or not value.seen:
        return value
    before, sigma = halfway.get(f"{value.sensor}.{LATENCY}", (0.0, math.inf))
    drift = value.value - before
    return value._replace(drift=drift) if abs(drift) > max(SURE * sigma, LEAST_DELAY) else value
