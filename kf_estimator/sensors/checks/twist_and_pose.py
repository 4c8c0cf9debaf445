"""Compares the twist of an odometry message with the motion of the pose beside it.

A driver counts the pose and works out the twist from it, so where they differ the pose is the more
often right. Its motion then takes the twist's place.
"""

import math
from typing import NamedTuple

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import ZERO, Vector, inverse, plus, rotate, scaled, vector_at
from kf_estimator.messages import records
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.base import Scene
from kf_estimator.sensors.channel import Channel, Observation
from kf_estimator.sensors.checks.screen import Defect, Sample
from kf_estimator.sensors.pose_modes import LONGEST_DIFFERENCE_S, motion_between
from kf_estimator.sensors.values import FARTHEST, unit_quaternion

EMPTY_TWIST, WORLD_TWIST, CONTRADICTED = "empty_twist", "world_twist", "twist_contradicts_pose"

QUIET_NS = SECOND_NS // 2
"""While all is well, one comparison spans this long."""
LEAST_GAP, GAP_SHARE, LAG_S = 0.08, 0.15, 0.3
"""They differ if the gap is over the sum of: so many m/s or rad/s, this share of the value, and
what a twist that is smoothed over this time lags by."""
SCATTERS, SCATTER_GAIN = 3.0, 0.03
"""In place of the lag, so many of the twist's usual changes count, as whole ticks make them."""
LASTING_NS, REPORTED_NS, WARY_NS = SECOND_NS, 2 * SECOND_NS, 10 * SECOND_NS
"""A gap counts once it has lasted for the first time, or at once if the last was within the third.
A jump of the pose, as on a loop closure, is over sooner."""
AGREEMENTS, STEADY = 8, 2
"""So many comparisons in motion show that the pose is the integral of the twist, or that the twist
is empty. The pose stands in for a twist of zero after the second number."""
VOTES = 3
"""The lead that the world's axes need over the body's."""
FASTEST_CHANGE = 30.0
"""m/s² or rad/s². A pose that leaves its course faster has jumped."""


class _Part(NamedTuple):
    """The record of the linear or the angular half of the twist."""

    filled: bool = False
    by_pose: Vector = ZERO
    """What the pose gave last time."""
    agreements: int = 0
    gap_ns: int = 0
    """Since when the two have differed, in one direction. Zero while they agree."""
    gap_sign: bool = False
    overruled_ns: int = 0
    """When the pose last took the twist's place."""
    scatter: float = 0.0
    """The twist's usual change from one comparison to the next."""


class _Comparison(NamedTuple):
    stamp_ns: int
    message: records.Odometry
    parts: tuple[_Part, _Part] = (_Part(), _Part())
    world_votes: int = 0
    world_ns: int = 0
    """Since when the twist is known to be in the world's axes."""
    due_ns: int = 0


class TwistAgainstPose:
    def __init__(self, sensor: str, velocity: Channel, rate: Channel) -> None:
        self._sensor, self._channels = sensor, (velocity, rate)

    def __call__(self, sample: Sample, scene: Scene) -> list[Defect] | None:
        now_ns, message = sample.stamp_ns, sample.message
        last = scene.streams.get(_Comparison, self._sensor)
        if last is not None and now_ns < last.due_ns:
            return None
        motion = last and _motion(last.message, message, (now_ns - last.stamp_ns) * 1e-9)
        if last is None or motion is None:
            kept = last[2:5] if last else ()
            scene.streams.put(self._sensor, _Comparison(now_ns, message, *kept))
            return None
        dt, votes, world_ns = (now_ns - last.stamp_ns) * 1e-9, last.world_votes, last.world_ns
        if not world_ns and votes > -VOTES:
            votes += _axes_vote(last.message, message, motion[0], dt)
            world_ns = now_ns if votes >= VOTES else 0
        linear = [_linear(each, bool(world_ns)) for each in (last.message, message)]
        angular = [vector_at(each.angular, 0) for each in (last.message, message)]
        judged = [
            _judged(part, twists, by_pose, axis, now_ns, dt)
            for part, twists, by_pose, axis in zip(last.parts, (linear, angular), motion, (0, 2))
        ]
        found = [
            (channel, code, part.gap_ns, values)
            for channel, (part, code, values) in zip(self._channels, judged)
            if channel.rows and code is not None
        ]
        if world_ns and self._channels[0].rows and judged[0][1] is None:
            found.insert(0, (self._channels[0], WORLD_TWIST, world_ns, linear[1]))
        parts = judged[0][0], judged[1][0]
        settled = votes <= 0 and (parts[0].agreements > VOTES or not any(motion[0]))
        quiet = settled and parts[0].filled and not found
        due_ns = now_ns + QUIET_NS if quiet else 0
        record = _Comparison(now_ns, message, parts, votes, world_ns, due_ns)
        scene.streams.put(self._sensor, record)
        return [_defect(sample, *each) for each in found]


def _motion(
    before: records.Odometry, after: records.Odometry, dt: float
) -> tuple[Vector, Vector] | None:
    """The velocity and the angular velocity in the body's axes, if both poses are valid."""
    if not 0.0 < dt <= LONGEST_DIFFERENCE_S:
        return None
    if before.position == after.position and before.orientation == after.orientation:
        return ZERO, ZERO
    first, second = _pose(before), _pose(after)
    return motion_between(first, second, dt) if first and second else None


def _pose(message: records.Odometry) -> Rigid | None:
    if not math.hypot(*message.position, *message.orientation) < FARTHEST:
        return None
    orientation = unit_quaternion(message.orientation)
    return Rigid(vector_at(message.position, 0), orientation) if orientation else None


def _linear(message: records.Odometry, in_world_axes: bool) -> Vector:
    linear = vector_at(message.linear, 0)
    pose = _pose(message) if in_world_axes else None
    return rotate(inverse(pose.rotation), linear) if pose else linear


def _axes_vote(before: records.Odometry, after: records.Odometry, body: Vector, dt: float) -> int:
    """1 if the twist is in the world's axes, -1 if in the body's, and 0 if this cannot tell."""
    world = [(b - a) / dt for a, b in zip(before.position, after.position)]
    apart = math.dist(world, body)
    if apart < max(LEAST_GAP / 2, GAP_SHARE * math.hypot(*body)):
        return 0
    twist = scaled(plus(vector_at(before.linear, 0), vector_at(after.linear, 0)), 0.5)
    return (math.dist(twist, world) < apart / 3) - (math.dist(twist, body) < apart / 3)


def _judged(
    part: _Part, twists: list[Vector], by_pose: Vector, axis: int, now_ns: int, dt: float
) -> tuple[_Part, str | None, Vector | None]:
    """The new record; the defect's code, if any; and the values to fuse, if not the twist's."""
    filled, last_by_pose, agreements, gap_ns, sign, overruled_ns, scatter = part
    smooth = math.dist(by_pose, last_by_pose) < FASTEST_CHANGE * dt
    if not (filled or any(twists[1])):
        return _stood_in(part, by_pose if smooth else last_by_pose, by_pose, now_ns)
    if not filled:
        agreements = gap_ns = 0
    before, after, moved = twists[0][axis], twists[1][axis], by_pose[axis]
    gap, size = moved - 0.5 * (before + after), max(abs(moved), abs(after))
    wary = now_ns - overruled_ns < WARY_NS
    lag = 0.0 if wary else abs(after - before) * LAG_S / dt
    tolerance = LEAST_GAP + GAP_SHARE * size + max(lag, SCATTERS * scatter)
    scatter += SCATTER_GAIN * (abs(after - before) - scatter)
    if not (smooth and abs(gap) > tolerance and (wary or any(by_pose))):
        agreements += smooth and abs(moved) > 2 * LEAST_GAP and abs(gap) < GAP_SHARE * size
        return _Part(True, by_pose, agreements, 0, False, overruled_ns, scatter), None, None
    if not gap_ns or sign != (gap > 0.0):
        gap_ns = now_ns - round(dt * 1e9)
    overrules = agreements >= AGREEMENTS and (wary or now_ns - gap_ns >= LASTING_NS)
    overruled_ns = now_ns if overrules else overruled_ns
    part = _Part(True, by_pose, agreements, gap_ns, gap > 0.0, overruled_ns, scatter)
    code = CONTRADICTED if now_ns - gap_ns >= REPORTED_NS else ""
    return part, code if code or overrules else None, by_pose if overrules else None


def _stood_in(
    part: _Part, sound: Vector, by_pose: Vector, now_ns: int
) -> tuple[_Part, str | None, Vector | None]:
    """The same for a twist that has only ever been zero. `agreements` counts steady motion."""
    count, size = part.agreements, math.hypot(*by_pose)
    if count < AGREEMENTS:  # Unlike motion, the noise of a pose at rest is never steady.
        count = count + 1 if math.dist(by_pose, part.by_pose) < size / 2 else 0
    part = _Part(False, by_pose, count, (part.gap_ns or now_ns) if count else 0)
    if count < STEADY:
        return part, None, None
    return part, EMPTY_TWIST if count >= AGREEMENTS else "", sound


def _defect(
    sample: Sample, channel: Channel, code: str, since_ns: int, sound: Vector | None
) -> Defect:
    field = "velocity" if "vx" in channel.axes else "yaw rate"
    if sound is None:
        return Defect(code, field, since_ns, details={"used": "twist"})
    substitutes = [
        Observation(channel, (*rotate(channel.rotation, sound), *each.values[3:]), each.noise)
        for each in sample.observations
        if each.channel is channel
    ]
    return Defect(code, field, since_ns, (channel.name,), substitutes, {"used": "pose's motion"})
