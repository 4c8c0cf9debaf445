"""A sensor that a topic could feed."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

_NONE: Mapping[str, Any] = MappingProxyType({})


class Proposal(NamedTuple):
    type: str
    fields: Mapping[str, str] = _NONE
    """To be written. Empty for a type that `message` alone makes readable."""
    settings: Mapping[str, Any] = _NONE
    note: str = ""
    """Where the fields come from."""
    rank: int = 0
    """Of several topics from one device, the lowest is used."""
    is_known: bool = False
    """It comes from a driver's profile."""
    estimate: str = ""
    """If the topic is another estimator's output: whose."""
    ask: Mapping[str, str] = _NONE
    """The settings that depend on the driver's own, each with how to choose it."""
    usual_mount: list[float] | None = None
    units: tuple[Mapping[str, str], ...] = ()
    """The ways in which its main fields may be meant, the likeliest first."""
    refuted: str = ""
    """If the other sensors contradict all of those: how."""
