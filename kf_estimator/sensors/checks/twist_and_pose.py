"""Compares the twist of an odometry message with the motion of the pose beside it.

Where they differ, the one that another sensor supports is used. With no such sensor it is the pose:
a driver counts the pose and works out the twist from it, and it is the pose that people look at.

Velocities in the plane are complex numbers, so that one rule serves them and the yaw rate.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import NO_ROTATION, ZERO, Vector, plus, rotate, vector_at
from kf_estimator.messages.records import SECOND_NS, Odometry
from kf_estimator.models.layout import RATE
from kf_estimator.sensors.base import Scene
from kf_estimator.sensors.channel import Channel, Observation
from kf_estimator.sensors.checks.frozen_position import ground_speed
from kf_estimator.sensors.checks.reach import HARDEST
from kf_estimator.sensors.checks.repeats import SPEED, YAW_RATE, reported
from kf_estimator.sensors.checks.screen import Defect, Sample
from kf_estimator.sensors.pose_modes import LONGEST_DIFFERENCE_S, motion_between
from kf_estimator.sensors.values import FARTHEST, unit_quaternion

EMPTY_TWIST, WORLD_TWIST, ERRATIC_TWIST = "empty_twist", "world_twist", "erratic_twist"
CONTRADICTED = "twist_contradicts_pose"

SPAN_NS, LEAP = SECOND_NS // 4, 0.5
"""One comparison spans this long, unless the twist leaps this much further than a vehicle can."""
LEAST_GAP, GAP_SHARE, LAG_S = 0.08, 0.15, 0.5
"""They differ if the gap is over the sum of: so many m/s or rad/s, this share of the value, what a
twist that is smoothed over this time lags by, and the noise of both."""
TURN_SHARE = 0.35
"""In place of that share, for a yaw rate. The filter learns a turn scale that is off by less."""
CREEP = 0.006
"""A twist of exactly zero says that the robot stands, so this small a gap counts against it."""
STEADY_SHARE = 0.7
"""A pose that has changed its motion by more than this share of the gap may have jumped."""
ERRATIC_SHARE, NOISE_GAIN = 0.5, 0.1
"""A twist is erratic if its running mean change from sample to sample is over this share of it."""
LEAST_COMPARISONS, CLEAN_SHARE = 3, 0.25
"""Until there have been so many, the pose's noise is unknown. It then has to be this steady."""
LASTING_S, REPORTED_S, PLAIN = 1.0, 2.0, 2.0
"""The pose stands in after the first time, or at once if the gap is so many times the tolerance."""
FORGIVING = 0.2
"""It stands in until the twist has agreed, in motion, for five times as long as it differed."""
MOST_DOUBT_S, MOST_VOTES, WORLD_VOTES = 4.0, 10, 2
PEER_ERROR = 0.03
"""m/s or rad/s. Another sensor's bias may be this large, so it cannot decide a smaller gap."""
REPAID_SHARE = 0.3
"""With no other sensor, what the twist missed before the pose stood in would be lost for good. This
share of it is made up in each comparison's span."""


@dataclass
class _Window:
    """The samples since the last comparison."""

    first: Odometry | None = None
    last: Odometry | None = None
    twist: complex = 0j
    """The last one."""
    area: complex = 0j
    change: float = 0.0
    count: int = 0
    """The integral of the twist, and the sum and the number of its steps."""

    def begin(self, message: Odometry, twist: complex) -> None:
        self.first, self.last, self.twist = message, message, twist
        self.area, self.change, self.count = 0j, 0.0, 0


class _Means(NamedTuple):
    """Those of one window."""

    twist: complex
    by_pose: complex
    change: float
    """The twist's, from sample to sample."""
    dt: float
    turns: bool
    stands: bool
    """Whether they are yaw rates, and whether the twist has no velocity."""


@dataclass
class _Case:
    """What the comparisons have shown."""

    twist: complex = 0j
    by_pose: complex = 0j
    began: Odometry | None = None
    """The two means in the last one, and its first message."""
    count: int = 0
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
    stood_s: float = 0.0
    """For how long it has. A twist that is wrong on and off is reported by this."""
    votes: int = 0
    """The other sensors' for the pose, less those for the twist."""
    world_votes: int = 0
    """That the twist is in the world's axes."""
    missed: complex = 0j
    """The metres or radians by which the twist has fallen behind the pose."""
    crept: complex = 0j
    """Those that the pose has gained beside a twist of zero."""
    code: str = ""

    def compare(self, now: _Means) -> bool:
        """Returns whether they differ."""
        twist, by_pose, change, dt = now.twist, now.by_pose, now.change, now.dt
        gap, pose_change = abs(by_pose - twist), abs(by_pose - self.by_pose)
        tolerance = self._tolerance(now)
        apart = gap > tolerance + (TURN_SHARE if now.turns else GAP_SHARE) * max(
            abs(by_pose), abs(twist)
        )
        # A pose that stands may be frozen or unfilled, so it counts only against a frozen twist.
        steady = pose_change < STEADY_SHARE * gap and bool(by_pose or (self.moved and not change))
        judged = self.count > LEAST_COMPARISONS or pose_change < CLEAN_SHARE * gap
        # On the move, coarse ticks often give no turn.
        idle = not twist and (now.stands or not self.filled)
        creeps = self._creeps(by_pose if idle else 0j, dt) and judged
        erratic = self._is_erratic(now)
        if self.doubt_s:
            self.missed *= 1.0 - REPAID_SHARE
        else:
            self.missed *= creeps or (steady and (apart or idle))
            self.missed += (by_pose - twist) * dt
        if differs := erratic or creeps or (apart and steady):
            self.run_s = min(self.run_s + dt, MOST_DOUBT_S)
            plain = creeps or erratic or (judged and by_pose and gap > PLAIN * tolerance)
            if plain or self.doubt_s or self.run_s >= LASTING_S:
                self.doubt_s = min(self.doubt_s + dt, MOST_DOUBT_S)
            filled = self.filled or twist
            self.code = ERRATIC_TWIST if erratic else CONTRADICTED if filled else EMPTY_TWIST
        elif not apart:
            self.run_s = max(self.run_s - 2 * dt, 0.0)
            if abs(twist) > 2 * LEAST_GAP:
                self.doubt_s = max(self.doubt_s - FORGIVING * dt, 0.0)
        self.stood_s = self.stood_s + dt if self.doubt_s else 0.0
        self._remember(now)
        return differs

    def _tolerance(self, now: _Means) -> float:
        catching_up = abs(now.by_pose - now.twist) < abs(now.by_pose - self.twist)
        lag = abs(now.twist - self.twist) * LAG_S / now.dt if catching_up else 0.0
        return LEAST_GAP + max(now.change, self.twist_noise) + 2 * self.pose_noise + lag

    def _is_erratic(self, now: _Means) -> bool:
        """Never a yaw rate, which may really scatter about a mean of nothing. Nor a slow stream,
        whose changes from sample to sample are the vehicle's own."""
        if now.turns or now.dt * SECOND_NS > 2 * SPAN_NS:
            return False
        scatter = min(now.change, self.twist_noise) - self.pose_noise
        return 0.0 < ERRATIC_SHARE * abs(now.by_pose) < scatter - LEAST_GAP

    def _remember(self, now: _Means) -> None:
        # Noise changes both the gap and the pose's motion. A manoeuvre or a fault changes one.
        step = now.by_pose - self.by_pose
        noise = min(abs(step), abs(step - now.twist + self.twist), LEAST_GAP + 5 * self.pose_noise)
        gain = max(NOISE_GAIN, 1.0 / self.count) if self.count else 0.0
        self.pose_noise += gain * (noise - self.pose_noise)
        self.twist_noise += gain * (min(now.change, LEAP + 5 * self.twist_noise) - self.twist_noise)
        self.filled, self.moved = self.filled or bool(now.twist), self.moved or bool(now.by_pose)
        self.twist, self.by_pose, self.count = now.twist, now.by_pose, self.count + 1

    def _creeps(self, by_pose: complex, dt: float) -> bool:
        """Whether the pose keeps moving one way beside a twist of zero. Noise and a jump do not."""
        most, limit = abs(self.by_pose) + 3 * self.pose_noise + CREEP, 4 * self.pose_noise * dt
        crept = self.crept + by_pose * min(most / abs(by_pose), 1.0) * dt if by_pose else 0j
        excess = abs(crept) - max(CREEP, self.pose_noise) * dt
        self.crept = crept * min(excess, 2 * limit) / abs(crept) if excess > 0.0 else 0j
        return excess > limit + CREEP * dt

    def compare_with_world(self, twist: complex, world: complex) -> None:
        """`world` is the pose's velocity in the axes of its parent frame. Along their x axis, a
        twist in those cannot be told from one with the wrong sign."""
        tolerance = max(LEAST_GAP / 2, GAP_SHARE * abs(world) / 2) + 2 * self.pose_noise
        gap, apart = abs(twist - world), min(abs(world - self.by_pose), abs(world.imag))
        vote = 1 if apart > max(tolerance, 3 * gap) else -1 if gap > 2 * tolerance else 0
        self.world_votes = _clamped(self.world_votes + vote, WORLD_VOTES * 2)
        if self.world_votes >= WORLD_VOTES:
            self.code, self.run_s, self.doubt_s, self.votes = WORLD_TWIST, REPORTED_S, LASTING_S, 0


class TwistAgainstPose:
    """For the velocity or the yaw rate, whichever the channel has."""

    def __init__(self, channel: Channel) -> None:
        self._sensor, self._channel, self._turns = channel.sensor, channel, channel.axes == RATE

    def __call__(self, sample: Sample, scene: Scene) -> Defect | None:
        message, key = sample.message, self._channel.key
        seen = sample.observation(self._channel)
        if seen is None:
            return None
        window, case = scene.streams.edit(_Window, key), scene.streams.edit(_Case, key)
        twist, last = self._planar(seen.values), window.last
        dt = (message.stamp_ns - last.stamp_ns) * 1e-9 if last else 0.0
        if not (last and window.first and 0.0 < dt <= LONGEST_DIFFERENCE_S):
            window.begin(message, twist)
            return None
        step = abs(twist - window.twist)
        window.area += dt * (twist + window.twist) / 2
        window.change, window.count = window.change + step, window.count + 1
        if leaps := step > LEAP + HARDEST * dt + 4 * case.twist_noise:
            # Only the new value is in question.
            window.first, window.area = last, dt * twist
            window.change, window.count = case.twist_noise + CREEP, 1
        window.last, window.twist = message, twist
        if leaps or message.stamp_ns - window.first.stamp_ns >= SPAN_NS:
            self._compare(case, window.first, message, window, scene)
            case.missed *= not leaps  # The pose is in time for that value.
            window.begin(message, twist)
        return self._defect(case, last) if case.doubt_s else None

    def _compare(
        self, case: _Case, first: Odometry, last: Odometry, window: _Window, scene: Scene
    ) -> None:
        motion, span_ns = self._motion(first, last), last.stamp_ns - first.stamp_ns
        if motion is None or not math.isfinite(window.change):
            return
        dt, change, case.began = span_ns * 1e-9, window.change / window.count, first
        case.since_ns = case.since_ns if case.run_s else scene.stamp_ns - span_ns
        twist, stands = window.area / dt, not any(last.linear)
        if case.compare(_Means(twist, self._planar(motion), change, dt, self._turns, stands)):
            case.votes = _clamped(case.votes + self._vote(case, scene), MOST_VOTES)
        if not self._turns and self._channel.rotation == NO_ROTATION:
            step = complex(*last.position[:2]) - complex(*first.position[:2])
            twist = complex(*first.linear[:2]) + complex(*last.linear[:2])
            case.compare_with_world(twist / 2, step / dt)

    def _vote(self, case: _Case, scene: Scene) -> int:
        """1 if another sensor supports the pose, -1 if the twist, and 0 if none can tell."""
        twist, by_pose, now_ns = case.twist, case.by_pose, scene.stamp_ns
        gap = abs(twist - by_pose)
        if abs(abs(twist) - abs(by_pose)) < gap / 3 < abs(by_pose.imag):
            return -1  # Only the direction differs, and it is the pose that goes sideways.
        peer = reported(scene, YAW_RATE if self._turns else SPEED, now_ns, self._sensor)
        if peer is None and not self._turns:
            twist, by_pose = abs(twist), abs(by_pose)
            peer = ground_speed(scene, now_ns, self._sensor)
        if peer is None:
            return 0
        case.missed = 0j
        lead = abs(peer - twist) - abs(peer - by_pose)
        return 0 if gap < PEER_ERROR or abs(lead) < gap / 3 else 1 if lead > 0.0 else -1

    def _defect(self, case: _Case, last: Odometry) -> Defect:
        differed_s = max(case.run_s, FORGIVING * case.stood_s) if case.run_s else 0.0
        lasting = differed_s >= (LASTING_S if case.code == EMPTY_TWIST else REPORTED_S)
        field = YAW_RATE if self._turns else "velocity"
        code = case.code if lasting else ""
        if case.votes < 0:
            return Defect(code, field, case.since_ns, details={"used": "twist"})
        noisy = case.pose_noise > GAP_SHARE * abs(case.by_pose) / 3
        before = case.began if noisy and case.began else last
        jump = 2 * LEAP + abs(case.by_pose) + 5 * case.pose_noise
        extra = case.missed * REPAID_SHARE * SECOND_NS / SPAN_NS
        amend = partial(self._from_pose, before, case.by_pose, jump, extra)
        details = {"used": "pose's motion"}
        return Defect(code, field, case.since_ns, (self._channel.name,), amend, details)

    def _from_pose(
        self, before: Odometry, usual: complex, jump: float, extra: complex, seen: Observation,
        message: Odometry,
    ) -> Observation:  # fmt: skip
        """The `usual` motion bridges a change of more than `jump`, or an invalid pose."""
        motion = self._motion(before, message)
        if not (motion and abs(self._planar(motion) - usual) < jump):
            motion = self._spatial(usual)
        return seen._replace(values=(*plus(motion, self._spatial(extra)), *seen.values[3:]))

    def _motion(self, before: Odometry, after: Odometry) -> Vector | None:
        """In the base's axes, if both poses are valid."""
        first, second, dt = _pose(before), _pose(after), (after.stamp_ns - before.stamp_ns) * 1e-9
        if not (first and second and dt > 0.0):
            return None
        motion = ZERO if first == second else motion_between(first, second, dt)[self._turns]
        return rotate(self._channel.rotation, motion)

    def _planar(self, values: Vector) -> complex:
        if self._turns:
            return complex(values[2])
        return complex(values[0], values[1] if 1 in self._channel.rows else 0.0)

    def _spatial(self, value: complex) -> Vector:
        return (0.0, 0.0, value.real) if self._turns else (value.real, value.imag, 0.0)


def _clamped(votes: int, most: int) -> int:
    return max(-most, min(votes, most))


def _pose(message: Odometry) -> Rigid | None:
    if not math.hypot(*message.position, *message.orientation) < FARTHEST:
        return None
    orientation = unit_quaternion(message.orientation)
    return Rigid(vector_at(message.position, 0), orientation) if orientation else None
