"""Tests on a message's fields, such as `fix_type in 2 3 4 and flags & 1`."""

import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from kf_estimator.errors import SettingsError
from kf_estimator.messages.mapping.paths import PATH, Route, field_at, number_in, route

_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CLAUSE = re.compile(
    rf"(not\s+)?({PATH})(?:\s*&\s*(\d{{1,20}}))?"
    r"(?:\s*(==|!=|<=|>=|<|>)\s*([\w.+-]+)|\s+(in|not in)((?:\s+[\w.+-]+)+))?"
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


class _Clause(NamedTuple):
    path: str
    steps: Route
    mask: int | None
    test: Callable[[Any], bool]
    negated: bool

    def holds(self, message: Any) -> bool:
        value = field_at(message, self.steps, self.path)
        if self.mask is not None or not isinstance(value, str):
            value = number_in(value, self.path)
            if value != value:  # NaN passes no test, not even a negated one.
                return False
            if self.mask is not None:
                value = int(value) & self.mask if abs(value) < 2.0**64 else 0
        return self.test(value) != self.negated


class Condition(NamedTuple):
    clauses: tuple[_Clause, ...]

    def holds(self, message: Any) -> bool:
        """Raises a `FieldError` if the message lacks any of the fields."""
        return all([clause.holds(message) for clause in self.clauses])  # noqa: C419


def parsed_condition(text: str, message_type: str, where: str) -> Condition:
    clauses = []
    for part in re.split(r"\s+and\s+", text.strip()):
        match = _CLAUSE.fullmatch(part)
        if not match or (match[4] in _ORDERINGS and not _NUMBER.fullmatch(match[5])):
            raise SettingsError(
                f"{where} has {part!r}, which must be a test of a field, such as `ok`, `not bad`, "
                "`mode >= 2`, `mode in 2 3 4` or `flags & 1`. `and` joins several."
            )
        negation, path, mask, comparison, value, membership, values = match.groups()
        negated = bool(negation) != (comparison == "!=" or membership == "not in")
        test = _test(comparison, (value or values or "").split())
        steps = route(message_type, path, where)
        clauses.append(_Clause(path, steps, int(mask) if mask else None, test, negated))
    return Condition(tuple(clauses))


def _test(comparison: str | None, words: list[str]) -> Callable[[Any], bool]:
    if not words:
        return bool
    if comparison in _ORDERINGS:
        compare, bound = _ORDERINGS[comparison], float(words[0])
        return lambda value: not isinstance(value, str) and compare(value, bound)
    return {*words, *(float(word) for word in words if _NUMBER.fullmatch(word))}.__contains__
