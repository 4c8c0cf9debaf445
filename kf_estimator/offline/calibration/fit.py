"""Runs the filter over a drive, and turns what it has learned by the end into settings.

The filter's last belief about a constant is that of the whole run. It is a linearised one, so the
run is repeated from the corrected settings until the corrections are small.
"""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.config.nesting import merged, nest
from kf_estimator.errors import DataError
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.health.learned import mount_values, moved_by
from kf_estimator.health.levelling import Levelling, Tilt
from kf_estimator.models.layout import Effect, Parameter
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.playback import estimates
from kf_estimator.offline.replay.recording import sensor_messages
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.parameters import LATENCY, LEVER_ARM

MOST_PASSES, RATE_HZ = 4, 2.0
SEEN = 0.4
"""A parameter has been seen once its sigma is under this share of the one that it started with."""
SETTLED = {"m": 0.02, "s": 0.02, "rad": 0.01}
"""A smaller correction is linear enough."""
LEAST_DOUBT = 0.1
"""Tyres wear and brackets bend, so a value is written with at least this share of its prior."""
TILT_SEEN = math.radians(1.0)
TILTS = ("tilt_roll", "tilt_pitch")


class Value(NamedTuple):
    """How far one number of a sensor is from what the settings that were given say."""

    sensor: str
    name: str
    value: float
    sigma: float
    unit: str
    effect: Effect
    seen: bool


class Calibration(NamedTuple):
    values: list[Value]
    changes: dict[str, Any]
    """The settings to change, by their dotted keys."""
    frames: dict[str, str]
    """Of the sensors whose messages name one."""


class _Pass(NamedTuple):
    estimator: Estimator
    values: list[Value]
    tilt: Tilt | None
    frames: dict[str, str]


def calibrate(
    bag: Bag, parameters: Mapping[str, Any], folder: Path = Path(), progress: bool = False
) -> Calibration:
    """`parameters` are those of a settings file in `folder`."""
    changes: dict[str, Any] = {}
    folded: dict[tuple[str, str], float] = {}
    totals: dict[tuple[str, str], Value] = {}
    for _ in range(MOST_PASSES):
        last = _run(bag, merged(parameters, nest(changes)), folder, progress)
        # Only what a mount or a stamp can take is folded in, so the others' priors count once.
        moves = [each for each in last.values if each.seen and _is_folded(each)]
        totals |= {v[:2]: v._replace(value=v.value + folded.get(v[:2], 0.0)) for v in last.values}
        folded |= {each[:2]: each.value + folded.get(each[:2], 0.0) for each in moves}
        changes |= _mounts(last, moves) | _time_offsets(last.estimator, moves)
        if all(abs(each.value) < max(SETTLED[each.unit], each.sigma) for each in moves):
            break
    return Calibration(list(totals.values()), changes | _known(last), last.frames)


def _run(bag: Bag, parameters: Mapping[str, Any], folder: Path, progress: bool) -> _Pass:
    settings = settings_from(parameters, folder)
    estimator = build_estimator(settings)
    messages = sensor_messages(bag, estimator, progress)
    estimator.add_static(bag.static_transforms(estimator.topics))
    levelling, last = Levelling(estimator.rig.wheels is not None), None
    for last in estimates(estimator, messages, RATE_HZ):
        levelling.add(last)
    if last is None:
        raise DataError(f"{bag.path} has no usable readings; `replay` says why")
    values = list(_values(estimator, last.states()))
    imu, tilt = estimator.rig.accelerometer, levelling.tilt()
    if imu and tilt:
        seen = tilt.sigma < TILT_SEEN
        values += [
            Value(imu.name, name, angle, tilt.sigma, "rad", Effect.MOUNT, seen)
            for name, angle in zip(TILTS, tilt)
        ]
    return _Pass(estimator, values, tilt, estimator.frames.of_mounts)


def _values(estimator: Estimator, states: Mapping[str, tuple[float, float]]) -> Iterator[Value]:
    for full_name, (value, sigma) in states.items():
        (sensor, _, name), prior = (
            full_name.partition("."),
            estimator.model.layout.blocks[full_name],
        )
        if isinstance(prior, Parameter) and sensor in estimator.sensors and prior.sigma:
            seen = sigma < SEEN * prior.sigma or name in estimator.sensors[sensor].settings.known
            seen &= not estimator.sensors[sensor].mount_moves or name not in LEVER_ARM
            if seen or name != "strafe_scale":  # Most robots cannot strafe.
                yield Value(sensor, name, value, sigma, prior.unit, prior.effect, seen)


def _is_folded(value: Value) -> bool:
    return value.name in (*LEVER_ARM, *TILTS, LATENCY)


def _mounts(run: _Pass, moves: list[Value]) -> dict[str, Any]:
    found = {}
    for name, sensor in run.estimator.sensors.items():
        own = {each.name: each.value for each in moves if each.sensor == name}
        mount = moved_by(sensor.mount, *(own.get(axis, 0.0) for axis in LEVER_ARM))
        if run.tilt and TILTS[0] in own:
            mount = run.tilt.applied_to(mount)
        if mount != sensor.mount:
            found[f"sensors.{name}.mount"] = mount_values(mount)
    return found


def _time_offsets(estimator: Estimator, moves: list[Value]) -> dict[str, float]:
    """They bring every sensor to the clock that the output keeps."""
    delays = {estimator.sensors[each.sensor]: each.value for each in moves if each.name == LATENCY}
    if not (delays and estimator.rig.clock):
        return {}
    delays[estimator.rig.clock] = 0.0
    kept_s = delays[min(delays, key=lambda sensor: (not _is_exact(sensor), delays[sensor]))]
    return {
        f"sensors.{sensor.name}.time_offset": round(sensor.settings.time_offset - late_s, 3) + 0.0
        for sensor, delay_s in delays.items()
        if (late_s := delay_s - kept_s)
    }


def _is_exact(sensor: Sensor) -> bool:
    return not sensor.settings.latency


def _known(run: _Pass) -> dict[str, list[float]]:
    """What is left for the filter to start from, and how well that is known."""
    found, blocks = {}, run.estimator.model.layout.blocks
    for each in run.values:
        if each.seen and each.name not in TILTS:
            stated = each.name in run.estimator.sensors[each.sensor].settings.known
            prior = blocks[f"{each.sensor}.{each.name}"].sigma
            sigma = prior if stated else max(each.sigma, LEAST_DOUBT * prior)
            value = 0.0 if _is_folded(each) else round(each.value, 4) + 0.0
            found[f"sensors.{each.sensor}.known.{each.name}"] = [value, float(f"{sigma:.2g}")]
    return found
