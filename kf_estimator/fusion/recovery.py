"""Decides when a channel that keeps failing its gate is right, and the belief is wrong."""

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.fusion.outcome import RESET, UNDONE
from kf_estimator.fusion.snapshot import Snapshot
from kf_estimator.fusion.trust import Trust
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.channel import Channel, Role

LEAST_FAILURES = 3
WAIT_NS = {Role.POSE: 5 * SECOND_NS, Role.MOTION: 2 * SECOND_NS, Role.OFFSET: SECOND_NS // 2}
DEAD_RECKONING_WAIT_NS = 15 * SECOND_NS
"""Wheels seldom lose metres at a stroke, and reflections often move fixes for this long."""
COMPASS_WAIT_NS = 30 * SECOND_NS
"""A compass that the track contradicts is more likely disturbed than right."""
UNDO_WINDOW_NS = 300 * SECOND_NS
AGREEMENT = 0.3
"""Two residuals agree if they differ by less than this share of one of them."""


def rival_of(snapshot: Snapshot, trust: Trust, since_ns: int) -> Trust | None:
    """A channel of another sensor that measures the same, and has passed its gate lately."""
    rivals = [
        other
        for other in snapshot.trust.values()
        if other.sensor != trust.sensor
        and other.fused_ns >= since_ns
        and not other.failures
        and not other.axes.isdisjoint(trust.axes)
    ]
    return max(rivals, key=lambda other: other.absolute, default=None)


def blames_own_offset(snapshot: Snapshot, channel: Channel, trust: Trust) -> bool:
    """Whether the remedy is to set the channel's offset anew, and leave the pose alone."""
    if not len(channel.offset_indices):
        return False
    tracked = any("x" in t.axes and t.fused_ns >= trust.failing_ns for t in snapshot.trust.values())
    return channel.role is Role.OFFSET or (tracked and trust.axes == {"yaw"})


def remedy(snapshot: Snapshot, channel: Channel, trust: Trust, residual: Array) -> str:
    """After a rejection: `RESET`, `UNDONE`, or nothing for now."""
    if channel.role not in WAIT_NS or trust.failures < 2:
        return ""
    failed_ns = snapshot.stamp_ns - trust.failing_ns
    trusted_ns = trust.failing_ns - trust.trusted_ns
    if blames_own_offset(snapshot, channel, trust):
        wait_ns = WAIT_NS[Role.OFFSET] if channel.role is Role.OFFSET else COMPASS_WAIT_NS
        return RESET if failed_ns >= wait_ns else ""
    rival = rival_of(snapshot, trust, trust.failing_ns)
    # A rival that only measures changes cannot say that this channel was ever right. It holds the
    # reset off for as long as the two had agreed.
    if rival is not None and (rival.absolute or failed_ns < trusted_ns):
        return ""
    steady = _agree(residual, trust.last_residual)
    if steady and trusted_ns < UNDO_WINDOW_NS and _agree(-residual, trust.jump):
        return UNDONE
    # A belief that has been held for less time than it has been contradicted deserves no patience.
    wait_ns = WAIT_NS[channel.role]
    if channel.role is Role.POSE and _is_dead_reckoning(snapshot, trust):
        wait_ns = DEAD_RECKONING_WAIT_NS
    if steady:
        wait_ns = min(wait_ns, trusted_ns)
    return RESET if trust.failures >= LEAST_FAILURES and failed_ns >= wait_ns else ""


def _is_dead_reckoning(snapshot: Snapshot, trust: Trust) -> bool:
    """Whether a measured velocity carries the belief, and had no outage to drift in."""
    settled = trust.failing_ns - trust.resumed_ns > WAIT_NS[Role.POSE]
    others = snapshot.trust.values()
    return settled and any("vx" in t.axes and t.fused_ns >= trust.failing_ns for t in others)


def _agree(residual: Array, other: Array | None) -> bool:
    if other is None or len(other) != len(residual):
        return False
    return bool(np.linalg.norm(residual - other) < AGREEMENT * np.linalg.norm(residual))
