"""Lets a parameter learn only what the robot's motion reveals.

A scale shows in how large a motion is, a delay in how it changes, and a lever arm in a change of
the turn. The estimate also wavers when nothing happens, and a filter would take that for such
evidence: at rest, any delay grows without end. So a parameter that is not excited is applied, but
not learned.

A reading of the pose is fused in full, and what it taught of such a parameter is then taken back.
A motion takes it as known, and takes its size and its change from a *peer*: another sensor of
the same motion, because its own noise would pass for evidence too.
"""

import math
from typing import NamedTuple

from kf_estimator.compiled import inline
from kf_estimator.fusion.filtering.memory import Excitation, Terms, Track
from kf_estimator.fusion.filtering.rig import ABSENT, ChannelFacts
from kf_estimator.fusion.filtering.rows import Row
from kf_estimator.fusion.filtering.silence import (
    FREQUENT_S,
    LEAST_SILENCE_NS,
    interval_s,
    is_measured,
)
from kf_estimator.fusion.filtering.steps import Steps
from kf_estimator.geometry.vectors import (
    ZERO,
    Vector,
    cross,
    heading_of,
    length,
    minus,
    quaternion_at,
    store,
    vector_at,
    wrapped,
)
from kf_estimator.models.layout import mask_of
from kf_estimator.sensors.channel import BEND, DELAY, MOUNT, OWN_SCALE, Role
from kf_estimator.sensors.pace import timeout_ns

RECENT_S = 0.5
"""A change of a motion counts as recent for about this long."""
LEAST_MOTION, NOISE_SIGMAS = 0.05, 3.0
"""A motion, or its change from its recent mean, has to be over so many m/s or rad/s. The change
also has to be over so many of the peer's sigmas."""
STEADY_SIGMAS, LEVEL_PLAY = 4.0, 0.5
"""In the same sigmas. A motion is steady within the first of its recent mean. It is then taken to
keep one level until that mean has moved by the second, as the mean wavers too."""
COURSE_MEMORY_S, LEAST_CHANGE, LEAST_TURN = 4.0, 0.2, 0.08
"""From its mean over about so long, the velocity has to change by so many m/s, or the yaw rate by
rad/s. A steady circle shows no more than a straight line does."""
GUIDED_NS = 1_500_000_000
"""With no other reading of the speed or the turn for so long, they come from the poses."""
LEAST_MEMORY_S, MEMORY_SHARE = 0.08, 0.7
"""A slope is averaged over this share of the delay, as suits a delay and a smoothing alike."""
LEAST_DOUBT_S, DOUBT_SHARE = 0.1, 0.5
"""How a driver smooths is not known, so this share of the delay counts as noise."""
SLIPPERY_SLOPE = 0.1
"""Radians. On such a slope, wheels slide twice as much in a turn."""
LARGEST_LAG = 0.35
"""m/s or rad/s. Without a bound, a sensor that runs wild would excuse its only peer."""
HEADING_MEMORY_S, WIDEST_SCATTER = 2.0, 0.5
"""Headings are averaged over this long. One that is so many radians off has really changed."""

_SPEED, _TURN, _PUSH = mask_of(("vx",)), mask_of(("vyaw", "yaw")), mask_of(("ax",))


class _Peer(NamedTuple):
    stamp_ns: int
    """Zero if there is none."""
    value: Vector
    has_slope: bool
    slope: Vector
    sigma: float
    turn: float
    slope_sine: float
    """The yaw rate and the steepness of the ground, if it knows them."""


@inline
def held_by_pose(steps: Steps, channel: ChannelFacts, track: Track) -> int:
    """The usages of the parameters that a reading of the pose must not move."""
    now_ns, course, base = steps.status.stamp_ns, track.excitation, steps.kinematics()
    driven = steps.rig.dynamics.driven
    paced = driven or is_measured(steps, _SPEED, channel.sensor, GUIDED_NS)
    steered = driven or is_measured(steps, _TURN, channel.sensor, GUIDED_NS)
    guided = steered and (paced or steps.rig.wheels_at == ABSENT)  # With no wheels, turns suffice.
    followed = guided and course.course_ns != 0 and steps.hypotheses() == 1
    change, turn = minus(base.velocity, vector_at(course.velocity, 0)), base.rate[2] - course.turn
    gain = -math.expm1((course.course_ns - now_ns) * 1e-9 / COURSE_MEMORY_S) if followed else 1.0
    course.course_ns, course.turn = now_ns, course.turn + gain * turn
    for k in range(3):
        course.velocity[k] += gain * change[k]
    if followed and abs(turn) > LEAST_TURN:
        return 0
    return MOUNT if followed and paced and length(change) > LEAST_CHANGE else MOUNT | DELAY


@inline
def expect_heading(steps: Steps, seen: Excitation, row: Row) -> None:
    """Have a deviation taken at the recent mean of the headings, carried on by the turn since.

    Taken at this one, a steep enough curve would seem to explain the reading's own noise.
    """
    heading, dt = heading_of(quaternion_at(row.values, 0)), (row.stamp_ns - seen.heading_ns) * 1e-9
    turn = wrapped(seen.heading + steps.kinematics().rate[2] * dt - heading)
    turn = float(turn) if seen.heading_ns and abs(turn) < WIDEST_SCATTER else 0.0
    steps.status.terms.given.level = turn
    seen.heading_ns, seen.heading = row.stamp_ns, heading + turn * math.exp(-dt / HEADING_MEMORY_S)


@inline
def take_as_known(terms: Terms, channel: ChannelFacts) -> None:
    """Take as known all that only another sensor of the motion could show."""
    terms.known = OWN_SCALE | BEND | (0 if channel.in_world_axes else DELAY)


@inline
def take_as_excited(steps: Steps, channel: ChannelFacts, track: Track) -> float:
    """Set the terms of a motion by its peer. Returns the variance that lag and sliding add."""
    terms, seen, row = steps.status.terms, track.excitation, 2 if channel.kind == 1 else 0
    peer = _peer(steps, channel, row)
    delay_s = 0.0 if channel.delay_at == ABSENT else abs(steps.mean_at(channel.delay_at))
    if not peer.stamp_ns:
        seen.slope_ns = 0
        take_as_known(terms, channel)
        if row and delay_s:  # What the gyro has shown of its lag still holds.
            dt, slope = interval_s(track.pace), seen.per_second
            slope[row] += _gain(dt, delay_s) * (track.trend.step[row] / dt - slope[row])
            terms.given.angular_acceleration[row] = slope[row]
        return 0.0
    _follow(seen, peer, delay_s)
    change, steepness, count = 0.0, 0.0, 0
    for k in range(3):
        if channel.in_use[k]:
            change = math.hypot(change, peer.value[k] - seen.level[k])
            steepness, count = math.hypot(steepness, seen.per_second[k]), count + 1
    moving = min(abs(peer.value[row]), abs(track.trend.level[row])) > LEAST_MOTION
    changing = change > max(LEAST_MOTION, NOISE_SIGMAS * peer.sigma)
    changing = channel.in_world_axes or (changing and track.pace.period_s < FREQUENT_S)
    terms.known = (0 if moving else OWN_SCALE) | (0 if changing else DELAY)
    given = terms.given
    store(
        given.angular_acceleration if row else given.acceleration, 0, vector_at(seen.per_second, 0)
    )
    if abs(seen.level[row] - seen.steady_level) > LEVEL_PLAY * peer.sigma:
        seen.steady_level = seen.level[row]
    if change < STEADY_SIGMAS * peer.sigma:
        given.steady, given.level = True, seen.steady_level
    lag, seen.reach = steepness * max(LEAST_DOUBT_S, DOUBT_SHARE * delay_s), max(seen.reach, change)
    # The steep slopes of a robot that shakes lead nowhere, and must not clear a faulty sensor.
    lag = (min(lag, seen.reach) if track.left_out else lag) / math.sqrt(count)
    scale = 1.0 + (max(steps.mean_at(channel.scale_at), 0.0) if channel.scale_sigma else 0.0)
    # Wheels may also turn against each other, and fail to turn the base.
    turn = max(abs(peer.turn), 0.5 * abs(track.trend.level[2]) / scale if row else 0.0)
    slide = channel.slide * turn * (1.0 + peer.slope_sine / SLIPPERY_SLOPE)
    return (scale * min(math.hypot(lag, slide), LARGEST_LAG + slide * peer.slope_sine)) ** 2


@inline
def _peer(steps: Steps, channel: ChannelFacts, row: int) -> _Peer:
    now_ns = steps.status.stamp_ns
    driven = steps.rig.dynamics.driven and now_ns < steps.status.turning_until_ns
    if driven or (not row and is_measured(steps, _PUSH, channel.sensor, LEAST_SILENCE_NS)):
        _, attitude, velocity, rate, acceleration = steps.kinematics()
        slope = minus(acceleration, cross(rate, velocity))
        steep = 2.0 * math.hypot(attitude[0], attitude[1])
        sigma = _driver_sigma(steps) if row else 0.0
        return _Peer(now_ns, rate if row else velocity, not row, slope, sigma, rate[2], steep)
    for k in range(steps.rig.tracks):
        other = steps.tracks[k]
        if other.axes & channel.axis_bits[row]:
            facts, pace = steps.channels[other.channel], other.pace
            fresh = now_ns - pace.fused_ns < timeout_ns(pace, LEAST_SILENCE_NS)
            alike = facts.role == Role.MOTION and not facts.in_world_axes
            if fresh and alike and facts.sensor != channel.sensor:
                value, sigma = vector_at(other.trend.last, 0), math.sqrt(other.trend.variance)
                turn = value[2] if row else 0.0
                return _Peer(pace.last_ns, value, False, ZERO, sigma, turn, 0.0)
    return _Peer(0, ZERO, False, ZERO, 0.0, 0.0, 0.0)


@inline
def _driver_sigma(steps: Steps) -> float:
    """Of one sample of the yaw rate that drives the model, from the mean square of its steps."""
    for k in range(steps.rig.tracks):
        if steps.tracks[k].heard and not steps.tracks[k].axes:
            return math.sqrt(0.5 * steps.tracks[k].trend.scatter)
    return 0.0


@inline
def _gain(dt: float, delay_s: float) -> float:
    return -math.expm1(-dt / max(LEAST_MEMORY_S, MEMORY_SHARE * delay_s))


@inline
def _follow(seen: Excitation, peer: _Peer, delay_s: float) -> None:
    dt = (peer.stamp_ns - seen.slope_ns) * 1e-9
    if dt <= 0.0:
        return
    gain = _gain(dt, delay_s)
    for k in range(3):
        value = peer.value[k]
        if seen.slope_ns:
            latest = peer.slope[k] if peer.has_slope else (value - seen.value[k]) / dt
            seen.per_second[k] += gain * (latest - seen.per_second[k])
            seen.level[k] += min(dt / RECENT_S, 1.0) * (value - seen.level[k])
        else:
            seen.per_second[k], seen.level[k] = 0.0, value
        seen.value[k] = value
    seen.slope_ns, seen.reach = peer.stamp_ns, seen.reach * math.exp(-dt / RECENT_S)
