"""What an explanation can claim about a channel, and what that claim does to its filter."""

import math
from enum import Enum
from typing import NamedTuple

from kf_estimator.fusion.filtering import motion, silence
from kf_estimator.fusion.filtering.memory import FaultTrack
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.geometry.vectors import ZERO
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.models.layout import POSITION, mask_of
from kf_estimator.sensors.priors import Odds

ROUGHER, ROUGHEST = 10.0, 300.0
"""The factor by which one claim raises the prediction's variance, and the most that all do."""


class Claim(Enum):
    FAULTY = "the channel is wrong, and is left out"
    JUMPED = "the channel is right, and its axes are re-initialised from it"
    LOST = "likewise, and the heading has to be found again"
    SHIFTED = "the channel's own offset has changed, and is re-initialised"
    ROUGH = "every sensor is sound, but the prediction is noisier than was thought"


class Fault(NamedTuple):
    """One claim about one channel, or about the sensor that drives the model."""

    claim: Claim
    sensor: str
    channel: str
    key: str
    axes: frozenset[str]
    since_ns: int
    odds: Odds
    peer: str = ""
    """The other sensor whose innovations led to the claim, if it was not this one's."""
    until_ns: int | None = None
    step: tuple[float, ...] = ()
    """For a re-initialisation: the innovation that it takes up."""
    shown_ns: int = 0
    """When that peer plainly misfitted. Before that, the channel is only left out to be safe."""


def begin(fault: Fault, snapshot: Snapshot) -> None:
    status, track, now_ns = snapshot.status, snapshot.track(fault.key), fault.since_ns
    if fault.claim is Claim.FAULTY:
        track.left_out, track.doubted = True, mask_of(fault.axes)
        track.fault = FaultTrack(
            now_ns, fault.shown_ns, *fault.odds[1:], now_ns, now_ns + SECOND_NS,
            recovery_cost=math.inf,
        )  # fmt: skip
        if not fault.axes:  # It drives the model, which coasts from now on.
            status.turning_until_ns = min(status.turning_until_ns, status.stamp_ns)
        motion.forget(status.conditions, track.doubted)
    elif fault.claim is Claim.ROUGH:
        status.roughness = min(ROUGHER * silence.roughness(status), ROUGHEST)
        status.rough_ns = status.stamp_ns
    elif fault.claim is Claim.SHIFTED:
        track.jumped = True
    else:
        snapshot.initialised -= fault.axes
        status.pinned = False
        if not fault.axes.isdisjoint(POSITION):
            # Whatever led the belief astray may have spoilt the velocity too.
            status.heading_in_doubt = fault.claim is Claim.LOST or "yaw" not in snapshot.initialised
            snapshot.widen_each(snapshot.model.free(fault.axes))


def end(fault: Fault, snapshot: Snapshot) -> None:
    track = snapshot.track(fault.key)
    track.left_out, track.doubted = False, 0
    track.trend.offset[:] = ZERO  # That was from a belief without it, and would shut it out again.
