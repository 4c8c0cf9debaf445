"""Drops a speed or a rate that no vehicle can reach in one step, unless the next confirms it.

After a silence, or at the start, the filter would take any speed. A counter that has restarted, or
a pose that has been corrected, gives a wild one just then.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from kf_estimator.models.layout import RATE
from kf_estimator.sensors.base import Scene
from kf_estimator.sensors.channel import Observation, Role
from kf_estimator.sensors.checks.intervals import Intervals, motions_in, uneven_intervals
from kf_estimator.sensors.checks.screen import Defect

SPIKE = "motion_spike"

SLACK, HARDEST = 0.75, 12.0
"""m/s, and m/s² for the stream's usual interval: a little more than tyres on asphalt allow."""
ARM_M = 0.3
"""A rate counts as the speed that it gives at this distance, as for a small robot's wheels."""
USUAL_CHANGES, GAIN = 5.0, 0.1
"""A noisy stream may change by so many times its running mean change."""
FIRST_SPEED = 10.0
"""The robot may be moving when its first reading comes. Only a faster one has to be confirmed."""

Motion = tuple[float, ...]


@dataclass
class _Reached:
    stamp_ns: int = 0
    motion: Motion = (0.0,) * 6
    """The last that was accepted: the velocity, and the rates times `ARM_M`."""
    usual_change: float = 0.0
    doubted: Motion = ()
    """The last reading's, if that was dropped."""


def out_of_reach(
    sensor: str, now_ns: int, seen: Sequence[Observation], scene: Scene
) -> Defect | None:
    last = scene.streams.edit(_Reached, sensor)
    motion, doubted, last_ns = last.motion, last.doubted, last.stamp_ns
    for channel, values, _ in seen:
        if channel.axes == RATE:
            motion = (*motion[:3], ARM_M * values[0], ARM_M * values[1], ARM_M * values[2])
        elif channel.role is Role.MOTION:
            motion = (*values[:3], *motion[3:])
    if motion is last.motion:
        return None
    change, reach, last.stamp_ns = math.dist(motion, last.motion), FIRST_SPEED, now_ns
    if last_ns and (intervals := scene.streams.get(Intervals, sensor)):
        reach = SLACK + HARDEST * intervals.period_s + USUAL_CHANGES * last.usual_change
        last.usual_change += GAIN * (min(change, reach) - last.usual_change)
    confirms = doubted and math.dist(motion, doubted) < reach
    if change > reach and not confirms:
        last.doubted = motion
        return Defect("", "motion", now_ns, motions_in(seen))
    last.motion, last.doubted = motion, ()
    return _spike(doubted, motion, last_ns) if doubted and not confirms else None


def _spike(wild: Motion, sound: Motion, stamp_ns: int) -> Defect:
    k = max(range(6), key=lambda k: abs(wild[k] - sound[k]))
    field, unit, factor = ("velocity", "m/s", 1.0) if k < 3 else ("rate", "rad/s", ARM_M)
    details = {"value": f"{wild[k] / factor:.3g} {unit}", "next": f"{sound[k] / factor:.2f}"}
    return Defect(SPIKE, field, stamp_ns, details=details)


MOTION_GUARDS = uneven_intervals, out_of_reach
