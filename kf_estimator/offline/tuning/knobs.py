"""The settings that `tune` may move, and where each starts."""

import math
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass, replace
from pathlib import Path
from statistics import median
from typing import Any

from kf_estimator.config.build import build_estimator
from kf_estimator.config.ineffective import ineffective_settings
from kf_estimator.config.nesting import dotted, flatten
from kf_estimator.config.settings import Settings
from kf_estimator.declare import Declaration, declaration
from kf_estimator.fusion.estimator import Estimator
from kf_estimator.fusion.filtering.scene import LoneScene
from kf_estimator.offline.bags.reader import Message
from kf_estimator.sensors.base import DisturbedError, UnusableError

MOST_FACTOR = 100.0
"""No value moves further than this from its start. Beyond it lies a fault, not a noise level."""
_SOFTEN_POWER = -2.0
"""For `soften`, -log(1 - p) is a squared distance, and a shorter one allows for more outliers."""
_SAMPLES = 200
_MARK = 0.0123456789
"""A noise that no default has, to see which channels a setting governs."""

_Sigmas = dict[str, list[float]]
"""By the key of a channel. The name of each sensor that has published is a key too."""


@dataclass(frozen=True)
class Level:
    """A positive number, moved by factors. A probability p is moved by factors on -log(1 - p)."""

    key: str
    start: float
    rules: Declaration

    def value(self, log_factor: float) -> float:
        """Above zero, the filter allows for larger errors.

        To three digits, so that what is tried is exactly what is written.
        """
        power = _SOFTEN_POWER if self.key.endswith(".soften") else 1.0
        factor = min(max(math.exp(power * log_factor), 1.0 / MOST_FACTOR), MOST_FACTOR)
        value, most = self.start * factor, self.rules.at_most or math.inf
        if most <= 1.0:
            value = 1.0 - (1.0 - self.start) ** factor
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
    """A zero, or a probability of 1, turns something off. It stays, as do silent sensors."""
    estimator = build_estimator(settings)
    sigmas = _sigmas_in_use(estimator, messages)
    knobs: list[Knob] = []
    for key, value, rules in declared(settings):
        section, *inner = key.split(".")
        if section == "sensors" and inner[0] not in sigmas:
            continue
        if section == "sensors" and inner[1:] == ["adapt"] and value:
            knobs.append(Switch(key))
        elif rules.tunable and (value is None or isinstance(value, float)):
            start = _start(estimator, _marked(settings, key.split(".")), key, value, sigmas)
            if start and not start == rules.at_most == 1.0:
                knobs.append(Level(key, start, rules))
    return knobs


def _sigmas_in_use(estimator: Estimator, messages: Sequence[Message]) -> _Sigmas:
    """For each channel, the sigmas that a sample of the readings have, stated or by default."""
    scene = LoneScene(estimator.starter(1), estimator.datum)
    by_topic: dict[str, list[Any]] = defaultdict(list)
    for topic, arrival_ns, message in messages:
        by_topic[topic].append((message, arrival_ns))
    sigmas: _Sigmas = defaultdict(list)
    for sensor in estimator.sensors.values():
        own = by_topic[sensor.settings.topic] if sensor.settings.enabled else []
        for received in own[:: len(own) // _SAMPLES + 1]:
            with suppress(UnusableError, DisturbedError):
                message = sensor.record_of(*received)
                scene.stamp_ns = sensor.stamp_of(message)
                reading = sensor.read(message)
                observations, detail = reading.observations, reading.detail
                sigmas.setdefault(sensor.name, [])
                if detail is not None:
                    observations = [*observations, *sensor.observe(detail, scene)]
                for channel, _, noise in observations:
                    sigmas[channel.key].append(math.sqrt(noise.variance + noise.slow_sigma**2))
    return sigmas


def _start(
    estimator: Estimator, marked: Settings, key: str, value: float | None, sigmas: _Sigmas
) -> float | None:
    """None for a setting without effect. An unset one starts from the channels it would govern."""
    for name, section in marked.sensors.items():
        estimator.configure(name, section)
    sensors = list(estimator.sensors.values())
    if any(text.startswith(f"{key} ") for text in ineffective_settings(marked, sensors)):
        return None
    if value is not None:
        return value
    channels = [channel for sensor in sensors for channel in sensor.channels]
    governed = [c for c in channels if c.rule.configured == _MARK and not c.only_initialises]
    found = [sigma for channel in governed for sigma in sigmas.get(channel.key, ())]
    return median(found) if found else None


def _marked(section: Any, path: Sequence[str]) -> Any:
    """A copy in which the setting at the end of the path is `_MARK`."""
    if not path:
        return _MARK
    name, rest = path[0], path[1:]
    if isinstance(section, dict):
        return {**section, name: _marked(section[name], rest)}
    return replace(section, **{name: _marked(getattr(section, name), rest)})


def moved_paths(settings: Settings, parameters: Mapping[str, Any], out: Path) -> dict[str, Any]:
    """Relative file names, as seen from the folder of a new settings file."""
    written = flatten(parameters)
    return {
        key: os.path.relpath(Path(value).resolve(), out.parent.resolve())
        for key, value, rules in declared(settings)
        if rules.path and written.get(key) and not Path(written[key]).expanduser().is_absolute()
    }
