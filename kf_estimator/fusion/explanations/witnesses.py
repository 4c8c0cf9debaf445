"""Whether the ranges to the beacons in view, taken together, vouch for the belief.

A place has a mirror image that fits any two ranges just as well. So ranges that fit prove nothing
while others do not, unless there are enough of them to fix the position by themselves.
"""

import math
from enum import IntEnum
from typing import NamedTuple

from kf_estimator.filters.chi_square import nis_limit
from kf_estimator.fusion.filtering.blocked_beacons import PLAINLY_WRONG
from kf_estimator.fusion.outcome import Check
from kf_estimator.messages.records import SECOND_NS

IN_VIEW_NS, MOST_WITNESSES = 5 * SECOND_NS, 12
SAME_DIRECTION = 0.3
"""Beacons that are closer together than this share of their range err together, and count once."""


class Say(IntEnum):
    """What one beacon, or all of them, say about the belief."""

    AGREES = 0
    DOUBTS = 1
    """The range is too long, which an obstacle could explain."""
    DENIES = 2


class Witness(NamedTuple):
    """A beacon's latest range."""

    place: tuple[float, ...]
    stamp_ns: int
    say: Say


def with_range(witnesses: tuple[Witness, ...], check: Check, stamp_ns: int) -> tuple[Witness, ...]:
    """The latest first."""
    (distance, *place), innovation, say = check.observation.values[:3], check.innovation, Say.AGREES
    if innovation.nis > nis_limit(1, PLAINLY_WRONG):
        say = Say.DOUBTS if innovation.residual[0] > 0.0 else Say.DENIES
    others = (
        each
        for each in witnesses[: MOST_WITNESSES - 1]
        if stamp_ns - each.stamp_ns < IN_VIEW_NS
        and math.dist(each.place, place) > SAME_DIRECTION * distance
    )
    return Witness(tuple(place), stamp_ns, say), *others


def joint_say(witnesses: tuple[Witness, ...], dimensions: int) -> Say:
    """One beacon that does not fit is blocked or misplaced. Several may mean that we are lost."""
    if len(witnesses) <= dimensions:  # Some place fits them whatever they say.
        return Say.AGREES
    against = [each.say for each in witnesses if each.say]
    agreeing = len(witnesses) - len(against)
    outvoted = agreeing > dimensions and agreeing >= len(against)
    return Say.AGREES if len(against) < 2 or outvoted else max(against)
