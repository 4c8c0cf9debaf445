"""The declared settings in plain words, for the settings page and the parameter descriptors."""

from collections.abc import Iterable, Iterator
from dataclasses import MISSING, Field, is_dataclass
from typing import Any, NamedTuple, get_args, get_origin

from kf_estimator.config.checking import bounds_in_words, declared_fields, without_none
from kf_estimator.config.nesting import dotted
from kf_estimator.config.writing import value_text
from kf_estimator.declare import REQUIRED, SIGMA, Declaration, Matrix

_SINGULAR = {bool: "true or false", int: "whole number", float: "number", str: "text", Any: "value"}
_PLURAL = {bool: "booleans", int: "whole numbers", float: "numbers", str: "names"}


class Row(NamedTuple):
    """One setting. `default` is the value itself, or `REQUIRED`."""

    key: str
    type: str
    unit: str
    default: Any
    meaning: str
    declaration: Declaration


def rows(cls: Any, prefix: str = "") -> Iterator[Row]:
    """Every setting of a dataclass and its sections, in the order of declaration."""
    return _rows(cls, prefix, MISSING)


def markdown_table(settings: Iterable[Row]) -> str:
    """The rows as a Markdown table."""
    lines = ["| Setting | Type | Unit | Default | Meaning |", "|---|---|---|---|---|"]
    for row in settings:
        cells = (f"`{row.key}`", row.type, row.unit, _default_in_words(row.default), row.meaning)
        escaped = (" ".join(cell.split()).replace("|", r"\|") for cell in cells)
        lines.append(f"| {' | '.join(escaped)} |")
    return "\n".join(lines) + "\n"


def _rows(cls: Any, prefix: str, defaults: Any) -> Iterator[Row]:
    for field, annotation, rules in declared_fields(cls):
        key, kind = dotted(prefix, field.name), without_none(annotation)
        default = getattr(defaults, field.name, _default(field))
        if is_dataclass(kind):
            yield from _rows(kind, key, default)
        elif "setting" in field.metadata:
            meaning = _meaning(rules) + f" Better written `{field.name}{SIGMA}`." * rules.is_sigma
            yield Row(key, _type_in_words(kind, rules), rules.unit, default, meaning, rules)


def _default(field: Field[Any]) -> Any:
    return field.default if field.default_factory is MISSING else field.default_factory()


def _type_in_words(annotation: Any, rules: Declaration) -> str:
    kind = without_none(annotation)
    if kind == Matrix:
        return "matrix"
    if get_origin(kind) is tuple:
        counts = " or ".join(map(str, rules.lengths))
        return f"list of {counts} ".rstrip() + f" {_PLURAL.get(get_args(kind)[0], 'values')}"
    if get_origin(kind) is not None:
        return f"for each name, {_type_in_words(get_args(kind)[1], rules)}"
    return "file name" if rules.path else _SINGULAR.get(kind, "section")


def _meaning(rules: Declaration) -> str:
    sentences = [rules.meaning if rules.meaning.endswith(".") else f"{rules.meaning}."]
    if rules.choices:
        sentences.append(f"Choices: {', '.join(rules.choices)}.")
    if bounds := bounds_in_words(rules):
        sentences.append(f"{bounds.capitalize()}.")
    if rules.most_entries is not None:
        sentences.append(f"At most {rules.most_entries} entries.")
    if rules.live:
        sentences.append("May be changed while the node runs.")
    return " ".join(sentences)


def _default_in_words(default: Any) -> str:
    if default is REQUIRED:
        return "required"
    if default in (None, "", (), {}):
        return "unset"
    if isinstance(default, dict):
        return ", ".join(f"`{name}: {value_text(value)}`" for name, value in default.items())
    return f"`{value_text(default)}`"
