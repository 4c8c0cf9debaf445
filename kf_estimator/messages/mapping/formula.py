"""One entry of `fields`: fields with their scales and an offset, such as `lat * 1e-7`."""

import math
import re
from typing import Any, NamedTuple

from kf_estimator.errors import SettingsError
from kf_estimator.messages.mapping.conditions import Condition, parsed_condition
from kf_estimator.messages.mapping.paths import (
    PATH,
    MissingFieldError,
    Route,
    field_at,
    number_in,
    route,
)

GUESS = " (guess)"
"""Ends an entry that nobody has checked."""

_NUMBER = r"-?(?:deg\b|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"
_FACTORS = rf"(?:[*/]{_NUMBER})*"
_TERM = re.compile(rf"([+-])({PATH})({_FACTORS})")
_SUM = re.compile(
    rf"([+-]{PATH}{_FACTORS}(?:[+-](?!deg\b){PATH}{_FACTORS})*)(?:([+-])({_NUMBER}{_FACTORS}))?"
)


class Term(NamedTuple):
    path: str
    steps: Route
    scale: float


class Formula(NamedTuple):
    path: str
    steps: Route
    scale: float = 1.0
    offset: float = 0.0
    others: tuple[Term, ...] = ()
    """Further fields, which are added."""
    condition: Condition | None = None
    otherwise: "Formula | None" = None
    """Takes its place where the condition fails, or the message lacks one of its fields."""

    def applied(self, message: Any) -> tuple["Formula", Any] | None:
        """The alternative that holds, with the other terms in its offset, and its field's value."""
        try:
            if self.condition is None or self.condition.holds(message):
                value = field_at(message, self.steps, self.path)
                if not self.others:
                    return self, value
                rest = (number_in(field_at(message, s, p), p) * k for p, s, k in self.others)
                return self._replace(offset=self.offset + sum(rest)), value
        except MissingFieldError:
            if self.otherwise is None:
                raise
        return self.otherwise.applied(message) if self.otherwise else None

    def number(self, value: Any) -> float:
        """One value of the field, in the units that the record has."""
        return number_in(value, self.path) * self.scale + self.offset

    def numbers(self, value: Any) -> tuple[float, ...]:
        """Each value of an array, or the one of a number."""
        is_array = hasattr(value, "__len__") and not isinstance(value, str | bytes)
        return tuple(map(self.number, value if is_array else (value,)))


def parsed(text: str, message_type: str, where: str) -> Formula:
    """`SUM [if CONDITION] [else ...]`. `deg` stands for one degree in radians."""
    formula = None
    for alternative in reversed(re.split(r"\s+else\s+", text.strip())):
        terms, *conditions = re.split(r"\s+if\s+", alternative, maxsplit=1)
        first = _sum(terms, message_type, where)
        if first is None:
            raise SettingsError(
                f"{where} is {text!r}, but must be a field's name with an optional scale and "
                "offset, such as `fix.lat`, `lat * 1e-7` or `heading * -deg + 90 * deg`."
            )
        condition = parsed_condition(conditions[0], message_type, where) if conditions else None
        formula = first._replace(condition=condition, otherwise=formula)
    assert formula is not None
    return formula


def _sum(text: str, message_type: str, where: str) -> Formula | None:
    text = re.sub(r"\s*([-+*/])\s*", r"\1", text)
    match = _SUM.fullmatch(text if text.startswith("-") else f"+{text}")
    if not match:
        return None
    first, *others = terms = [
        Term(path, route(message_type, path, where), _product(f"*{sign}1{factors}"))
        for sign, path, factors in _TERM.findall(match[1])
    ]
    offset = _product(f"*{match[2]}1*{match[3]}") if match[3] else 0.0
    sound = all(each.scale and math.isfinite(each.scale + offset) for each in terms)
    return Formula(*first, offset, tuple(others)) if sound else None


def _product(factors: str) -> float:
    result = 1.0
    for operator, word in re.findall(r"([*/])([^*/]+)", factors):
        number = float(word.replace("deg", repr(math.radians(1.0))))
        result *= number if operator == "*" else 1.0 / number if number else math.inf
    return result
