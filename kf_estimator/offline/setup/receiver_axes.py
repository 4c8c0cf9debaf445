"""In whose axes a receiver gives its velocity and its heading, by the track of its fixes."""

import math
from collections.abc import Sequence

import numpy as np

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.messages.mapping.formula import GUESS
from kf_estimator.offline.setup.draft import Draft, used
from kf_estimator.offline.setup.motion_log import LEAST_WINDOWS, MotionLog
from kf_estimator.offline.setup.topics import SATELLITE, mentions

WINDOW_S = 3.0
LARGEST_MISFIT = 0.3
"""Of the velocity, as a share of the track's. Also of the heading, in radians."""
LEAST_TURN = 0.3
"""On a straighter track, a mirrored direction fits as well as a turned one."""


def tell_receiver_axes(drafts: Sequence[Draft]) -> None:
    tracks = [draft.profile.motion for draft in used(drafts, "gps") if draft.profile.motion.travel]
    for draft in used(drafts, "twist"):
        _tell_velocity(draft, tracks[0] if tracks else None)
    for draft in used(drafts, "heading"):
        _tell_heading(draft, tracks[0] if tracks else None)
    for draft in drafts:
        for key, advice in draft.profile.proposal.ask.items():
            if key not in draft.values:
                draft.set(key, "ned", f"Check it: {advice}.")
                draft.leave_out(f"the recording does not show its {key}, so that would be a guess")


def _tell_heading(draft: Draft, track: MotionLog | None) -> None:
    proposal = draft.profile.proposal
    if track and _told_heading(draft, track):
        if "yaw" in draft.guesses:
            fields = draft.values["fields"]
            fields["yaw"] = fields["yaw"].removesuffix(GUESS)
            draft.set_fields(fields, f"{proposal.note} Its yaw follows the track of the fixes.")
    elif draft.profile.mapper and not proposal.is_known:
        draft.leave_out("nothing shows whether it counts from east or from north")


def _tell_velocity(draft: Draft, track: MotionLog | None) -> None:
    profile, misfits = draft.profile, {}
    if track and profile.motion.travel:
        times = np.arange(track.travel.times[0], track.travel.times[-1], WINDOW_S / 2)
        true, own = (
            each.travel.slopes(times, WINDOW_S) @ (1.0, 1.0j) for each in (track, profile.motion)
        )
        moving = np.isfinite(track.courses(times, WINDOW_S) + own)
        if moving.sum() >= LEAST_WINDOWS / 2:
            true, own = true[moving], own[moving]
            forms = {"enu": own, "ned": 1.0j * own.conj(), "body": own * true / np.abs(true)}
            misfits = {k: np.median(np.abs(v / true - 1.0)) for k, v in forms.items()}
    fitting = [name for name, misfit in misfits.items() if misfit < LARGEST_MISFIT]
    if "velocity_frame" in draft.values:
        if misfits and "enu" not in fitting:
            draft.leave_out("its velocity does not follow the fixes; check the units in its fields")
    elif fitting in (["enu"], ["ned"]):
        draft.set("velocity_frame", fitting[0], "It follows the track of the fixes in these axes.")
    elif profile.proposal.rank:  # Its profile gives the axes, or says what to ask.
        return
    elif mentions(f"{profile.topic} {profile.frame}", SATELLITE) and fitting != ["body"]:
        draft.set("velocity_frame", "enu", "Or `ned`, or `body`: see its driver's manual.")
        draft.leave_out("the fixes do not show in whose axes this receiver's velocity is")


def _told_heading(draft: Draft, track: MotionLog) -> bool:
    turn = draft.profile.motion.turn
    if not turn:
        return False
    times = np.arange(turn.times[0], turn.times[-1], WINDOW_S / 2)
    courses, own = track.courses(times, WINDOW_S), np.exp(1.0j * turn.totals(times)[:, 0])
    moving = np.isfinite(courses + own)
    if moving.sum() < LEAST_WINDOWS / 2 or 1.0 - abs(np.mean(courses[moving] ** 2)) < LEAST_TURN**2:
        return False
    for reference, heading in (("enu", own), ("ned", 1.0j * own.conj())):
        apart = (heading * courses.conj())[moving]
        quarters = round(float(np.angle(apart.mean())) / (math.pi / 2))
        if np.percentile(np.abs(np.angle(apart / 1.0j**quarters)), 75) < LARGEST_MISFIT:
            if reference == "ned" or "orientation_reference" in draft.profile.proposal.ask:
                way = "against" if reference == "ned" else "with"
                why = f"It turns {way} the track of the fixes."
                draft.set("orientation_reference", reference, why)
            if quarters:
                turned = Rigid.from_values((0.0, 0.0, 0.0, 0.0, 0.0, quarters * math.pi / 2))
                draft.set_mount(
                    turned, "Its baseline lies at this angle to the track of the fixes."
                )
            return True
    return False
