"""What a stream's own places say about a jump of its stamps: whether time passed, or only the
clock was set. An odometry's pose or a fix carries on across a step of the clock, and no other."""

import math
from collections.abc import Sequence
from enum import Enum
from itertools import pairwise
from typing import Any

from kf_estimator.fusion.fuser import Entry
from kf_estimator.messages.records import place_of

RECENT = 10
"""The readings before a jump that show how far a stream goes in one step."""
STEPS, PLAY_M = 3.0, 0.01
"""A place carries on if it is within so many of those steps, and this."""
LEAST_SPEED = 0.05
"""m/s, beyond what the scatter of the places can account for."""


class Seam(Enum):
    BROKEN = "the robot is somewhere else"
    JOINED = "it is where it was"
    DRIVEN = "it is where it was, and moves both before and after"
    UNKNOWN = "the stream has no place, or it is back where it began"


def is_moving(recent: Sequence[Entry]) -> bool:
    places = _places(recent)
    if len(places) < RECENT:
        return False
    span_s = (recent[-1].stamp_ns - recent[0].stamp_ns) * 1e-9
    return math.dist(places[0], places[-1]) - _reach(places) > LEAST_SPEED * span_s > 0.0


def seam(first: Entry, recent: Sequence[Entry], after: Sequence[Entry]) -> Seam:
    """Of one stream: its first reading, those just before the jump, and those since."""
    before, later, origin = _places(recent), _places(after[:2]), _places([first])
    if len(before) < 2 or not later:
        return Seam.UNKNOWN
    reach = _reach(before)
    if math.dist(before[-1], later[0]) > reach:
        return Seam.BROKEN
    if later[1:] and math.dist(*later) > reach / STEPS**2 and is_moving(recent):
        return Seam.DRIVEN
    return Seam.JOINED if origin and math.dist(origin[0], later[0]) > reach else Seam.UNKNOWN


def _places(entries: Sequence[Entry]) -> list[Any]:
    places = (place_of(each.message) for each in entries)
    return [each for each in places if each is not None and math.isfinite(sum(each))]


def _reach(places: list[Any]) -> float:
    return STEPS * max(math.dist(a, b) for a, b in pairwise(places)) + PLAY_M
