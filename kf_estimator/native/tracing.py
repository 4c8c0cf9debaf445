"""Shortens a body for NumPy, where each operation costs far more than its arithmetic.

A body works out all the kinematics, of which a sensor reads a few. So it is run once on terms that
record what is done with them. The record is written out as a function, without what no result
needs, what is done twice, and sums and products with a constant zero or one.

A body may branch on its control and its values. The function checks that it would branch alike.
"""

import operator
import re
from collections.abc import Callable
from functools import partialmethod
from typing import Any

import numpy as np

Shortened = Callable[[Any, Any, Any, Any], bool]
"""Takes a body's arguments. False if it would branch otherwise, and nothing has been written."""

MOST_FORMS = 16
"""Of one body. Each channel that shares it has its own, for the places of its states."""

_ARITHMETIC = {"add": "+", "sub": "-", "mul": "*", "truediv": "/", "pow": "**"}
_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
_SIGNS = _ARITHMETIC | _COMPARISONS


class _Record:
    def __init__(self) -> None:
        self.terms: dict[str, _Term] = {}
        """By their expressions, in the order in which they arose."""
        self.branches: dict[str, None] = {}

    def term(self, expression: str, value: Any = None) -> "_Term":
        return self.terms.setdefault(expression, _Term(self, f"t{len(self.terms)}", value))

    def name_of(self, operand: Any) -> str:
        if isinstance(operand, _Term):
            return operand.name
        return f"({float(operand)!r})"

    def applied(self, function: Callable[..., Any], form: str, *operands: Any) -> "_Term":
        values = [each.value if isinstance(each, _Term) else each for each in operands]
        value = None if any(each is None for each in values) else function(*values)
        return self.term(form.format(*map(self.name_of, operands)), value)


class _Term:
    def __init__(self, record: _Record, name: str, value: Any) -> None:
        """It has no `value` if it depends on the state."""
        self.record, self.name, self.value = record, name, value

    def __bool__(self) -> bool:
        return bool(self._branch(bool))

    def __int__(self) -> int:
        return self._branch(int)

    def __neg__(self) -> "_Term":
        return self.record.applied(operator.neg, "-{}", self)

    def __array_ufunc__(self, function: Any, _method: str, *operands: Any) -> Any:
        form = f"np.{function.__name__}({', '.join(['{}'] * len(operands))})"
        return self.record.applied(getattr(np, function.__name__), form, *operands)

    def _branch(self, kind: type[int]) -> int:
        if self.value is None:
            raise TypeError("a body must not branch on the state")
        self.record.branches[f"{kind.__name__}({self.name}) != {kind(self.value)}"] = None
        return kind(self.value)

    def _operation(self, name: str, reflected: bool, other: Any) -> Any:
        if not isinstance(other, _Term):
            if name == "mul" and other in (0.0, 1.0):
                return self if other else 0.0
            if other == 0.0 and (name == "add" or (name == "sub" and not reflected)):
                return self
        operands = (other, self) if reflected else (self, other)
        return self.record.applied(getattr(operator, name), f"{{}} {_SIGNS[name]} {{}}", *operands)


for _name in _SIGNS:
    setattr(_Term, f"__{_name}__", partialmethod(_Term._operation, _name, False))
for _name in _ARITHMETIC:
    setattr(_Term, f"__r{_name}__", partialmethod(_Term._operation, _name, True))


def shortening(body: Callable[..., Any]) -> Callable[..., None]:
    """A body that runs the short form of this one, wherever one can be made."""
    forms: list[Shortened] = []

    def run(x: Any, control: Any, values: Any, out: Any) -> None:
        for form in forms:
            if form(x, control, values, out):
                return
        body(x, control, values, out)
        if len(forms) < MOST_FORMS:
            try:
                forms.append(_shortened(body, x, control, values))
            except Exception:  # It does what no term can record.
                forms.append(lambda *given: body(*given) or True)

    return run


def _shortened(body: Callable[..., None], x: Any, control: Any, values: Any) -> Shortened:
    record, out = _Record(), dict[int, Any]()
    body(
        [record.term(f"x[{k}]") for k in range(len(x))],
        [record.term(f"control[{k}]", each) for k, each in enumerate(control)],
        [record.term(f"values[{k}]", each) for k, each in enumerate(values)],
        out,
    )
    results = [f"out[{k}] = {record.name_of(each)}" for k, each in out.items()]
    sizes = f"if (len(x), len(control), len(values)) != {len(x), len(control), len(values)}"
    check = f"if {' or '.join(record.branches) or False}: return False"
    lines = "\n ".join(
        [f"{sizes}: return False", *_leading_to(record, [check]), *_leading_to(record, results)]
    )
    scope: dict[str, Any] = {"np": np, "inf": np.inf, "nan": np.nan}
    exec(f"def shortened(x, control, values, out):\n {lines}\n return True", scope)
    function: Shortened = scope["shortened"]
    return function


def _leading_to(record: _Record, lines: list[str]) -> list[str]:
    """Those lines after the terms that they need, each of which is let go after its last use."""
    needed, backwards = _names_in(" ".join(lines)), lines[::-1]
    for expression, term in reversed(record.terms.items()):
        if term.name in needed:
            last_uses = _names_in(expression) - needed
            needed |= last_uses
            backwards += [*(f"del {name}" for name in last_uses), f"{term.name} = {expression}"]
    return backwards[::-1]


def _names_in(text: str) -> set[str]:
    return set(re.findall(r"\bt\d+", text))
