"""Changes values in the text of a parameter file, and leaves its comments and its layout alone."""

from collections.abc import Iterator, Mapping
from typing import Any

import yaml

from kf_estimator.config.writing import value_text
from kf_estimator.errors import SettingsError

_Entry = tuple[yaml.Node, yaml.Node]


def edited(text: str, changes: Mapping[str, Any]) -> str:
    """`changes` are by dotted key. A key that the text lacks joins the section nearest to it."""
    for key, value in changes.items():
        text = _with(text, key, value_text(value, key))
    return text


def _with(text: str, key: str, value: str) -> str:
    sections = _parameter_sections(yaml.compose(text, yaml.SafeLoader))
    places = [_deepest(section, key) for section in sections]
    # A later section overrides an earlier one, so of two that are as near it is the one to change.
    node, missing = min(reversed(places), key=lambda place: len(place[1]))
    if not missing:
        return f"{text[: node.start_mark.index].rstrip()} {value}{text[_end(node) :]}"
    if not (isinstance(node, yaml.MappingNode) and node.value):
        raise SettingsError(f"{key} cannot be added to the section at line {_line(node)}.")
    *outer, name = missing.split(".")
    if node.flow_style:
        entry = "".join(f"{each}: {{" for each in outer) + f"{name}: {value}" + "}" * len(outer)
        return f"{text[: _end(node.value[-1][1])]}, {entry}{text[_end(node.value[-1][1]) :]}"
    indent = " " * node.value[0][0].start_mark.column
    lines = [f"{indent}{'  ' * depth}{each}:" for depth, each in enumerate((*outer, name))]
    end = len(text) if (found := text.find("\n", _end(node))) < 0 else found
    return "\n".join((text[:end], *lines)) + f" {value}{text[end:]}"


def _parameter_sections(root: Any) -> list[yaml.Node]:
    return list(_under_ros_parameters(root)) or [root]


def _under_ros_parameters(node: yaml.Node) -> Iterator[yaml.Node]:
    for name, inner in _entries(node):
        yield from [inner] if name.value == "ros__parameters" else _under_ros_parameters(inner)


def _deepest(node: yaml.Node, key: str) -> tuple[yaml.Node, str]:
    """The node that is furthest along a key, and the part of the key that it lacks."""
    found = [
        _deepest(inner, key[len(name.value) + 1 :])
        for name, inner in _entries(node)
        if key and f"{key}.".startswith(f"{name.value}.")
    ]
    return min(found, key=lambda place: len(place[1]), default=(node, key))


def _entries(node: yaml.Node) -> list[_Entry]:
    return list(node.value) if isinstance(node, yaml.MappingNode) else []


def _end(node: yaml.Node) -> int:
    """Where its last value ends. A block's own end lies past the comments that follow it."""
    if isinstance(node, yaml.CollectionNode) and not node.flow_style:
        last = node.value[-1]
        return _end(last[1] if isinstance(node, yaml.MappingNode) else last)
    return int(node.end_mark.index)


def _line(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1
