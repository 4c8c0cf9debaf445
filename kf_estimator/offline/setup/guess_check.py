"""Checks the guessed units of an unknown type against the sensors whose types are known."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import islice

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.health.findings import listed
from kf_estimator.messages.cdr import DECODED_TYPES
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.setup.field_names import marked
from kf_estimator.offline.setup.measures.profile import Profile
from kf_estimator.offline.setup.motion_log import LEAST_SPEED, LEAST_WINDOWS, MotionLog
from kf_estimator.offline.setup.proposal import Proposal
from kf_estimator.offline.setup.topics import Candidate

MOST_MESSAGES = 200_000
WINDOW_S = 4.0
"""A receiver's noise is small beside the distance that a robot covers in this time."""
LARGEST_RATIO = 1.35
"""Between two sensors' speeds. The units nearest to each other, knots and km/h, are 1.85 apart."""
LARGEST_TRACK_RATIO = 4.0
"""The same for fixes, whose noise adds to their speed. A radian is 57 degrees."""
FARTHEST_DEGREES = 0.01
"""Two receivers on one robot start within a kilometre of each other."""
_MOVERS = ("gps", "odometry", "twist", "ackermann")


def check_guesses(bag: Bag, candidates: Sequence[Candidate]) -> list[Candidate]:
    """Each guess gets the unit that fits, and loses its mark; or it is refuted; or it stays."""
    readings = {
        each.name: [_as(each, unit) for unit in each.proposal.units]
        for each in candidates
        if each.proposal.units
    }
    if not readings:
        return list(candidates)
    known = [
        Profile(each)
        for each in candidates
        if each.proposal.type in _MOVERS and (each.proposal.is_known or not each.proposal.fields)
    ]
    _read(bag, [*known, *(profile for own in readings.values() for profile in own)])
    known.sort(key=lambda each: _MOVERS.index(each.type))
    checked = {each.name: each for each in candidates}
    for name in sorted(readings, key=lambda name: readings[name][0].type != "gps"):
        proposal, fitting = _judged(checked[name].proposal, readings[name], known)
        checked[name] = checked[name]._replace(proposal=proposal)
        if fitting and fitting.type == "gps":  # It can now vouch for its own velocity.
            known.insert(0, fitting)
    return list(checked.values())


def _as(candidate: Candidate, unit: Mapping[str, str]) -> Profile:
    proposal = candidate.proposal._replace(fields={**candidate.proposal.fields, **unit})
    return Profile(candidate._replace(proposal=proposal))


def _read(bag: Bag, profiles: Sequence[Profile]) -> None:
    by_topic = defaultdict(list)
    for profile in profiles:
        by_topic[profile.topic].append(profile)
    whole = {each.topic for each in profiles if each.message_type not in DECODED_TYPES}
    for topic, arrival_ns, raw in islice(bag.messages(by_topic, whole), MOST_MESSAGES):
        for profile in by_topic[topic]:
            if (message := profile.record_of(raw, arrival_ns)) is not None:
                profile.motion.add(message)
                profile.sample(message)


def _judged(
    proposal: Proposal, readings: Sequence[Profile], known: Sequence[Profile]
) -> tuple[Proposal, Profile | None]:
    """One sensor that agrees is enough, since another may have a wrong scale of its own."""
    limit = LARGEST_TRACK_RATIO if proposal.type == "gps" else LARGEST_RATIO
    against = []
    for reference in known:
        ratios = [_speed_ratio(each.motion, reference.motion) for each in readings]
        for unit, reading, ratio in zip(proposal.units, readings, ratios):
            if ratio and 1.0 / limit < ratio < limit and _starts_near(reading, known):
                note = f"{proposal.note} The unit of {listed(unit)} agrees with {reference.topic}."
                # Speeds say nothing of which way a body's own axes point.
                sure = proposal.type == "gps" or "velocity_frame" in proposal.settings
                fields = {**proposal.fields, **(unit if sure else marked(unit))}
                return proposal._replace(fields=fields, note=note), reading
        if any(ratio is not None for ratio in ratios):
            against.append(reference.topic)
    if against:
        proposal = proposal._replace(refuted=f"in no usual unit does it move with {against[0]}")
    return proposal, None


def _starts_near(reading: Profile, known: Sequence[Profile]) -> bool:
    own, others = reading.first_fix, [each.first_fix for each in known if each.first_fix]
    apart = (max(abs(own[0] - each[0]), abs(own[1] - each[1])) for each in others) if own else ()
    return min(apart, default=0.0) < FARTHEST_DEGREES


def _speed_ratio(own: MotionLog, reference: MotionLog) -> float | None:
    """None unless both have values while the reference moves."""
    if not (own.travel and reference.travel):
        return None
    times = np.arange(reference.travel.times[0], reference.travel.times[-1], WINDOW_S / 4)
    speeds, true = (each.speeds(times, WINDOW_S)[:, 0] for each in (own, reference))
    moving = np.isfinite(speeds) & (true > max(LEAST_SPEED, 0.5 * _brisk(true)))
    if moving.sum() < LEAST_WINDOWS / 2:
        return None
    return float(np.median(speeds[moving] / true[moving]))


def _brisk(speeds: Array) -> float:
    """A high one that no outlier sets. At half of it, a receiver's wander hardly counts."""
    return float(np.percentile(np.nan_to_num(speeds), 90)) if len(speeds) else 0.0
