"""The constants of the sensors that a run has learned, and the settings that would state them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from kf_estimator.fusion.estimator import Estimator
from kf_estimator.health.learned import States, mount_values, moved_by
from kf_estimator.health.levelling import Tilt
from kf_estimator.models.layout import Block, Effect, Parameter
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.parameters import LATENCY, LEVER_ARM, MEASURED_LEVER

SEEN = 0.4
"""A parameter has been seen once its sigma is under this share of the one that it started with."""
LEAST_DOUBT = 0.1
"""Tyres wear and brackets bend, so a value is written with at least this share of its prior."""
TILTS = ("tilt_roll", "tilt_pitch")
_INSTALLED = (
    "range_", "beacon_offset_of_", "bearing_offset", "baseline_offset", "steering_offset",
    "depth_scale", LATENCY,
)  # fmt: skip
"""Besides the parameters, these belong to the installation. A bias or an origin is one run's."""


class Value(NamedTuple):
    """How far one number of a sensor is from what the settings that were given say."""

    sensor: str
    name: str
    value: float
    sigma: float
    unit: str
    effect: Effect
    seen: bool
    drift: float = 0.0
    """Of a delay that is no constant: its change over the second half of the drive."""


def is_folded(value: Value) -> bool:
    """Whether a mount or a stamp can take it. The others stay states, which `known` starts."""
    return value.name in (*LEVER_ARM, *TILTS, LATENCY)


def values_of(estimator: Estimator, states: States) -> Iterator[Value]:
    for full_name, (value, sigma) in states.items():
        owner, _, name = full_name.partition(".")
        sensor, prior = estimator.sensors.get(owner), estimator.model.layout.blocks.get(full_name)
        if not (sensor and prior and prior.sigma and _is_constant(name, prior)):
            continue
        seen = sigma < SEEN * prior.sigma or name in sensor.settings.known
        seen &= not sensor.mount_moves or name not in LEVER_ARM
        if isinstance(prior, Parameter):
            if seen or name != "strafe_scale":  # Most robots cannot strafe.
                yield Value(owner, name, value, sigma, prior.unit, prior.effect, seen)
        elif seen:
            yield Value(owner, name, value, sigma, prior.unit, Effect.SCALE, seen)


def settings_of(estimator: Estimator, states: States) -> dict[str, Any]:
    """By their dotted keys: those with which the next run starts where this one ended."""
    values = list(values_of(estimator, states))
    seen = [each for each in values if each.seen]
    delays = time_offsets(estimator, {each[:2]: each.value for each in seen})
    return mounts(estimator, seen) | delays | known(estimator, values)


def mounts(
    estimator: Estimator, moves: Sequence[Value], tilt: Tilt | None = None
) -> dict[str, Any]:
    found = {}
    for name, sensor in estimator.sensors.items():
        own = {each.name: each.value for each in moves if each.sensor == name}
        mount = moved_by(sensor.mount, *(own.get(axis, 0.0) for axis in LEVER_ARM))
        if tilt and TILTS[0] in own:
            mount = tilt.applied_to(mount)
        if mount != sensor.mount:
            found[f"sensors.{name}.mount"] = mount_values(mount)
    return found


def time_offsets(estimator: Estimator, values: Mapping[tuple[str, str], float]) -> dict[str, float]:
    """They bring every sensor to the clock that the output keeps."""
    delays = {estimator.sensors[key[0]]: s for key, s in values.items() if key[1] == LATENCY}
    if not (delays and estimator.rig.clock):
        return {}
    delays[estimator.rig.clock] = 0.0
    clocks = [
        s for s in delays if s is estimator.rig.clock or _is_exact(s) or "x" in s.measured_axes()
    ]
    kept_s = delays[min(clocks, key=lambda sensor: (not _is_exact(sensor), delays[sensor]))]
    return {
        f"sensors.{sensor.name}.time_offset": round(sensor.settings.time_offset - late_s, 3) + 0.0
        for sensor, delay_s in delays.items()
        if (late_s := delay_s - kept_s)
    }


def known(estimator: Estimator, values: Sequence[Value]) -> dict[str, list[float]]:
    """What is left for the filter to start from, and how well that is known."""
    found, blocks = {}, estimator.model.layout.blocks
    placed = {each.sensor for each in values if each.seen and each.name in LEVER_ARM}
    for each in values:
        # A `mount` narrows the prior of both axes, so one that was not seen keeps its sigma too.
        if (each.seen and each.name not in TILTS) or (
            each.name in LEVER_ARM and each.sensor in placed
        ):
            stated = each.name in estimator.sensors[each.sensor].settings.known
            prior = blocks[f"{each.sensor}.{each.name}"].sigma
            least = MEASURED_LEVER if each.name in LEVER_ARM else LEAST_DOUBT * prior
            sigma = prior if stated else max(each.sigma, least)
            value = 0.0 if is_folded(each) else round(each.value, 4) + 0.0
            found[f"sensors.{each.sensor}.known.{each.name}"] = [value, float(f"{sigma:.2g}")]
    return found


def _is_constant(name: str, prior: Block) -> bool:
    return isinstance(prior, Parameter) or name.startswith(_INSTALLED)


def _is_exact(sensor: Sensor) -> bool:
    return getattr(sensor.settings, "latency", None) == 0.0
