"""The sizes that `joints` and `ackermann` need, from the other sensors and from TF."""

import re
from collections.abc import Sequence

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.geometry.vectors import UP, rotate
from kf_estimator.offline.setup.draft import Draft, used
from kf_estimator.offline.setup.evidence import Evidence
from kf_estimator.offline.setup.motion_log import LEAST_SPEED, LEAST_WINDOWS, fitted
from kf_estimator.offline.setup.topics import mentions, wheel_side

UNKNOWN_SIZE = "metres"
"""Stands for a size. It is refused if the user leaves it there."""
WINDOW_S, TRACK_WINDOW_S = 1.0, 4.0
"""A receiver's noise is small beside the distance that a robot covers in the longer one."""
LEAST_FIT = 0.8
STRAFING = 0.2
"""Wheels of one side that differ by more than this share of their speed are not geared together."""
LEAST_TURN, STEADY_SHARE, LEAST_TURNS = 0.2, 0.1, 10
"""A turn counts from so many rad/s, while it changes by less than this share from window to
window. It takes so many windows."""
SKID_SCALE, SKID_SPREAD = 1.25, 1.05
"""Skids count more than the first times the true turn, or that ratio varies by the second."""
_REAR = "rear|back|rl|rr|lr|bl|br"


def size_wheels(drafts: Sequence[Draft], evidence: Evidence) -> None:
    for draft in drafts:
        if draft.type == "joints":
            _size_joints(draft, drafts, evidence)
        elif draft.type == "ackermann":
            _size_car(draft, drafts, evidence)
        elif draft.type == "odometry":
            _note_skids(draft, drafts, evidence)
        unknown = [key for key, value in draft.values.items() if value == UNKNOWN_SIZE]
        if unknown:
            draft.leave_out(
                f"the recording does not show its {' and '.join(unknown)}; fill that in"
            )


def _note_skids(draft: Draft, drafts: Sequence[Draft], evidence: Evidence) -> None:
    """Wheels that roll turn the base by a steady share of their count, and skids do not."""
    turn = draft.profile.motion.turn
    times = np.arange(turn.times[0], turn.times[-1], WINDOW_S / 2) if turn else np.zeros(0)
    if not (len(times) > 1 and (reference := _yaw_rates(used(drafts, "imu"), evidence, times))):
        return
    topic, rates, window_s = reference
    counted = turn.slopes(times, window_s)[:, 0]
    steady = np.abs(np.gradient(rates)) < STEADY_SHARE * np.abs(rates)  # Or a lag would show.
    turning = np.isfinite(counted) & (np.abs(rates) > LEAST_TURN) & steady
    if turning.sum() >= LEAST_TURNS:
        low, middle, high = np.percentile(counted[turning] / rates[turning], [20, 50, 80])
        if low > 0.0 and (middle > SKID_SCALE or high > SKID_SPREAD * low):
            why = f"It counts {low:.2f} to {high:.2f} times the turns of {topic}, as skids do."
            draft.set("drive", "skid", why)


def _size_car(draft: Draft, drafts: Sequence[Draft], evidence: Evidence) -> None:
    turn = draft.profile.motion.turn
    draft.set("wheelbase", UNKNOWN_SIZE)
    times = np.arange(turn.times[0], turn.times[-1], WINDOW_S) if turn else np.zeros(0)
    if turn and (reference := _yaw_rates(drafts, evidence, times)):
        topic, rates, window_s = reference
        (slope,), fit = fitted(turn.slopes(times, window_s), rates)
        if fit > LEAST_FIT and slope > 0.0:
            draft.set("wheelbase", _rounded(1.0 / slope), f"Fitted to the turns of {topic}.")


def _size_joints(draft: Draft, drafts: Sequence[Draft], evidence: Evidence) -> None:
    log = draft.profile.motion
    steered = any(mentions(name, "steer|steering") for name in draft.profile.frames)
    names = [name for name in log.joints if not steered or mentions(name, _REAR)]
    names.sort(key=lambda name: mentions(name, _REAR))
    sides = {side: [n for n in names if wheel_side(n) == side] for side in ("left", "right")}
    for side, joints in sides.items():
        draft.set(side, joints)
    draft.set("wheel_radius", UNKNOWN_SIZE)
    draft.set("track_width", UNKNOWN_SIZE)
    if not (log.wheels and all(sides.values())):
        return
    times = np.arange(log.wheels.times[0], log.wheels.times[-1], WINDOW_S)

    def side_speeds(window_s: float) -> Array:
        speeds = log.wheels.slopes(times, window_s)
        columns = ([log.joints.index(name) for name in joints] for joints in sides.values())
        return np.column_stack([speeds[:, own].mean(axis=1) for own in columns])

    signs, turn_per_radian, source = np.ones(2), 0.0, ""
    if reference := _yaw_rates(drafts, evidence, times):
        source, rates, window_s = reference
        slopes, fit = fitted(side_speeds(window_s), rates, constant=False)
        if fit > LEAST_FIT:
            signs, turn_per_radian = np.sign(slopes) * (-1, 1), float(np.abs(slopes).mean())
    if backwards := [name for sign, own in zip(signs, sides.values()) if sign < 0 for name in own]:
        draft.set("reversed", backwards, f"They count down, by the turns of {source}.")
    radius, track = _radius(drafts, times, side_speeds(TRACK_WINDOW_S) @ signs / 2), 0.0
    if radius and turn_per_radian:
        track, why = radius / turn_per_radian, f"Fitted to the turns of {source}."
    elif track := _track_on_tf(sides["left"][0], sides["right"][0], evidence):
        why = "Between the wheels' frames on TF."
    if not radius and len(names) == 2:  # Skids turn by less than their track says.
        radius = track * turn_per_radian
    if radius:
        draft.set("wheel_radius", _rounded(radius), "Fitted to the other sensors. Check it.")
    if track and _strafes(sides, draft, times):
        draft.set("drive", "mecanum", "The wheels of one side turn at different speeds.")
        track, why = track / 2, f"{why} Only its sum with the wheelbase matters."
        draft.set("wheelbase", _rounded(track))
    if track:
        draft.set("track_width", _rounded(track), why)


def _yaw_rates(
    drafts: Sequence[Draft], evidence: Evidence, times: Array
) -> tuple[str, Array, float] | None:
    """The topic that shows the turns best, the yaw rate by it, and the window of that."""
    for draft in used(drafts, "imu"):
        log = draft.profile.motion
        if log.turn:
            up = (
                np.nan_to_num(log.force.slopes(times, WINDOW_S)).sum(axis=0)
                if log.force
                else np.zeros(3)
            )
            if (mount := evidence.mount(draft.profile.frame)) or not up.any():
                up = np.array(rotate(mount.inverted().rotation, UP) if mount else UP)
            unit = np.radians(1.0) if evidence.findings(draft.profile.name)["rate_unit"] else 1.0
            rates = log.turn.slopes(times, WINDOW_S) @ up * unit / np.linalg.norm(up)
            return draft.profile.topic, rates, WINDOW_S
    for draft in used(drafts, "gps", "pose"):
        log, half_s = draft.profile.motion, TRACK_WINDOW_S / 2
        if log.travel:
            before, after = (log.courses(times + k * half_s / 2, half_s) for k in (-1, 1))
            return draft.profile.topic, np.angle(after * before.conj()) / half_s, 1.4 * half_s
    return None


def _radius(drafts: Sequence[Draft], times: Array, spin: Array) -> float:
    """The ratio of the speed over the ground to that of the wheels. Zero if it is not steady."""
    for draft in used(drafts, "gps", "pose", "odometry", "twist"):
        if draft.profile.motion.travel:
            speeds = draft.profile.motion.speeds(times, TRACK_WINDOW_S)[:, 0]
            rolling = (speeds > LEAST_SPEED) & (np.abs(spin) > 0.0)
            if rolling.sum() >= LEAST_WINDOWS:
                low, middle, high = np.percentile(
                    speeds[rolling] / np.abs(spin[rolling]), [25, 50, 75]
                )
                if high < 1.3 * low:
                    return float(middle)
    return 0.0


def _track_on_tf(left: str, right: str, evidence: Evidence) -> float:
    """URDF has no rule for it, but nearly all robots name a wheel's link after its joint."""
    places = []
    for joint in (left, right):
        stem = re.sub("_?joint_?", "", joint)
        poses = (evidence.tree.find(evidence.base, name, 0) for name in (stem, f"{stem}_link"))
        places += [pose.position[1] for pose in poses if pose][:1]
    return max(places[0] - places[1], 0.0) if len(places) == 2 else 0.0


def _strafes(sides: dict[str, list[str]], draft: Draft, times: Array) -> bool:
    log = draft.profile.motion
    if len(sides["left"]) != 2 or len(sides["right"]) != 2:
        return False
    speeds = np.nan_to_num(log.wheels.slopes(times, WINDOW_S))
    front, rear = (speeds[:, log.joints.index(name)] for name in sides["left"])
    return bool(np.linalg.norm(front - rear) > STRAFING * np.linalg.norm(front))


def _rounded(metres: float) -> float:
    return float(f"{metres:.3g}")
