"""Finds the settings that take radians and were given degrees.

They are named and not refused, because a whole number of turns too many does no harm.
"""

import math
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

from kf_estimator.config.nesting import dotted
from kf_estimator.config.writing import value_text
from kf_estimator.health.catalogue.content import DEGREES
from kf_estimator.health.findings import WARNING, Finding

LARGEST_ANGLE = 3.0 * math.pi
"""A sum of a declination and an offset may pass 2π, but not by half a turn."""
LARGEST_NOISE_DEGREES = 360.0
"""A larger noise says that the angle is unknown, in any unit."""


def angle_findings(section: Any, where: str = "", sensor: str = "") -> Iterator[Finding]:
    """For checked settings, and all the sections in them."""
    for field in fields(section):
        key, value = dotted(where, field.name), getattr(section, field.name)
        rules = field.metadata.get("setting")
        if is_dataclass(value):
            yield from angle_findings(value, key, sensor)
        elif key == "sensors":
            for name, each in value.items():
                yield from angle_findings(each, dotted(key, name), name)
        elif rules and (meant := _in_radians(value, rules.unit)) is not value:
            if not rules.tunable:
                yield _finding(key, value, meant, sensor, DEGREES.severity)
            elif value <= LARGEST_NOISE_DEGREES:
                yield _finding(key, value, meant, sensor, WARNING)


def _in_radians(value: Any, unit: str) -> Any:
    """The value with its angles converted, if one of them is too large. Else the value itself."""
    if unit == "rad" and isinstance(value, float):
        return round(math.radians(value), 4) if abs(value) > LARGEST_ANGLE else value
    if unit in ("rad", "m, rad") and isinstance(value, tuple):
        # A pose is x, y and yaw, or x, y, z and three angles.
        lengths = 0 if unit == "rad" else min(len(value) - 1, 3)
        if any(abs(angle) > LARGEST_ANGLE for angle in value[lengths:]):
            return (*value[:lengths], *(round(math.radians(each), 4) for each in value[lengths:]))
    return value


def _finding(key: str, value: Any, meant: Any, sensor: str, severity: str) -> Finding:
    details = {"key": key, "value": value_text(value), "radians": value_text(meant)}
    text, fix = (each.format_map(details) for each in (DEGREES.text, DEGREES.fix))
    return Finding(DEGREES.code, sensor, severity, text, fix, True, 0, 0, details)
