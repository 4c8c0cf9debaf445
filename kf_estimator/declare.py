"""How a setting is declared: once, as a field of a frozen dataclass.

The field's annotation is its type. Checking, ROS parameter descriptors and the reference in the
docs all follow from the declaration.
"""

from dataclasses import MISSING, Field, dataclass, field
from typing import Any

REQUIRED: Any = MISSING
SIGMA = "_sigma"

Matrix = tuple[tuple[float, ...], ...]
"""A list of rows. A flat list, the only kind ROS's own parser reads, arrives as a single row."""


@dataclass(frozen=True)
class Declaration:
    """What a setting means and which values it takes. Bounds and choices hold for each element."""

    unit: str
    meaning: str
    choices: tuple[str, ...] = ()
    above: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    lengths: tuple[int, ...] = ()
    """Allowed lengths of a list, or of each list in a mapping."""
    most_entries: int | None = None
    """Largest size of a mapping or list."""
    live: bool = False
    """May be changed while the node runs."""
    tunable: bool = False
    """A noise level that `tune` may fit."""
    path: bool = False
    """A file name, taken relative to the settings file."""
    is_sigma: bool = False
    """Its name reads like a value's, so it also goes by that name with `SIGMA` added."""


def setting(default: Any, unit: str, meaning: str, **rules: Any) -> Any:
    """Declare a dataclass field as a setting; `rules` are the other fields of `Declaration`."""
    metadata = {"setting": Declaration(unit, meaning, **rules)}
    if isinstance(default, dict):
        return field(default_factory=default.copy, metadata=metadata)
    return field(default=default, metadata=metadata)


def noise_setting(default: float | None, unit: str, meaning: str, live: bool = False) -> Any:
    """Declare a standard deviation or a noise density."""
    return setting(default, unit, meaning, at_least=0.0, at_most=1e6, tunable=True, live=live)


def sigma_setting(default: float | None, unit: str, meaning: str) -> Any:
    """Declare how far a sensor's constant may be from zero, under that constant's own name."""
    return setting(default, unit, meaning, at_least=0.0, at_most=1e6, tunable=True, is_sigma=True)


def declaration(declared: Field[Any]) -> Declaration:
    """The declaration behind a field made by `setting`."""
    found: Declaration = declared.metadata["setting"]
    return found
