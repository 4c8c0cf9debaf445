"""Compares the twist of an odometry message with the motion of the pose beside it.

Where they differ, the one that another sensor supports is used. With no such sensor it is the pose:
a driver counts the pose and works out the twist from it, and it is the pose that people look at.

Velocities in the plane are complex numbers, so that one rule serves them and the yaw rate.
"""

import math
from functools import partial
from typing import NamedTuple

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import Vector, inverse, rotate, vector_at
from kf_estimator.messages.records import SECOND_NS, Odometry
from kf_estimator.sensors.base import Scene
from kf_estimator.sensors.channel import Channel, Observation
from kf_estimator.sensors.checks.frozen_position import ground_speed
from kf_estimator.sensors.checks.repeats import SPEED, YAW_RATE, reported
from kf_estimator.sensors.checks.screen import Defect, Sample
from kf_estimator.sensors.pose_modes import LONGEST_DIFFERENCE_S, motion_between
from kf_estimator.sensors.values import FARTHEST, unit_quaternion
from kf_estimator.system.construction import new_tuple

EMPTY_TWIST, WORLD_TWIST, ERRATIC_TWIST = "empty_twist", "world_twist", "erratic_twist"
CONTRADICTED = "twist_contradicts_pose"

SPAN_NS, LEAP = 3 * SECOND_NS // 10, 0.5
"""One comparison spans this long, unless the twist leaps by so many m/s or rad/s."""
LEAST_GAP, GAP_SHARE, LAG_S = 0.08, 0.15, 0.5
"""They differ if the gap is over the sum of: so many m/s or rad/s, this share of the value, what a
twist that is smoothed over this time lags by, and the noise of both."""
CREEP = 0.006
"""A twist of exactly zero says that the robot stands, so this small a gap counts against it."""
STEADY_SHARE = 0.7
"""A pose that has changed its motion by more than this share of the gap may have jumped."""
ERRATIC_SHARE, NOISE_GAIN = 0.3, 0.1
"""A twist is erratic if its running mean change from sample to sample is over this share of it."""
LASTING_S, REPORTED_S, PLAIN = 1.0, 2.0, 3.0
"""The pose stands in after the first time, or at once if the gap is so many times the tolerance."""
FORGIVING = 0.2
"""It stands in until the twist has agreed, in motion, for five times as long as it differed."""
MOST_DOUBT_S, MOST_VOTES, WORLD_VOTES = 4.0, 10, 2
WITNESS_ERROR = 0.03
"""m/s or rad/s. Another sensor's bias may be this large, so it cannot decide a smaller gap."""


class _Window(NamedTuple):
    """The samples since the last comparison. Pairs are of the velocity and the yaw rate."""

    first: Odometry
    first_ns: int
    last: Odometry
    last_ns: int
    twist: tuple[complex, complex]
    """The last."""
    area: tuple[complex, complex] = (0j, 0j)
    changes: tuple[float, float] = (0.0, 0.0)
    count: int = 0


class _Part(NamedTuple):
    """What the comparisons have shown of the velocity, or of the yaw rate."""

    twist: complex = 0j
    by_pose: complex = 0j
    twist_noise: float = 0.0
    pose_noise: float = 0.0
    filled: bool = False
    moved: bool = False
    """Whether the twist, and the pose's motion, have ever been other than zero."""
    run_s: float = 0.0
    since_ns: int = 0
    """For how long they have now differed, less the breaks, and since when."""
    doubt_s: float = 0.0
    """The pose stands in while this is positive, unless `votes` is negative."""
    votes: int = 0
    """The other sensors' for the pose, less those for the twist."""
    world_votes: int = 0
    """That the twist is in the world's axes."""
    seen: tuple[str, complex, complex] | None = None
    """The finding's code, and the two motions, from the last time that they differed."""


class _Parts(NamedTuple):
    linear: _Part = _Part()
    angular: _Part = _Part()
    first: Odometry | None = None
    """The message at which the last comparison began."""


class TwistAgainstPose:
    def __init__(self, sensor: str, velocity: Channel, rate: Channel) -> None:
        self._sensor, self._channels = sensor, (velocity, rate)
        self._sideways = float(1 in velocity.rows or bool(velocity.rotation[2]))

    def __call__(self, sample: Sample, scene: Scene) -> list[Defect] | None:
        now_ns, message, streams = sample.stamp_ns, sample.message, scene.streams
        linear = complex(message.linear[0], self._sideways * message.linear[1])
        twist, window = (linear, message.angular[2]), streams.get(_Window, self._sensor)
        parts, fresh = streams.get(_Parts, self._sensor) or _Parts(), (message, now_ns) * 2
        if window is None or now_ns - window.last_ns > LONGEST_DIFFERENCE_S * SECOND_NS:
            streams.put(self._sensor, _Window(*fresh, twist))
            return None
        first, first_ns, last, last_ns, (v, w), area, changes, count = window
        half_s, steps = 0.5e-9 * (now_ns - last_ns), (abs(linear - v), abs(twist[1] - w))
        area = area[0] + half_s * (v + linear), area[1] + half_s * (w + twist[1])
        changes = changes[0] + steps[0], changes[1] + steps[1]
        leaps = max(steps[0] - 4 * parts[0].twist_noise, steps[1] - 4 * parts[1].twist_noise) > LEAP
        if leaps:  # Only the new value is in question.
            first, first_ns, area = last, last_ns, (2 * half_s * linear, 2 * half_s * twist[1])
        window = new_tuple(
            _Window, (first, first_ns, message, now_ns, twist, area, changes, count + 1)
        )
        if leaps or now_ns - first_ns >= SPAN_NS:
            streams.put(self._sensor, parts := self._compared(parts, window, scene))
            window = _Window(*fresh, twist)
        streams.put(self._sensor, window)
        if not (parts[0].doubt_s or parts[1].doubt_s):
            return None
        return [
            self._defect(k, parts, last)
            for k in (0, 1)
            if parts[k].doubt_s and self._channels[k].rows
        ]

    def _compared(self, parts: _Parts, window: _Window, scene: Scene) -> _Parts:
        first, first_ns, last, now_ns, *_ = window
        dt = (now_ns - first_ns) * 1e-9
        motion = _motion(first, last)
        if motion is None or not math.isfinite(sum(window.changes)):
            return parts
        (ahead, left, _), (_, _, turn) = motion
        by_pose = complex(ahead, self._sideways * left), turn
        twists = [area / dt for area in window.area]
        world = (complex(*last.position[:2]) - complex(*first.position[:2])) / dt
        judged = []
        for k, part in enumerate(parts[:2]):
            after = _judged(
                part, twists[k], by_pose[k], window.changes[k] / window.count, now_ns, dt
            )
            if after.seen is not part.seen:
                vote = self._vote(k, after, scene, now_ns) or (
                    -1 if k and judged[0].votes < 0 else 0
                )
                after = after._replace(votes=max(-MOST_VOTES, min(after.votes + vote, MOST_VOTES)))
            if not k and abs(part.world_votes) < WORLD_VOTES:
                after = _with_world_vote(after, world, now_ns)
            judged.append(after)
        return _Parts(judged[0], judged[1], first)

    def _vote(self, k: int, part: _Part, scene: Scene, now_ns: int) -> int:
        """1 if another sensor supports the pose, -1 if the twist, and 0 if none can tell."""
        twist, by_pose, name = part.twist, part.by_pose, self._sensor
        gap, witness = abs(twist - by_pose), reported(scene, (SPEED, YAW_RATE)[k], now_ns, name)
        if not k and abs(abs(twist) - abs(by_pose)) < gap / 3 and 3 * abs(by_pose.imag) > gap:
            return -1  # Only the direction differs, and it is the pose that goes sideways.
        if not k and witness is None:
            twist, by_pose, witness = abs(twist), abs(by_pose), ground_speed(scene, now_ns, name)
        if witness is None or gap < WITNESS_ERROR:
            return 0
        lead = abs(witness - twist) - abs(witness - by_pose)
        return (lead > gap / 3) - (lead < -gap / 3)

    def _defect(self, k: int, parts: _Parts, last: Odometry) -> Defect:
        part, channel, (field, unit) = (
            parts[k],
            self._channels[k],
            (("velocity", "m/s"), ("yaw rate", "rad/s"))[k],
        )
        if part.world_votes >= WORLD_VOTES:
            return Defect(WORLD_TWIST, field, part.since_ns, amend=partial(_turned, channel))
        code, twist, by_pose = part.seen
        details = {
            "twist": f"{twist.real:.2g} {unit}",
            "by_pose": f"{by_pose.real:.2g}",
            "used": "twist" if part.votes < 0 else "pose's motion",
        }
        code = (
            code
            if part.run_s >= REPORTED_S or (code == EMPTY_TWIST and part.run_s >= LASTING_S)
            else ""
        )
        noisy = part.pose_noise > GAP_SHARE * abs(part.by_pose) / 3
        amend = partial(_from_pose, channel, k, parts.first if noisy else last, part)
        return Defect(code, field, part.since_ns, (), None if part.votes < 0 else amend, details)


def _judged(
    part: _Part, twist: complex, by_pose: complex, change: float, now_ns: int, dt: float
) -> _Part:
    """`change` is the twist's mean one from sample to sample."""
    last_twist, last_by_pose, twist_noise, pose_noise, filled, moved, run_s, since_ns, doubt_s = (
        part[:9]
    )
    gap, size, seen = abs(by_pose - twist), max(abs(by_pose), abs(twist)), part.seen
    pose_change, twist_change = abs(by_pose - last_by_pose), abs(twist - last_twist)
    catching_up = gap < abs(by_pose - last_twist)
    tolerance = LEAST_GAP + GAP_SHARE * size + twist_noise + 2 * pose_noise
    tolerance += catching_up * twist_change * LAG_S / dt
    # A pose that stands may be frozen or unfilled. If the twist never changes either, it is that.
    counts = pose_change < STEADY_SHARE * gap and (by_pose or (moved and not change))
    erratic = min(change, twist_noise) > LEAST_GAP + ERRATIC_SHARE * abs(by_pose) + pose_noise
    if (erratic and by_pose) or (counts and gap > (tolerance if twist else CREEP)):
        since_ns = since_ns if run_s else now_ns - round(dt * 1e9)
        run_s = min(run_s + dt, MOST_DOUBT_S)
        if doubt_s or run_s >= LASTING_S or gap > PLAIN * (tolerance - GAP_SHARE * size):
            doubt_s = min(doubt_s + dt, MOST_DOUBT_S)
        seen = (
            ERRATIC_TWIST if erratic else CONTRADICTED if filled or twist else EMPTY_TWIST,
            twist,
            by_pose,
        )
    elif gap < tolerance or not twist:
        run_s = max(run_s - 2 * dt, 0.0)
        if abs(twist) > 2 * LEAST_GAP and part.world_votes < WORLD_VOTES:
            doubt_s = max(doubt_s - FORGIVING * dt, 0.0)
    # Noise changes the gap and the pose's motion alike. A manoeuvre or a fault changes only one.
    noise = min(pose_change, abs(by_pose - twist - last_by_pose + last_twist))
    pose_noise += NOISE_GAIN * (min(noise, LEAST_GAP + 5 * pose_noise) - pose_noise)
    twist_noise += NOISE_GAIN * (min(change, LEAP + 5 * twist_noise) - twist_noise)
    flags = filled or bool(twist), moved or bool(by_pose)
    return _Part(
        twist, by_pose, twist_noise, pose_noise, *flags, run_s, since_ns, doubt_s, *part[9:11], seen
    )


def _with_world_vote(part: _Part, world: complex, now_ns: int) -> _Part:
    apart = abs(world - part.by_pose)
    if apart < max(LEAST_GAP / 2, GAP_SHARE * abs(world)) + 2 * part.pose_noise:
        return part
    vote = (abs(part.twist - world) < apart / 3) - (abs(part.twist - part.by_pose) < apart / 3)
    if part.world_votes + vote < WORLD_VOTES:
        return part._replace(world_votes=part.world_votes + vote)
    return part._replace(world_votes=WORLD_VOTES, doubt_s=MOST_DOUBT_S, since_ns=now_ns, votes=0)


def _motion(before: Odometry, after: Odometry) -> tuple[Vector, Vector] | None:
    """The velocity and the angular velocity in the body's axes, if both poses are valid."""
    first, second, dt = _pose(before), _pose(after), (after.stamp_ns - before.stamp_ns) * 1e-9
    if first == second and first:
        return (0.0,) * 3, (0.0,) * 3
    return motion_between(first, second, dt) if first and second and dt > 0.0 else None


def _pose(message: Odometry) -> Rigid | None:
    if not math.hypot(*message.position, *message.orientation) < FARTHEST:
        return None
    orientation = unit_quaternion(message.orientation)
    return Rigid(vector_at(message.position, 0), orientation) if orientation else None


def _from_pose(
    channel: Channel, k: int, before: Odometry, part: _Part, seen: Observation, message: Odometry
) -> Observation:
    motion = _motion(before, message) if seen.channel is channel else None
    if motion is None:
        return seen
    values = motion[k]
    last = (0.0, 0.0, part.by_pose.real) if k else (part.by_pose.real, part.by_pose.imag, 0.0)
    if math.dist(values, last) > 2 * LEAP + abs(part.by_pose) + 5 * part.pose_noise:
        values = last  # The pose has jumped.
    return seen._replace(values=(*rotate(channel.rotation, values), *seen.values[3:]))


def _turned(channel: Channel, seen: Observation, message: Odometry) -> Observation:
    if seen.channel is not channel or (pose := _pose(message)) is None:
        return seen
    in_body = rotate(inverse(pose.rotation), vector_at(message.linear, 0))
    return seen._replace(values=rotate(channel.rotation, in_body))
