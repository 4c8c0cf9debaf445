"""Predicts between readings, and the more loosely once they are overdue."""

import math

from kf_estimator.compiled import Array, inline
from kf_estimator.fusion.filtering.memory import Status, TrackPace
from kf_estimator.fusion.filtering.rig import ChannelFacts
from kf_estimator.fusion.filtering.search import travel_noise
from kf_estimator.fusion.filtering.steps import Steps
from kf_estimator.geometry.vectors import length
from kf_estimator.models.layout import (
    ACCELERATION,
    ORIENTATION,
    POSITION,
    RATE,
    VELOCITY,
    mask_of,
)
from kf_estimator.sensors.channel import Role
from kf_estimator.sensors.pace import note, timeout_ns

OUTAGE_NS = 5_000_000_000
"""After a longer silence, a sensor has to show again how good it is."""
ASSUMED_PERIOD_S = 1.0
LEAST_SILENCE_NS = 150_000_000
"""However fast a sensor, a shorter silence is only jitter."""
LEAST_CONTROL_NS, LEAST_TURNING_NS, LEAST_MOVING_NS = 250_000_000, 500_000_000, 2_000_000_000
"""However fast the sensor, its last control, turn or movement is good for this long."""
FREQUENT_S = 0.25
"""Between slower readings the robot can change its motion and change it back."""
ROUGH_MEMORY_S = 30.0

TURNS, MOVES = mask_of(ORIENTATION + RATE), mask_of(POSITION + VELOCITY + ACCELERATION)


@inline
def ends_outage(pace: TrackPace, stamp_ns: int, channel: ChannelFacts) -> bool:
    """Note a reading. A motion that is stamped in bursts was not measured in them, so each of its
    readings stands for at least a period. A burst of poses counts as one, and the next in full."""
    longest_ns = timeout_ns(pace, OUTAGE_NS)
    gap_s = note(pace, stamp_ns)
    if gap_s > 0.0:
        usual_s = pace.interval_s if channel.indirect else max(pace.interval_s, pace.period_s)
        least_s = pace.period_s if channel.role == Role.MOTION else 0.0
        pace.interval_s = max(least_s, min(gap_s, 2.0 * usual_s))
    return gap_s * 1e9 > longest_ns


@inline
def interval_s(pace: TrackPace) -> float:
    """At most a second: no one reading stands for more."""
    return min(pace.interval_s, 1.0)


@inline
def keep_alive(status: Status, pace: TrackPace, axes: int, coasts: bool) -> None:
    """Note until when a reading of these axes vouches for the motion."""
    if coasts and axes & TURNS:
        until_ns = status.stamp_ns + timeout_ns(pace, LEAST_TURNING_NS)
        status.turning_until_ns = max(status.turning_until_ns, until_ns)
    if axes & MOVES:
        until_ns = status.stamp_ns + timeout_ns(pace, LEAST_MOVING_NS)
        status.moving_until_ns = max(status.moving_until_ns, until_ns)


@inline
def is_measured(steps: Steps, axes: int, other_than: int, within_ns: int) -> bool:
    """Whether another sensor has been fused on any of these axes so lately."""
    for k in range(steps.rig.tracks):
        track = steps.tracks[k]
        recent = track.axes & axes and steps.status.stamp_ns - track.pace.fused_ns < within_ns
        if recent and steps.channels[track.channel].sensor != other_than:
            return True
    return False


@inline
def roughness(status: Status) -> float:
    """What is left of the factor by which the prediction proved noisier."""
    faded = math.exp(min(status.rough_ns - status.stamp_ns, 0) * 1e-9 / ROUGH_MEMORY_S)
    return 1.0 + (status.roughness - 1.0) * faded


@inline
def advance(steps: Steps, stamp_ns: int, control: Array) -> None:
    """Predict to a stamp, in up to three legs: readings become overdue on the way."""
    status = steps.status
    conditions, turning_ns, moving_ns = (
        status.conditions, status.turning_until_ns, status.moving_until_ns
    )  # fmt: skip
    while status.stamp_ns < stamp_ns:
        start_ns, end_ns = status.stamp_ns, stamp_ns
        if start_ns < turning_ns < end_ns:
            end_ns = turning_ns
        if start_ns < moving_ns < end_ns:
            end_ns = moving_ns
        if start_ns == moving_ns:
            status.last_speed = length(steps.kinematics().velocity)
        conditions.turning, conditions.moving = start_ns < turning_ns, start_ns < moving_ns
        midway_ns = start_ns + (end_ns - start_ns) // 2
        silent_s = max(midway_ns - moving_ns, 0) * 1e-9
        conditions.unmeasured_travel = status.last_speed**2 * silent_s + travel_noise(steps)
        conditions.roughness = roughness(status)
        if status.sample_period_s:
            periods = (midway_ns - status.sample_ns) * 1e-9 / status.sample_period_s
            conditions.lost_samples = max(periods - 1.0, 0.0)
        steps.predict(control, end_ns)
        status.stamp_ns = end_ns
