"""Times and distances in words, alike in the verdict, the terminal and the page."""

from collections.abc import Mapping
from typing import Any

from kf_estimator.offline.results.uncertainty import SETTLING_S

SCORED_FROM = f"after the first {SETTLING_S:g} s"
EDGE_S = 1.0
"""Trouble that reaches this near to both ends of a run lasted throughout it."""


def when(finding: Mapping[str, Any], duration_s: float) -> str:
    start_s, end_s = finding["start_s"], finding["end_s"]
    if start_s is None:
        return "throughout"
    if end_s - start_s < 0.1:
        return f"at {start_s:.1f} s"
    whole = start_s < EDGE_S and end_s > duration_s - EDGE_S
    span = "throughout" if whole else f"from {start_s:.1f} s to {end_s:.1f} s"
    return f"on and off {span}" if len(finding["spells_s"]) > 1 else span


def metres(value: float) -> str:
    """To three figures, or to the whole metre."""
    return f"{value:,.0f} m" if value >= 99.95 else f"{value:#.3g} m"
