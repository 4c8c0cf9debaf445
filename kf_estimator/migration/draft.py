"""The settings as they take shape, with what the user has to be told."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Draft:
    values: dict[str, Any] = field(default_factory=dict)
    """By dotted key, in the order of the file."""
    comments: dict[str, str] = field(default_factory=dict)
    to_supply: list[str] = field(default_factory=list)
    to_check: list[str] = field(default_factory=list)

    def put(self, key: str, value: Any, comment: str = "") -> None:
        self.values[key] = value
        if comment:
            self.comments[key] = comment
