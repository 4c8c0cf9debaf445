"""What known message types and topics hold, from the files in `drivers/` and a user's own."""

import os
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from kf_estimator.errors import DataError, SettingsError, suggestion
from kf_estimator.messages.mapping.forms import SENSOR_FORMS, Form
from kf_estimator.messages.mapping.paths import full_type
from kf_estimator.system.text_file import read_text

VARIABLE = "KF_ESTIMATOR_PROFILES"
"""Lists a user's files and folders of profiles, as `PATH` does. They win over ours."""
MEASUREMENT, ESTIMATE, OTHER = ROLES = ("measurement", "estimate", "other")
MOST_BYTES = 1_000_000

_OURS = Path(__file__).with_name("drivers")
_KEYS = {
    "message": (str, list), "topic": (str, list), "role": (str,), "what": (str,),
    "sensors": (dict,),
}  # fmt: skip


class Usage(NamedTuple):
    """How one type of sensor reads the message."""

    fields: dict[str, str]
    settings: dict[str, Any]
    """Those that follow from the type, such as `velocity_frame`."""
    ask: dict[str, str]
    """Those that depend on how the driver is set up, each with how to choose it."""
    usual_mount: list[float] | None
    """For `init` to write, if TF does not have the frame."""


class DriverProfile(NamedTuple):
    messages: tuple[str, ...]
    topics: tuple[str, ...]
    """Patterns. If there are any, it is about those topics only, and only `init` goes by it."""
    role: str
    what: str
    sensors: dict[str, Usage]
    is_ours: bool


def profile_of(message_type: str, topic: str = "") -> DriverProfile | None:
    """The one for this topic, or else the one for the whole type."""
    own = [p for p in profiles() if any(fnmatchcase(message_type, each) for each in p.messages)]
    by_topic = (p for p in own if any(fnmatchcase(topic, each) for each in p.topics))
    return next(by_topic, None) or next((p for p in own if not p.topics), None)


def usage_of(message_type: str, form: Form | None) -> Usage | None:
    profile = profile_of(message_type)
    usages = profile.sensors.items() if profile else ()
    return next((usage for kind, usage in usages if SENSOR_FORMS[kind] is form), None)


def readable_types(form: Form) -> list[str]:
    return [name for each in profiles() for name in each.messages if usage_of(name, form)]


def profiles() -> tuple[DriverProfile, ...]:
    """Raises a `SettingsError` for a file that cannot be used."""
    return _profiles(os.environ.get(VARIABLE, ""))


@cache
def _profiles(listed: str) -> tuple[DriverProfile, ...]:
    found: list[DriverProfile] = []
    for place in (*map(Path, filter(None, listed.split(os.pathsep))), _OURS):
        for file in sorted(place.glob("*.y*ml")) if place.is_dir() else [place]:
            found += _read(file, place is _OURS)
    return tuple(found)


def _read(file: Path, is_ours: bool) -> Iterator[DriverProfile]:
    # The C loader is ten times as quick, but overflows its stack on a file that nests deeply.
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader) if is_ours else yaml.SafeLoader
    try:
        entries = yaml.load(read_text(file, MOST_BYTES), loader)
    except DataError as error:
        raise SettingsError(f"{VARIABLE}: {error}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise SettingsError(f"{file} is not YAML: {' '.join(str(error).split())}") from None
    if not isinstance(entries, list):
        raise SettingsError(f"{file} must be a list of profiles, each beginning with `- message:`.")
    for number, entry in enumerate(entries, start=1):
        yield _profile(entry, f"{file}, profile {number}", is_ours)


def _profile(entry: Any, where: str, is_ours: bool) -> DriverProfile:
    if not isinstance(entry, dict) or "message" not in entry:
        raise SettingsError(f"{where} has no `message`.")
    for key, value in entry.items():
        if key not in _KEYS:
            hint = suggestion(str(key), _KEYS) or f" It has {', '.join(_KEYS)}."
            raise SettingsError(f"{where}: {key} is no key of a profile.{hint}")
        if not isinstance(value, _KEYS[key]):
            kind = "a section for each type of sensor" if key == "sensors" else "text"
            raise SettingsError(f"{where}: {key} must be {kind}.")
    role, sections = entry.get("role", MEASUREMENT), entry.get("sensors", {})
    if role not in ROLES:
        raise SettingsError(f"{where}: role is {role!r}, but must be one of {', '.join(ROLES)}.")
    if role == MEASUREMENT and not sections:
        raise SettingsError(f"{where} needs `sensors`, or a `role` other than {MEASUREMENT}.")
    return DriverProfile(
        tuple(_type_pattern(name, where) for name in _texts(entry["message"])),
        _texts(entry.get("topic", [])),
        role,
        entry.get("what", ""),
        {kind: _usage(kind, each, f"{where}, sensors.{kind}") for kind, each in sections.items()},
        is_ours,
    )


def _usage(kind: Any, section: Any, where: str) -> Usage:
    if kind not in SENSOR_FORMS:
        hint = suggestion(str(kind), SENSOR_FORMS) or f" They are {', '.join(SENSOR_FORMS)}."
        raise SettingsError(f"{where} is no type of sensor that takes `fields`.{hint}")
    settings = dict(_section(section, where))
    fields, ask = (
        {str(k): str(v) for k, v in _section(settings.pop(key, {}), f"{where}.{key}").items()}
        for key in ("fields", "ask")
    )
    mount = settings.pop("usual_mount", None)
    return Usage(fields, settings, ask, mount)


def _section(value: Any, where: str) -> Mapping[Any, Any]:
    if not isinstance(value, dict):
        raise SettingsError(f"{where} must be a section of names and values.")
    return value


def _texts(value: str | list[Any]) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else tuple(map(str, value))


def _type_pattern(name: str, where: str) -> str:
    """As a type's full name, in which `*` stands for any letters."""
    package, *_, kind = name.strip().split("/") if "/" in name else ("", name)
    full_type(name.replace("*", "x"), where)
    return f"{package}/msg/{kind}"
