"""The one loader of settings files, for the node and the commands."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from kf_estimator.config.nesting import flatten, merged, nest
from kf_estimator.config.yaml_text import parse_yaml
from kf_estimator.errors import DataError, SettingsError
from kf_estimator.system.text_file import read_text

__all__ = [
    "flatten",
    "merged",
    "nest",
    "read_nodes",
    "read_parameters",
    "read_yaml",
    "refuse_robot_localization",
]

MOST_FILE_BYTES = 1_000_000
"""A commented file for dozens of sensors takes a few tens of kilobytes."""

_DEFAULT_NODE = "estimator_node"
_PARAMETERS = "ros__parameters"
_MISSPELT_PARAMETERS = re.compile(r"ros2?[_ -]*param\w*", re.IGNORECASE)
_ROBOT_LOCALIZATION_KEY = re.compile(r"(odom|imu|pose|twist)\d+(_config)?")

_Sections = dict[str, dict[str, Any]]
"""Parameters by full node name or pattern, in the order of the file."""


def read_yaml(path: Path | str, repeats: list[str] | None = None) -> dict[str, Any]:
    """The mapping in a YAML file. Keys are text, and an empty file is an empty mapping."""
    try:
        text = read_text(Path(path), max_bytes=MOST_FILE_BYTES)
    except DataError as error:
        raise SettingsError(str(error)) from None
    try:
        document = parse_yaml(text, repeats)
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None
    if not isinstance(document, dict | None):
        raise SettingsError(f"{path} must hold lines of the form 'key: value'.")
    return document or {}


def read_parameters(
    path: Path | str, node_name: str | None = None, namespace: str = ""
) -> dict[str, Any]:
    """The nested parameters that a ROS 2 parameter file gives to a node.

    With no `node_name`, the node is the one whose section holds `sensors`, whatever its name.
    """
    document = read_yaml(path)
    try:
        sections = _sections(document)
        if not any("sensors" in section for section in sections.values()):
            for section in sections.values():
                refuse_robot_localization(section)
        node = _full_name(namespace, node_name) if node_name else _node_with_sensors(sections)
        parameters = _parameters_of(node, sections)
        refuse_robot_localization(parameters)
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None
    return parameters


def read_nodes(
    path: Path | str, repeats: list[str] | None = None
) -> dict[str, tuple[dict[str, Any], dict[str, Any]]]:
    """For each node name or pattern in a file: its own section, and all that applies to it."""
    document = read_yaml(path, repeats)
    try:
        sections = _sections(document)
        return {name: (own, _parameters_of(name, sections)) for name, own in sections.items()}
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None


def refuse_robot_localization(parameters: Mapping[str, Any]) -> None:
    """Raise a `SettingsError` that points to `migrate` if these are that package's parameters."""
    for key in parameters:
        if _ROBOT_LOCALIZATION_KEY.fullmatch(key):
            raise SettingsError(
                f"'{key}' is a robot_localization setting. Convert the file with "
                "`kf-estimator migrate FILE --out NEW_FILE`."
            )


def _full_name(*parts: str) -> str:
    return "/" + "/".join(name for part in parts for name in part.split("/") if name)


def _sections(document: dict[str, Any]) -> _Sections:
    if not _has_parameters_level(document):
        if not document or not all(_looks_like_node(*item) for item in document.items()):
            return {"/**": nest(document)}
        document = {name: {_PARAMETERS: section} for name, section in document.items()}
    sections: _Sections = {}
    for name, parameters in _walk(document, ""):
        sections[name] = merged(sections.get(name, {}), nest(parameters))
    return sections


def _has_parameters_level(level: Any) -> bool:
    return isinstance(level, dict) and any(
        _MISSPELT_PARAMETERS.fullmatch(key) or _has_parameters_level(value)
        for key, value in level.items()
    )


def _looks_like_node(name: str, section: Any) -> bool:
    return isinstance(section, dict) and (
        "/" in name or name == _DEFAULT_NODE or "sensors" in section
    )


def _walk(level: dict[str, Any], name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each node's parameters, down through any namespaces."""
    for key, value in level.items():
        if key == _PARAMETERS:
            if not isinstance(value, dict | None):
                raise SettingsError(f"{_PARAMETERS} must hold lines of the form 'key: value'.")
            yield name or "/**", value or {}
        elif _MISSPELT_PARAMETERS.fullmatch(key):
            raise SettingsError(f"'{key}' must be spelt '{_PARAMETERS}', with two underscores.")
        elif _has_parameters_level(value):
            yield from _walk(value, _full_name(name, key))
        else:
            raise SettingsError(f"'{key}' is not under '{_PARAMETERS}'. Check its indentation.")


def _matches(pattern: str, node: str) -> bool:
    """ROS's wildcards: `*` is one name and `**` is any number of them."""
    names = node.split("/")[1:]
    consumed = {0}
    for part in pattern.split("/")[1:]:
        if part == "**":
            consumed = set(range(min(consumed, default=len(names) + 1), len(names) + 1))
        else:
            consumed = {n + 1 for n in consumed if n < len(names) and part in ("*", names[n])}
    return len(names) in consumed


def _node_with_sensors(sections: _Sections) -> str:
    holders = [name for name, section in sections.items() if "sensors" in section]
    names = [name for name in holders if name != "/**"]
    if not names:
        # The shared section holds the sensors, or none does: look for the usual name instead.
        names = [name for name in sections if name.endswith(f"/{_DEFAULT_NODE}")]
    candidates = [re.sub(r"/\*+$", f"/{_DEFAULT_NODE}", name) for name in names]
    for node in candidates:
        if all(_matches(name, node) for name in names):
            return node
    if len(names) > 1:
        raise SettingsError(
            f"it has settings for several nodes ({', '.join(names)}). "
            "Give a file with only the one to use."
        )
    return next(iter(sections)) if len(sections) == 1 else f"/{_DEFAULT_NODE}"


def _parameters_of(node: str, sections: _Sections) -> dict[str, Any]:
    """As in ROS, the matching sections apply in the order of the file, and the last one wins."""
    parameters: dict[str, Any] = {}
    for name, section in sections.items():
        if _matches(name, node):
            parameters = merged(parameters, section)
    others = [name for name, section in sections.items() if "sensors" in section]
    if others and "sensors" not in parameters:
        raise SettingsError(
            f"its sensors are for the node {', '.join(others)}, but this node is {node}. "
            "Change the name in the file to '/**', which suits any node."
        )
    return parameters
