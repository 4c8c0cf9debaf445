"""The settings that `tune` may move, and where each starts."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass, replace
from statistics import median
from typing import Any

from kf_estimator.config.build import build_estimator
from kf_estimator.config.nesting import dotted
from kf_estimator.config.settings import Settings
from kf_estimator.declare import Declaration, declaration
from kf_estimator.offline.bag_reader import Message
from kf_estimator.sensors.base import DisturbedError, UnusableError

MOST_FACTOR = 100.0
"""No value moves further than this from its start. Beyond it lies a fault, not a noise level."""
_SAMPLES = 200
_MARK = 0.0123456789
"""A noise that no default has, to see which channels a setting governs."""


@dataclass(frozen=True)
class Level:
    """A positive number, moved by factors. A share is moved by factors on its odds."""

    key: str
    start: float
    rules: Declaration

    def value(self, log_factor: float) -> float:
        """To three digits, so that what is tried is exactly what is written."""
        factor = min(max(math.exp(log_factor), 1.0 / MOST_FACTOR), MOST_FACTOR)
        value, most = self.start * factor, self.rules.at_most or math.inf
        if most < 1.0:
            value /= 1.0 - self.start + value
        return min(max(float(f"{value:.3g}"), self.rules.at_least or 0.0), most)


@dataclass(frozen=True)
class Switch:
    """A setting that is on, and may be turned off."""

    key: str

    def value(self, _log_factor: float) -> bool:
        return False


Knob = Level | Switch


def declared(section: Any, prefix: str = "") -> Iterator[tuple[str, Any, Declaration]]:
    """The dotted key, the value and the declaration of every setting under a section."""
    for field in fields(section):
        key, value = dotted(prefix, field.name), getattr(section, field.name)
        if is_dataclass(value):
            yield from declared(value, key)
        elif key == "sensors":
            for name, sensor in value.items():
                yield from declared(sensor, dotted(key, name))
        elif "setting" in field.metadata:
            yield key, value, declaration(field)


def find_knobs(settings: Settings, messages: Sequence[Message]) -> list[Knob]:
    """A value of zero turns something off, and is left alone, as are sensors that never speak."""
    sigmas = _sigmas_in_use(settings, messages)
    spoken = {key.partition(".")[0] for key in sigmas}
    knobs: list[Knob] = []
    for key, value, rules in declared(settings):
        section, *inner = key.split(".")
        if section == "sensors" and inner[0] not in spoken:
            continue
        if section == "sensors" and inner[1:] == ["adapt"] and value:
            knobs.append(Switch(key))
        elif rules.tunable:
            if value is None and section == "sensors" and len(inner) == 2:
                value = _unset_noise(settings, inner[0], inner[1], sigmas)
            if isinstance(value, float) and value > 0.0:
                knobs.append(Level(key, value, rules))
    return knobs


def _sigmas_in_use(settings: Settings, messages: Sequence[Message]) -> dict[str, list[float]]:
    """For each channel, the sigmas that a sample of the readings have, stated or by default."""
    estimator = build_estimator(settings)
    scene = estimator.starter(1)
    by_topic: dict[str, list[Any]] = defaultdict(list)
    for topic, _, message in messages:
        by_topic[topic].append(message)
    sigmas: dict[str, list[float]] = defaultdict(list)
    for sensor in estimator.sensors.values():
        own = by_topic[sensor.settings.topic] if sensor.settings.enabled else []
        for message in own[:: len(own) // _SAMPLES + 1]:
            scene.stamp_ns = sensor.stamp_of(message)
            with suppress(UnusableError, DisturbedError):
                observations, _, detail = sensor.read(message)
                sigmas.setdefault(sensor.name, [])
                if detail is not None:
                    observations = [*observations, *sensor.observe(detail, scene)]
                for channel, _, noise in observations:
                    sigmas[channel.key].append(math.sqrt(noise.variance + noise.slow_sigma**2))
    return sigmas


def _unset_noise(
    settings: Settings, sensor: str, name: str, sigmas: Mapping[str, list[float]]
) -> float | None:
    """The usual sigma of the channels that a setting would govern. None if none is in use."""
    marked = {**settings.sensors, sensor: replace(settings.sensors[sensor], **{name: _MARK})}
    channels = build_estimator(replace(settings, sensors=marked)).sensors[sensor].channels
    governed = [c for c in channels if c.rule.configured == _MARK and not c.only_places]
    found = [sigma for channel in governed for sigma in sigmas.get(channel.key, ())]
    return median(found) if found else None
