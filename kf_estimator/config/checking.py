"""Plain values to a settings dataclass: kind where the meaning is certain, strict elsewhere."""

import logging
import math
import os
import reprlib
from array import array
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, Field, dataclass, fields, is_dataclass, replace
from pathlib import Path
from types import MappingProxyType, NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

from kf_estimator.config.nesting import dotted, flatten
from kf_estimator.declare import SIGMA, Declaration, Matrix
from kf_estimator.errors import SettingsError, suggestion

Section = TypeVar("Section")

BOOLEAN_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_LIST_TYPES = (list, tuple, array, bytes)
_LIKE_A_FACTOR = 0.2
_NO_RULES = Declaration(unit="", meaning="")


def checked(
    cls: type[Section],
    values: Mapping[str, Any],
    where: str = "",
    *,
    folder: Path | None = None,
    given: Mapping[str, Any] = MappingProxyType({}),
) -> Section:
    """Build the settings dataclass `cls` from `values`, or raise a `SettingsError`.

    `where` is the dotted key of the section, for messages. Relative file names are taken from
    `folder`. `given` holds fields that the caller has built, which are passed on unchecked.
    """
    if not isinstance(values, Mapping):
        raise _Place(where or "The settings", _NO_RULES).refusal(values, "a section of keys")
    declared = declared_fields(cls)
    known = [field.name for field, _, _ in declared]
    values = _under_own_names(values, declared, where)
    _refuse_unknown_keys(values, known, where)
    arguments = dict(given)
    for field, annotation, rules in declared:
        # `ros2 param dump` writes an empty list as no value.
        if field.name in given or (field.default == () and values.get(field.name) is None):
            continue
        place = _Place(dotted(where, field.name), rules, folder)
        required = field.default is MISSING and field.default_factory is MISSING
        if field.name in values or (required and is_dataclass(annotation)):
            arguments[field.name] = _converted(annotation, values.get(field.name), place)
        elif required:
            raise SettingsError(f"{place.key} is required but missing. {rules.meaning}".strip())
    try:
        return cls(**arguments)
    except SettingsError as error:
        if not where:
            raise
        raise SettingsError(f"{where}: {error}") from None


def converted(annotation: Any, value: Any, key: str, rules: Declaration = _NO_RULES) -> Any:
    """One value as the type `annotation`, or a `SettingsError` that names `key`."""
    return _converted(annotation, value, _Place(key, rules))


def declared_fields(cls: Any) -> tuple[tuple[Field[Any], Any, Declaration], ...]:
    """Each field of a settings dataclass, with its type and its declaration."""
    annotations = get_type_hints(cls)
    return tuple(
        (field, annotations[field.name], field.metadata.get("setting", _NO_RULES))
        for field in fields(cls)
        if field.init
    )


def without_none(annotation: Any) -> Any:
    """`X` for `X | None`; any other type as it is."""
    if get_origin(annotation) not in (Union, UnionType):
        return annotation
    (inner,) = (option for option in get_args(annotation) if option is not NoneType)
    return inner


def bounds_in_words(rules: Declaration) -> str:
    """Such as "above 0 and at most 1000"; empty when there are no bounds."""
    bounds = {"above": rules.above, "at least": rules.at_least, "at most": rules.at_most}
    return " and ".join(
        f"{words} {bound:.12g}" for words, bound in bounds.items() if bound is not None
    )


@dataclass(frozen=True)
class _Place:
    """Where a value stands, and the rules that hold there."""

    key: str
    rules: Declaration
    folder: Path | None = None

    def at(self, suffix: str) -> "_Place":
        return replace(self, key=self.key + suffix)

    def refusal(self, value: Any, expected: str, hint: str = "") -> SettingsError:
        shown = "empty" if value is None else reprlib.repr(value)
        return SettingsError(f"{self.key} is {shown}, but must be {expected}.{hint}")


def _under_own_names(
    values: Mapping[str, Any], declared: Sequence[tuple[Field[Any], Any, Declaration]], where: str
) -> dict[str, Any]:
    """Sigmas have two names. It warns where the shorter seems to have been taken for a value."""
    found = dict(values)
    for name, unit in ((field.name, rules.unit) for field, _, rules in declared if rules.is_sigma):
        key, value = dotted(where, name), found.get(name)
        if name + SIGMA in found and name in found:
            raise SettingsError(f"{key} and {key}{SIGMA} are one setting. Keep the second.")
        if name + SIGMA in found:
            found[name] = found.pop(name + SIGMA)
        elif isinstance(value, int | float):
            advice = f"{key} is a sigma, and not a value. State a value under `known`."
            if value < 0.0:
                raise SettingsError(f"{key} is {value}, but must be at least 0: {advice}")
            if not unit and abs(value - 1.0) < _LIKE_A_FACTOR:
                logging.getLogger("kf_estimator").warning(f"{advice} {value} looks like a factor.")
    return found


def _refuse_unknown_keys(values: Mapping[str, Any], known: list[str], where: str) -> None:
    for name in values:
        if name not in known:
            hint = suggestion(str(name), known) or f" The settings here are: {', '.join(known)}."
            raise SettingsError(f"{dotted(where, name)} is not a setting.{hint}")


def _converted(annotation: Any, value: Any, place: _Place) -> Any:
    kind = without_none(annotation)
    if kind is Any or (value is None and kind is not annotation):
        return value
    if isinstance(kind, type) and is_dataclass(kind):
        return checked(kind, {} if value is None else value, place.key, folder=place.folder)
    if kind == Matrix:
        return _matrix(value, place)
    if get_origin(kind) is tuple:
        return _list(get_args(kind)[0], value, place)
    if get_origin(kind) in (dict, Mapping):
        return _mapping(get_args(kind)[1], {} if value is None else value, place)
    scalars: dict[Any, Callable[[Any, _Place], Any]]
    scalars = {bool: _boolean, int: _integer, float: _number, str: _text}
    return scalars[kind](value, place)


def _boolean(value: Any, place: _Place) -> bool:
    if isinstance(value, bool):
        return value
    if isinstance(value, str) and value.strip().lower() in BOOLEAN_WORDS:
        return BOOLEAN_WORDS[value.strip().lower()]
    raise place.refusal(value, "true or false")


def _number(value: Any, place: _Place, kind: str = "a finite number") -> float:
    try:
        number = math.nan if isinstance(value, bool | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    rules = place.rules
    if (
        not math.isfinite(number)
        or (rules.above is not None and number <= rules.above)
        or (rules.at_least is not None and number < rules.at_least)
        or (rules.at_most is not None and number > rules.at_most)
    ):
        hint = f" Its unit is {rules.unit}." if rules.unit else ""
        raise place.refusal(value, f"{kind} {bounds_in_words(rules)}".strip(), hint)
    return number


def _integer(value: Any, place: _Place) -> int:
    number = _number(value, place, "a whole number")
    if not number.is_integer():
        raise place.refusal(value, "a whole number")
    # A seed may have more digits than a float keeps.
    return value if isinstance(value, int) else int(number)


def _text(value: Any, place: _Place) -> str:
    if place.rules.choices:
        return _choice(value, place)
    if isinstance(value, bool | float):
        raise place.refusal(value, "text", " Put it in quotes.")
    if not isinstance(value, str | int):
        raise place.refusal(value, "text")
    if place.rules.path and value != "":
        # Unlike Path.expanduser, this does not raise for an unknown user.
        return str((place.folder or Path()) / os.path.expanduser(str(value)))  # noqa: PTH111
    return str(value)


def _choice(value: Any, place: _Place) -> str:
    choices = place.rules.choices
    word = str(value).strip().lower()
    for choice in choices:
        # YAML reads a bare `off` as false.
        same_boolean = isinstance(value, bool) and BOOLEAN_WORDS.get(choice) is value
        if same_boolean or (value is not None and choice.lower() == word):
            return choice
    hint = suggestion(value, choices) if isinstance(value, str) else ""
    if value is True and "y" in choices:
        hint = ' ROS reads a bare y as true: write "y".'
    raise place.refusal(value, f"one of {', '.join(choices)}", hint)


def _elements(value: Any, place: _Place) -> list[Any]:
    if value is None or isinstance(value, Mapping):
        raise place.refusal(value, "a list")
    if not isinstance(value, _LIST_TYPES):
        return [value]
    _refuse_too_many(len(value), place)
    # rclpy hands over a byte array as a list of single bytes.
    return [item[0] if isinstance(item, bytes) and len(item) == 1 else item for item in value]


def _list(kind: Any, value: Any, place: _Place) -> tuple[Any, ...]:
    elements = _elements(value, place)
    lengths = place.rules.lengths
    if lengths and len(elements) not in lengths:
        counts = " or ".join(map(str, lengths))
        raise place.refusal(value, f"a list of {counts} values", f" It has {len(elements)}.")
    return tuple(
        _converted(kind, element, place.at(f"[{index}]")) for index, element in enumerate(elements)
    )


def _matrix(value: Any, place: _Place) -> Matrix:
    elements = _elements(value, place)
    if not any(isinstance(element, _LIST_TYPES) for element in elements):
        return (_list(float, elements, place),) if elements else ()
    if not all(isinstance(row, _LIST_TYPES) and len(row) == len(elements[0]) for row in elements):
        raise place.refusal(value, "a matrix whose rows are lists of the same length")
    return tuple(_list(float, row, place.at(f"[{index}]")) for index, row in enumerate(elements))


def _mapping(kind: Any, value: Any, place: _Place) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise place.refusal(value, "a section of names and values")
    if kind is not Any and not is_dataclass(kind) and get_origin(kind) is not dict:
        # A name with a dot in it, such as a beacon's, arrives split into sections.
        value = flatten(value)
    _refuse_too_many(len(value), place)
    # The limit counts the names, not the values of each one.
    inner = replace(place, rules=replace(place.rules, most_entries=None))
    return {str(name): _converted(kind, item, inner.at(f".{name}")) for name, item in value.items()}


def _refuse_too_many(count: int, place: _Place) -> None:
    most = place.rules.most_entries
    if most is not None and count > most:
        raise SettingsError(f"{place.key} has {count} entries, but the limit is {most}.")
