"""The circumstances in which a channel has stopped fitting."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

from kf_estimator.fusion.explanations import priors
from kf_estimator.fusion.explanations.explanation import Explanation
from kf_estimator.fusion.explanations.faults import Claim, Fault
from kf_estimator.fusion.explanations.hindsight import Jump, largest_jump
from kf_estimator.fusion.filtering.memory import Misfits, Track
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.models.layout import axes_in
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.channel import Channel
from kf_estimator.sensors.pace import timeout_ns
from kf_estimator.sensors.priors import Odds

LONGEST_LEAD_NS, JUMP_LEAD_NS = 10 * SECOND_NS, 5 * SECOND_NS
"""A drift is traced back this far, and a jump that may have caused it this much further."""
SUSPICION_NS = 120 * SECOND_NS
"""For this long after a fault, the same channel is more readily blamed again."""
PLAINLY_WRONG_S = 0.5
"""A sound channel that was left out by mistake is seldom wrong for longer."""


class Heard(NamedTuple):
    """A channel that has had readings, with its track."""

    channel: Channel
    track: Track
    misfits: Misfits
    axes: frozenset[str]
    interval_s: float


class Alarm:
    """Of the `parent` explanation. Its `source` is the channel that misfits."""

    def __init__(self, parent: Explanation, sensors: Mapping[str, Sensor], rows: Any) -> None:
        """`rows` is an array of the recent ones."""
        self.parent, self.sensors, self.rows = parent, sensors, rows
        self.snapshot = snapshot = parent.snapshot
        self.now_ns, alarmed = snapshot.stamp_ns, snapshot.tracks[snapshot.status.alarm].channel
        heard = [
            Heard(
                channel, track, track.misfits, axes_in(track.axes) or frozenset(channel.axes),
                track.pace.period_s,
            )
            for channel, track in snapshot.heard()
            if track.misfits.begun
        ]  # fmt: skip
        self.source = source = next(each for each in heard if each.track.channel == alarmed)
        lead_ns = max(LONGEST_LEAD_NS, round(25e9 * source.interval_s))
        self.since_ns = max(source.misfits.calm_ns + 1, self.now_ns - lead_ns)
        """When it began to misfit."""
        self.trusted = [
            each
            for each in heard
            if not each.track.left_out
            and each.channel.sensor in sensors
            and each.channel.settings.gate < 1.0
            and self.now_ns - each.track.pace.last_ns < timeout_ns(each.track.pace, SECOND_NS)
        ]

    def fault(self, heard: Heard, claim: Claim, since_ns: int, odds: Odds) -> Fault:
        channel, peer = heard.channel, self.source.channel.sensor
        peer = "" if peer == channel.sensor else peer
        return Fault(
            claim, channel.sensor, channel.name, channel.key, heard.axes, since_ns, odds, peer
        )

    def was_faulty(self, key: str) -> bool:
        """Whether the parent's last claim about a channel is that it was lately plainly wrong."""
        for fault, track in reversed(self.parent.cases(self.now_ns - SUSPICION_NS)):
            if fault.key == key:
                return fault.claim is Claim.FAULTY and track.wrong_s > PLAINLY_WRONG_S
        return False

    def jump_in(self, key: str, since_ns: int | None = None) -> Jump | None:
        """By default, one that may have caused the misfits."""
        since_ns = self.since_ns - JUMP_LEAD_NS if since_ns is None else since_ns
        return largest_jump(self.snapshot, self.rows, key, since_ns)

    @cached_property
    def stands(self) -> bool:
        """Whether two sensors say so, and the speed came to zero as a robot's does."""
        motions = [each for each in self.trusted if not each.axes.isdisjoint(("vx", "vyaw"))]
        return (
            len({each.channel.sensor for each in motions}) > 1
            and any("vx" in each.axes for each in motions)
            and all(math.hypot(*each.track.trend.level) < priors.STANDING for each in motions)
            and not any(self.jump_in(each.channel.key) for each in motions)
        )
