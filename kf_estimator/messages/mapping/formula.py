"""One entry of `fields`: a field's name, then a scale and an offset, such as `lat * 1e-7`."""

import math
import re
from typing import Any, NamedTuple

from kf_estimator.errors import SettingsError
from kf_estimator.messages.mapping.paths import PATH, FieldError, Route, field_at, route

_NUMBER = r"-?(?:deg|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"
_FACTORS = rf"(?:[*/]{_NUMBER})*"
_FORMULA = re.compile(rf"(-?)({PATH})({_FACTORS})(?:([+-])({_NUMBER}{_FACTORS}))?")


class Formula(NamedTuple):
    path: str
    steps: Route
    scale: float = 1.0
    offset: float = 0.0

    def raw(self, message: Any) -> Any:
        return field_at(message, self.steps, self.path)

    def number(self, value: Any) -> float:
        """One value of the field, in the units that the record has."""
        try:
            # rclpy gives a `byte` field as bytes of length one.
            plain = ord(value) if isinstance(value, bytes) else float(value)
        except (TypeError, ValueError):
            raise FieldError(f"{self.path} is not a number") from None
        return plain * self.scale + self.offset

    def numbers(self, value: Any) -> tuple[float, ...]:
        """Each value of an array, or the one of a number."""
        is_array = hasattr(value, "__len__") and not isinstance(value, str | bytes)
        return tuple(map(self.number, value if is_array else (value,)))


def parsed(text: str, message_type: str, where: str) -> Formula:
    """`deg` stands for one degree in radians."""
    match = _FORMULA.fullmatch(re.sub(r"\s*([-+*/])\s*", r"\1", text.strip()))
    if match:
        sign, path, factors, offset_sign, addend = match.groups()
        scale = _product(f"*{sign}1{factors}")
        offset = _product(f"*{offset_sign}1*{addend}") if addend else 0.0
        if scale and math.isfinite(scale + offset):
            return Formula(path, route(message_type, path, where), scale, offset)
    raise SettingsError(
        f"{where} is {text!r}, but must be a field's name with an optional scale and offset, "
        "such as `fix.lat`, `lat * 1e-7` or `heading * -deg + 90 * deg`."
    )


def _product(factors: str) -> float:
    result = 1.0
    for operator, word in re.findall(r"([*/])([^*/]+)", factors):
        number = float(word.replace("deg", repr(math.radians(1.0))))
        result *= number if operator == "*" else 1.0 / number if number else math.inf
    return result
