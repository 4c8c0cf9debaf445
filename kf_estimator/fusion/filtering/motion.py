"""Splits the innovation of a velocity, rate or acceleration into its causes, and learns from each.

What the sensor's own readings show as a recent change is a *manoeuvre*, and sets the process noise.
What alternates from one reading to the next is *white noise*. What is left and persists is a
*disagreement* with other sensors. The first two come from the one stream alone, so neither can hide
the third.
"""

import math
from typing import NamedTuple

import numpy as np

from kf_estimator.compiled import Array, each, inline
from kf_estimator.fusion.filtering.excitation import RECENT_S
from kf_estimator.fusion.filtering.memory import Status, Track, Trend
from kf_estimator.fusion.filtering.rig import ABSENT, ChannelFacts
from kf_estimator.fusion.filtering.rows import Row
from kf_estimator.fusion.filtering.silence import FREQUENT_S, LEAST_SILENCE_NS, interval_s
from kf_estimator.fusion.filtering.steps import Steps
from kf_estimator.geometry.vectors import TINY, rotate, vector_at
from kf_estimator.models.base import Conditions
from kf_estimator.models.layout import AXES, mask_of
from kf_estimator.sensors.pace import timeout_ns

LARGEST_GAIN = 0.25
"""However slow the sensor, a disagreement is averaged over several readings."""
WHITE_GAIN, WHITE_CLIP, WHITE_SLACK = 0.04, 9.0, 1.5
"""The learned white noise is a mean of values clipped to so many times itself. It replaces the
stated noise only beyond the slack, which covers its own sampling error."""
TOLERANCES, TOLERATED_SHARE = (0.015, 0.008, 0.5), 0.025
"""Sound sensors of velocity, angular velocity and acceleration differ by about this much, in SI
units and as a share of the value, whatever their covariances say."""
FIRST_GAIN, GAIN = 0.2, 0.05
"""The step of the process noise: large while little is known, then small."""
LARGEST_NIS = 10.0
"""For each value. It limits what one reading does to the process noise."""
LEAST_FACTOR, MOST_FACTOR = (0.01, 0.01, 1.0), 1e4
"""For each kind. Were the acceleration's to fall, a steady push would be taken for a bias."""
LONGEST_LAG_S, PROMPT_LAG_S, CLEAN = 0.5, 0.016, 0.75
"""The process noise stays high enough for the estimate to follow a change within the first time.
A speed with under the last share of its stated variance has little to smooth, and a controller
needs it promptly: within the second time, or half an interval."""
CONTROL_S = 0.11
"""Nothing is steered on a slower one."""
FASTEST_CHANGE = (30.0, 100.0, 2000.0)
"""In m/s², rad/s² and m/s³. A change faster than this is believed only if it lasts."""
COLOUR = 1.5
"""A disagreement that grows scatters about its own mean, but hardly from one reading to the next.
Beside another sensor of the motion, chance accounts for so many times the square of those steps."""
PLAIN_NIS = 25.0
"""No sensor misses a change of five sigmas."""

_FIRST_MOTION, _TURN = AXES.index("vx"), mask_of(("vyaw",))


class Behind(NamedTuple):
    """How much of a change the filter cannot have learned from any sensor yet."""

    share: float
    """Of one since this channel's last reading."""
    lag_s: float
    """How far the filter runs behind a steady change."""


class Causes(NamedTuple):
    manoeuvre: float
    rest: float
    """The squares of those two parts of an innovation."""
    lasting_nis: float
    """Of the disagreement."""


@inline
def split(
    status: Status, channel: ChannelFacts, track: Track, row: Row, predicted: float, lag: float,
    behind: Behind,
) -> Causes:  # fmt: skip
    """`predicted` and `lag` are the variances that the belief and a driver's smoothing explain."""
    terms, trend, dt = status.terms, track.trend, interval_s(track.pace)
    follow = min(dt / RECENT_S, 1.0)
    gain = min(follow, LARGEST_GAIN)
    sudden, lagging = 1.5 * behind.share, min(2.0 * behind.lag_s / RECENT_S, 1.0)
    manoeuvre = rest = offset = spread = jitter = alternation = stride = last_stride = 0.0
    for k in range(terms.size):
        at, y = terms.rows[k], status.fit.residual[k]
        value, before = row.values[at], trend.step[at]
        change, step = value - trend.level[at], value - trend.last[at]
        trend.level[at] += follow * change
        trend.last[at], trend.step[at] = value, step
        # White noise of variance R makes successive steps correlate by -R. Motion does not.
        alternation -= step * before
        stride, last_stride = stride + step * step, last_stride + before * before
        onward = 0.0 if step * before < 0.0 else step if abs(step) < abs(before) else before
        if behind.lag_s > RECENT_S:  # Nothing has measured it lately, to disagree with.
            manoeuvre, y = manoeuvre + y * y, 0.0
        elif change * y > 0.0 or onward * y > 0.0:  # A brief turn ends before its mean has risen.
            side = math.copysign(1.0, y)
            reach = max(side * change * lagging, side * (value - trend.fused[at]) * sudden, 0.0)
            part = side * min(abs(y), reach)
            manoeuvre, y = manoeuvre + part * part, y - part
        apart = y - trend.offset[at]
        trend.offset[at] = mean = trend.offset[at] + gain * apart
        rest, offset, spread = rest + y * y, offset + mean * mean, spread + apart * apart
        jitter, trend.error[at] = jitter + (y - trend.error[at]) ** 2, y
    tolerated, moving = TOLERANCES[channel.kind] ** 2 + lag, 0
    for at in range(3):
        tolerated += (TOLERATED_SHARE * trend.level[at]) ** 2
        moving += 1 if trend.step[at] else 0
    variance, frequent = terms.variance * terms.scale, track.pace.period_s < FREQUENT_S
    _note_jump(trend, row.stamp_ns, stride, last_stride, 2.0 * variance)
    abrupt = rest / (2.0 * (max(trend.scatter, variance) + tolerated) + predicted)
    trend.scatter += gain * (spread - trend.scatter)
    trend.jitter += gain * (jitter - trend.jitter)
    most, sample = WHITE_CLIP * max(trend.white, 1.0), alternation / terms.variance / max(moving, 1)
    if frequent and sample > -most:  # A ramp hides the noise, and does not show that it has gone.
        trend.white = max(trend.white + WHITE_GAIN * (min(sample, most) - trend.white), 0.5)
    has_peer = track.excitation.slope_ns != 0
    scatter = min(trend.scatter, COLOUR * trend.jitter) if has_peer else trend.scatter
    # The fewer readings the scatter is taken from, the less it may undercut the variance.
    by_chance = 0.5 * gain * max(scatter, 2.0 * gain * variance)
    lasting = offset / (by_chance + tolerated)
    return Causes(manoeuvre, rest, max(lasting, abrupt) if frequent else lasting)


@inline
def follow_driver(trend: Trend, row: Row) -> None:
    """The yaw rate of the IMU that drives the model may jump like any other."""
    step, before = row.values[2] - trend.last[2], trend.step[2]
    trend.last[2], trend.step[2] = row.values[2], step
    _note_jump(trend, row.stamp_ns, step * step, before * before, trend.scatter)
    trend.scatter += WHITE_GAIN * (before * before - trend.scatter)


@inline
def _note_jump(trend: Trend, stamp_ns: int, stride: float, last: float, usual: float) -> None:
    """All three are squares of steps. A jump is one large step between two small ones."""
    if trend.strode and last > PLAIN_NIS * max(stride, usual):
        trend.jumped_ns = stamp_ns
    trend.strode = stride > PLAIN_NIS * last


@inline
def jumped_alone(steps: Steps, track: Track) -> bool:
    """Whether another sensor of this motion has just jumped, and this one plainly has not.

    That cannot wait until the disagreement has lasted: a wrong yaw rate turns the heading at once.
    """
    since_ns, fit = steps.status.stamp_ns - FREQUENT_S * 1e9, steps.status.fit
    if track.trend.strode or track.trend.jumped_ns > since_ns:
        return False
    if fit.square < PLAIN_NIS * track.trend.variance:
        return False
    for k in range(steps.rig.tracks):
        other = steps.tracks[k]
        shared = (other.axes or _TURN) & track.axes  # Only a driver has no axes.
        if shared and other.trend.jumped_ns > since_ns and not other.left_out:
            return True
    return False


@inline
def how_far_behind(steps: Steps, kind: int, predicted: float, dt: float) -> Behind:
    """From how long the process noise takes to build up the variance of the prediction."""
    model = steps.rig.dynamics
    if not model.coasts:
        return Behind(0.0, 0.0)
    lag_s = predicted / (
        model.change_noise[kind] ** 2 * steps.status.conditions.change[kind] + TINY
    )
    return Behind(min(lag_s / dt, 1.0), lag_s)


@inline
def learn_process_noise(steps: Steps, kind: int, track: Track, nis: float, share: float) -> None:
    """Move it towards a NIS of 1 for each value, as far as this reading's `share` goes."""
    conditions, dt = steps.status.conditions, interval_s(track.pace)
    least = usual = max(LEAST_FACTOR[kind], _to_follow(steps, kind, dt, LONGEST_LAG_S) * share)
    is_speed = not (kind or steps.channels[track.channel].differenced)
    if is_speed and track.trend.white < CLEAN and dt < CONTROL_S:
        least = max(least, _to_follow(steps, kind, dt, max(0.5 * dt, PROMPT_LAG_S)) * share)
    gain = share * max(GAIN, min(FIRST_GAIN, 4.0 / (track.noise.count + 1)))
    changed = conditions.change[kind] * (1.0 + gain * (min(nis, LARGEST_NIS) - 1.0))
    conditions.change[kind] = scale = min(max(changed, least), MOST_FACTOR)
    shown = scale - (least - usual)  # What is there only for promptness is no real motion.
    conditions.sampled[kind] += share * (shown * dt**2 - conditions.sampled[kind])


@inline
def _to_follow(steps: Steps, kind: int, dt: float, lag_s: float) -> float:
    """The factor on the process noise with which the estimate lags by so much: √(R T / q).

    A sensor that overstates its noise has small innovations, and would let that grow without end.
    """
    density = steps.rig.dynamics.change_noise[kind] ** 2 + TINY
    return min(steps.status.terms.variance * dt / (density * lag_s**2), 1.0)


@inline
def forget(conditions: Conditions, axes: int) -> None:
    """A sensor of these axes is lost, and with it the knowledge that their motion is smooth."""
    for kind in range(3):
        if axes >> (_FIRST_MOTION + 3 * kind) & 0b111:
            conditions.change[kind] = max(conditions.change[kind], 1.0)


@inline
def forget_silent(steps: Steps) -> None:
    """Once for each channel of a motion whose readings have stopped, or are dropped as unsound."""
    for k in range(steps.rig.tracks):
        track = steps.tracks[k]
        if track.trend.variance:
            silent_ns = steps.status.stamp_ns - track.pace.last_ns
            if silent_ns > timeout_ns(track.pace, LEAST_SILENCE_NS):
                track.trend.variance = 0.0
                forget(steps.status.conditions, track.axes)


@inline
def may_be_sudden(steps: Steps, kind: int, track: Track, change: float, since_s: float) -> bool:
    """Whether the robot can have changed its motion by the root of `change`.

    Not while as quick a sensor of the same motion sees no such change: a more precise one, or any
    that could not have missed it and was fused after this one first showed it.
    """
    interval_ns, dt = int(track.pace.period_s * 1e9), interval_s(track.pace)
    shown_ns = track.pace.fused_ns + 3 * interval_ns // 2
    for k in range(steps.rig.tracks):
        other = steps.tracks[k]
        plain = change / PLAIN_NIS if other.pace.fused_ns > shown_ns else 0.0
        sees = 0.0 < other.trend.variance < max(track.trend.variance, plain)
        quick = steps.status.stamp_ns - other.pace.fused_ns < 2 * interval_ns
        if sees and quick and not track.axes & ~other.axes:
            return False
    return since_s > 1.5 * dt or change < (FASTEST_CHANGE[kind] * dt) ** 2


@inline
def sudden_change(steps: Steps, kind: int, since_s: float) -> Array:
    """The process noise of a change by the residual, at some moment since the last reading."""
    rig, terms, change = steps.rig, steps.status.terms, np.zeros(3)
    for k in range(terms.size):
        change[terms.rows[k]] = steps.status.fit.residual[k]
    in_world = rotate(steps.kinematics().attitude, vector_at(change, 0))
    mean, travelled = np.zeros(rig.size), np.zeros(rig.size)
    for k in range(3):
        own, integral = rig.axis_at[_FIRST_MOTION + 3 * kind + k], rig.axis_at[3 * kind + k]
        if own != ABSENT:
            mean[own] = in_world[k] if rig.velocity_in_world and not kind else change[k]
        if integral != ABSENT and kind < 2:
            travelled[integral] = since_s * in_world[k]
            mean[integral] = 0.5 * travelled[integral]
    Q = np.empty((rig.size, rig.size))
    for i in range(rig.size):
        for j in each(rig.size):  # A moment drawn evenly from the interval has this variance.
            Q[i, j] = mean[i] * mean[j] + travelled[i] * travelled[j] / 12.0
    return Q
