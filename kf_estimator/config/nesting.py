"""The two shapes of a parameter mapping: nested, as in a file, and dotted, as in a ROS node."""

from collections.abc import Mapping
from typing import Any

from kf_estimator.errors import SettingsError

MOST_DEPTH = 32
"""Levels of nesting. Real files use under ten; the limit keeps recursion far from Python's own."""


def dotted(prefix: str, name: object) -> str:
    """The full key of `name` in the section `prefix`, which is empty at the top."""
    return f"{prefix}.{name}" if prefix else str(name)


def flatten(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Every value by its dotted key. An empty section counts as a value."""
    flat: dict[str, Any] = {}
    for name, value in nested.items():
        key = dotted(prefix, name)
        inner = flatten(value, key) if isinstance(value, Mapping) and value else {key: value}
        for inner_key, inner_value in inner.items():
            if inner_key in flat:
                raise SettingsError(f"{inner_key} is set twice. Keep one.")
            flat[inner_key] = inner_value
    return flat


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    """Sections from dotted keys, at whichever level they are written."""
    nested: dict[str, Any] = {}
    for key, value in flatten(flat).items():
        *sections, name = key.split(".")
        if len(sections) >= MOST_DEPTH:
            raise SettingsError(f"{key[:60]}... is nested more than {MOST_DEPTH} levels deep.")
        level = nested
        for depth, section in enumerate(sections, start=1):
            level = level.setdefault(section, {})
            if not isinstance(level, dict):
                raise _value_and_section(".".join(sections[:depth]))
        if isinstance(value, Mapping):
            level.setdefault(name, {})
        elif name in level:
            raise _value_and_section(key)
        else:
            level[name] = value
    return nested


def merged(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `overrides` laid over it. Sections merge; values and lists are replaced."""
    result = dict(base)
    for name, value in overrides.items():
        both_sections = isinstance(value, Mapping) and isinstance(result.get(name), Mapping)
        result[name] = merged(result[name], value) if both_sections else value
    return result


def _value_and_section(key: str) -> SettingsError:
    return SettingsError(f"{key} is set twice, as a value and as a section. Keep one.")
