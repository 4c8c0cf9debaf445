"""Parameters to the text of a ROS 2 parameter file that ROS's own parser reads."""

import math
import re
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any

import yaml

from kf_estimator.config.checking import BOOLEAN_WORDS
from kf_estimator.config.nesting import dotted, flatten, nest
from kf_estimator.errors import SettingsError

_INDENT = "  "
_BARE_TEXT = re.compile(r"[A-Za-z_/][A-Za-z0-9_/.-]*")
_NOT_TEXT_TO_ROS = {*BOOLEAN_WORDS, "y", "n", "null", "nan", "inf", "infinity"}


def parameter_file_text(
    parameters: Mapping[str, Any],
    header: str = "",
    comments: Mapping[str, str] = MappingProxyType({}),
) -> str:
    """A parameter file for any node, with `comments` (by dotted key) above their keys.

    ROS has no empty value and no nested list. So None, an empty list and an empty section are
    left out, which leaves the setting at its default, and a matrix is written flat, row by row.
    """
    values = {key: _plain(value) for key, value in flatten(parameters).items()}
    kept = nest({key: value for key, value in values.items() if value not in (None, [], {})})
    lines = [*_comment_lines(header, ""), "/**:", f"{_INDENT}ros__parameters:"]
    if not kept:
        lines[-1] += " {}"
    lines += _section_lines(kept, "", _INDENT * 2, comments)
    return "\n".join(lines) + "\n"


def value_text(value: Any, key: str = "The value") -> str:
    """One value or list as it is written in a parameter file."""
    if not isinstance(value, list | tuple):
        return _scalar_text(value, key)
    items = _plain(value)
    kinds = {type(item) for item in items}
    if kinds == {int, float}:
        items = [float(item) for item in items]
    elif len(kinds) > 1:
        raise SettingsError(f"{key} mixes kinds of value in one list, which ROS cannot read.")
    return f"[{', '.join(_scalar_text(item, key) for item in items)}]"


def _plain(value: Any) -> Any:
    """NumPy's values as Python's, and any sequence as a flat list."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list | tuple):
        return value
    parts = map(_plain, value)
    return [item for part in parts for item in (part if isinstance(part, list) else [part])]


def _section_lines(
    section: Mapping[str, Any], prefix: str, indent: str, comments: Mapping[str, str]
) -> Iterator[str]:
    for name, value in section.items():
        key = dotted(prefix, name)
        yield from _comment_lines(comments.get(key, ""), indent)
        if isinstance(value, Mapping):
            yield f"{indent}{_string_text(name)}:"
            yield from _section_lines(value, key, indent + _INDENT, comments)
        else:
            yield f"{indent}{_string_text(name)}: {value_text(value, key)}"


def _comment_lines(comment: str, indent: str) -> Iterator[str]:
    for line in comment.splitlines():
        printable = "".join(character if character.isprintable() else " " for character in line)
        yield f"{indent}# {printable}".rstrip()


def _scalar_text(value: Any, key: str) -> str:
    if isinstance(value, bool | int):
        return str(value).lower()
    if isinstance(value, float):
        # PyYAML's spelling always has a point, so that every parser sees a float.
        return str(yaml.safe_dump(float(value))).splitlines()[0]
    if isinstance(value, str):
        return _string_text(value)
    raise SettingsError(f"{key} holds a {type(value).__name__}, which a ROS parameter cannot.")


def _string_text(text: str) -> str:
    if _BARE_TEXT.fullmatch(text) and text.lower() not in _NOT_TEXT_TO_ROS:
        return text
    return str(yaml.safe_dump(text, default_style='"', width=math.inf)).strip()
