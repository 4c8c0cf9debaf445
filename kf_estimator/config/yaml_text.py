"""YAML text to plain values, as ROS reads it and within limits.

PyYAML parses; only the building of values is done here. Its own loader follows YAML 1.1 where ROS
does not, lets a repeated key pass in silence, and expands aliases without bound.

Keys are always text. `y`, `n`, dates, `1:30` and `010` stay text, and `1e-9` is a number.
`yes`, `no`, `on` and `off` are booleans, as they are to ROS.
"""

import re
from typing import Any

import yaml

from kf_estimator.config.checking import BOOLEAN_WORDS
from kf_estimator.config.nesting import MOST_DEPTH, merged
from kf_estimator.errors import SettingsError

MOST_VALUES = 50_000
"""Keys and values, with aliases expanded: room for thousands of beacons."""

_EMPTY = ("", "~", "null")
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,99})")
_FLOAT = re.compile(r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.inf|\.nan")
_STANDARD_TAGS = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|seq|map)")


def parse_yaml(text: str, repeats: list[str] | None = None) -> Any:
    """The one document in `text`, or None. A `SettingsError` names the line at fault.

    With `repeats`, a repeated key is noted there and not refused. As in ROS, its last value holds.
    """
    text = _with_plain_spaces(text)
    try:
        return _Reader(text, repeats).document()
    except yaml.MarkedYAMLError as error:
        start = error.context_mark
        context = f" ({error.context}, line {start.line + 1})" if start else ""
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise SettingsError(f"line {line}: not valid YAML: {error.problem}{context}.") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise SettingsError(f"line {line}: YAML allows no control characters.") from None
    except (ValueError, OverflowError) as error:
        raise SettingsError(f"not valid YAML: an escape names no character ({error}).") from None


def _with_plain_spaces(text: str) -> str:
    """Turn tabs and no-break spaces into spaces, unless the nesting depends on a tab's width."""
    lines = text.replace("\N{NO-BREAK SPACE}", " ").split("\n")
    first_line_with: dict[str, int] = {}
    for number, line in enumerate(lines, start=1):
        content = line.lstrip(" \t")
        if content.strip() and not content.startswith("#"):
            for character in set(line[: -len(content)]):
                first_line_with.setdefault(character, number)
    if len(first_line_with) > 1:
        number = first_line_with["\t"]
        raise SettingsError(f"line {number}: tabs and spaces are mixed as indentation. Use spaces.")
    return "\n".join(lines).replace("\t", "  ")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _refusal(event: Any, problem: str) -> SettingsError:
    return SettingsError(f"line {_line(event)}: {problem}.")


def _scalar(event: Any) -> Any:
    text: str = event.value
    if event.tag.endswith(":str") if event.tag else event.style:
        return text
    word = text.lower()
    if word in _EMPTY or word in BOOLEAN_WORDS:
        return BOOLEAN_WORDS.get(word)
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return float(word.replace(".", "")) if _NOT_FINITE.fullmatch(word) else text


def _laid_over(earlier: Any, value: Any) -> Any:
    return (
        merged(earlier, value) if isinstance(earlier, dict) and isinstance(value, dict) else value
    )


class _Reader:
    """Builds values from the parser's events, so that a limit stops the work as it is passed."""

    def __init__(self, text: str, repeats: list[str] | None) -> None:
        self._repeats = repeats
        self._events = yaml.parse(text, Loader=yaml.SafeLoader)
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        """Finished values by anchor, each with its count of values and its height."""
        self._count = 0
        self._deepest = 0

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), 0)
                if value is not None and found is not None:
                    raise _refusal(event, "a second document starts here. Remove the '---'")
                found = found if value is None else value
        return found

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        if event.tag and not _STANDARD_TAGS.fullmatch(event.tag):
            raise _refusal(event, f"the tag {event.tag} is not supported")
        count_before, deepest_before, self._deepest = self._count, self._deepest, depth
        self._spend(event, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in iter(self._next_inside, None)]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - count_before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _next_inside(self) -> Any:
        event = next(self._events)
        return None if isinstance(event, yaml.CollectionEndEvent) else event

    def _alias(self, event: Any, depth: int) -> Any:
        if event.anchor not in self._anchors:
            raise _refusal(event, f"the alias *{event.anchor} is undefined, or contains itself")
        value, count, height = self._anchors[event.anchor]
        self._spend(event, count, depth + height)
        return value

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        lines: dict[str, int] = {}
        for key in iter(self._next_inside, None):
            if not isinstance(key, yaml.ScalarEvent):
                raise _refusal(key, "a key must be a plain name")
            if key.value in lines:
                repeat = _refusal(key, f"'{key.value}' is repeated from line {lines[key.value]}")
                if self._repeats is None:
                    raise repeat
                self._repeats.append(str(repeat))
            lines[key.value] = _line(key)
            self._spend(key, 1, depth)
            value = self._value(next(self._events), depth)
            if key.value != "<<" or key.style:
                own[key.value] = _laid_over(own.get(key.value), value)
                continue
            for section in value if isinstance(value, list) else [value]:
                if not isinstance(section, dict):
                    raise _refusal(key, "'<<' merges sections only")
                inherited = section | inherited
        return inherited | own

    def _spend(self, event: Any, count: int, depth: int) -> None:
        self._count += count
        self._deepest = max(self._deepest, depth)
        if depth > MOST_DEPTH:
            raise _refusal(event, f"nested more than {MOST_DEPTH} levels deep")
        if self._count > MOST_VALUES:
            raise _refusal(event, f"more than {MOST_VALUES} values, with aliases expanded")
