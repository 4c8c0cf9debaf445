"""The fields of a message of any type, to be searched by their names."""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

_UNITS = {
    "deg": "deg", "degrees": "deg", "rad": "rad", "e7": "e7", "mm": "mm", "cm": "cm", "m": "m",
    "mm_s": "mm", "mmps": "mm", "cm_s": "cm", "cmps": "cm", "m_s": "m", "mps": "m", "kmh": "kmh",
    "kph": "kmh", "dps": "deg", "deg_s": "deg", "rad_s": "rad", "m_s2": "m", "mps2": "m",
}  # fmt: skip
"""By the end of a field's name."""
_UNIT = re.compile(rf"(.+?)(?:_({'|'.join(_UNITS)}))?")
MOST_DEPTH = 5


class Leaf(NamedTuple):
    path: str
    name: str
    """The path in lower-case words, without its unit."""
    unit: str
    value: Any

    @property
    def is_whole(self) -> bool:
        return isinstance(self.value, Integral)


def words_of(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|\W+", "_", name).lower()


def leaves_of(value: Any, path: str = "") -> Iterator[Leaf]:
    if path.count(".") > MOST_DEPTH or path == "header" or path.endswith(".header"):
        return
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            if field.default is dataclasses.MISSING:  # The others are constants.
                yield from leaves_of(getattr(value, field.name), f"{path}.{field.name}".lstrip("."))
    elif isinstance(value, list) and value and dataclasses.is_dataclass(value[0]):
        yield from leaves_of(value[0], f"{path}[]")
    else:
        name, unit = _UNIT.fullmatch(words_of(path)).groups()  # type: ignore[union-attr]
        yield Leaf(path, name, _UNITS.get(unit, ""), value)


def find(leaves: Sequence[Leaf], *patterns: str, kind: Any = Real) -> Leaf | None:
    """The field that the first pattern to match any ends the name of. None if several tie."""
    for pattern in patterns:
        found = [
            leaf
            for leaf in leaves
            if isinstance(leaf.value, kind) and re.fullmatch(pattern, _last_words(leaf, pattern))
        ]
        if found:
            return found[0] if len(found) == 1 else None
    return None


def _last_words(leaf: Leaf, pattern: str) -> str:
    """Its name without the sub-messages that it lies in, as far as the pattern allows."""
    steps = range(leaf.path.count(".") + 1)
    names = (next(leaves_of(0, leaf.path.split(".", k)[-1])).name for k in steps)
    return next((name for name in names if re.fullmatch(pattern, name)), leaf.name)
