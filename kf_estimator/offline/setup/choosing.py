"""Which sensors to fuse."""

import math
from collections.abc import Sequence
from itertools import combinations

from kf_estimator.config.output_settings import FrameSettings
from kf_estimator.config.settings import MOST_SENSORS
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import rotate
from kf_estimator.health.units import pressure_unit
from kf_estimator.messages.mapping.formula import GUESS
from kf_estimator.offline.setup.draft import Draft, used
from kf_estimator.offline.setup.evidence import NOT_WHEELS, Evidence
from kf_estimator.offline.setup.receiver_axes import tell_receiver_axes
from kf_estimator.offline.setup.topics import mentions
from kf_estimator.offline.setup.trial import why_unusable
from kf_estimator.offline.setup.wheel_geometry import size_wheels
from kf_estimator.sensors.types.barometer import PRESSURES_PA, SEA_LEVEL_PA
from kf_estimator.sensors.types.depth import DepthSettings
from kf_estimator.sensors.types.rangefinder import LEAST_STEEPNESS

UNKNOWN_PLACE = ["east", "north", "up"]
"""Stands for a beacon's position. It is refused if the user leaves it there."""
LONGEST_RELAY_NS = 500_000_000
"""Stamps of one measurement that are further apart come from two clocks."""

_DOWNWARD = "down|downward|altimeter|altitude|height|ground|terrain|agl"
_BEACON = "beacon|beacons|anchor|anchors|uwb"
_WATER = "depth|water|bar_30|bar_02|ms_5837"
MOST_AIR_CHANGE_PA = 15_000.0
"""The air's pressure differs by this between the ends of a climb of over a kilometre."""
WEATHER_SHARE = 0.1
"""A pressure this near to one atmosphere bears out the unit in which it was read."""
_SIZED = ("joints", "ackermann")
"""They cannot be tried until their sizes are known."""


def choose_sensors(evidence: Evidence) -> list[Draft]:
    """A draft for each candidate. Those that might do harm are left out, each with the reason."""
    drafts = [Draft(profile) for profile in evidence.profiles]
    for draft in drafts:
        profile = draft.profile
        if not profile.stamped:
            draft.leave_out("its stamps are all zero" if profile.count else profile.last_fault)
        if profile.proposal.refuted:
            draft.leave_out(f"its units are unknown, and {profile.proposal.refuted}")
        if (mount := profile.proposal.usual_mount) and evidence.mount(profile.frame) is None:
            why = "Taken to be mounted as such sensors usually are: /tf_static lacks its frame."
            draft.set("mount", mount, why)
        if draft.type == "imu" and not profile.measures:
            draft.leave_out("it sends nothing but zeros; check its driver")
        if draft.type == "range" and "beacons" not in draft.values:
            _tell_range(draft, evidence)
        if draft.type in ("pose", "twist"):
            draft.set("message", profile.message_type)
        if draft.type == "gps" and profile.first_fix is None:
            _leave_out_fixless(draft)
        if draft.type == "barometer":
            _tell_pressure(draft)
        if draft.type == "landmark":
            _list_places(draft, evidence, "landmarks")
    _leave_out_estimates(drafts)
    tell_receiver_axes(drafts)
    for draft in used(drafts):
        if draft.type not in _SIZED and (
            why := why_unusable(draft, evidence.mount(draft.profile.frame))
        ):
            draft.leave_out(why)
    _leave_out_copies(drafts, evidence)
    _leave_out_repeats(drafts, evidence)
    size_wheels(drafts, evidence)
    _choose_pose(drafts)
    for draft in used(drafts)[MOST_SENSORS:]:
        draft.leave_out(f"there may be only {MOST_SENSORS} sensors")
    return drafts


def _leave_out_fixless(draft: Draft) -> None:
    if draft.profile.has_unset_status:
        draft.set("accept_unknown_status", True, "Only if it sends nothing while it has no fix.")
        draft.leave_out("its driver leaves the status unset, so nothing shows that it has a fix")
    draft.leave_out("it never has a fix")


def _leave_out_estimates(drafts: Sequence[Draft]) -> None:
    """Another estimator's position is used only where no receiver gives one."""
    raw = [draft for draft in used(drafts, "gps") if not draft.profile.proposal.estimate]
    for draft in used(drafts):
        if not (what := draft.profile.proposal.estimate):
            continue
        if raw or draft.type != "gps":
            draft.leave_out(f"it is {what}, which would count the sensors twice")
        else:
            draft.comments["topic"] = (
                f"It is {what}, and is used for want of a receiver's own fixes. Its errors are "
                "not independent of the other sensors', so the covariance may be too small."
            )


def _tell_range(draft: Draft, evidence: Evidence) -> None:
    """One message type serves beacons, altimeters and bumper sonars."""
    profile = draft.profile
    names, mount = f"{profile.topic} {profile.frame}", evidence.mount(profile.frame)
    if mount is None and (len(profile.frames) > 1 or mentions(names, _BEACON)):
        _list_places(draft, evidence, "beacons")
        return
    draft.set("type", "rangefinder")
    if mount is None:
        down = Rigid.from_values((0.0, 0.0, 0.0, 0.0, math.pi / 2, 0.0))
        draft.set_mount(down, "Taken to point straight down: /tf_static does not have its frame.")
        if not mentions(names, _DOWNWARD):
            draft.leave_out("nothing shows that it points at the ground")
    elif len(profile.frames) > 1:
        draft.leave_out("it mixes several rangefinders")
    elif -rotate(mount.rotation, (1.0, 0.0, 0.0))[2] < LEAST_STEEPNESS:
        draft.leave_out("by /tf_static, it does not point at the ground")


def _tell_pressure(draft: Draft) -> None:
    """One message type serves the air and the water."""
    profile, (least, most) = draft.profile, draft.profile.pressures
    if not profile.mapper and (unit := pressure_unit(least, most)):
        (name, size), least, most = unit, least * unit[1], most * unit[1]
        checked = abs(least / SEA_LEVEL_PA - 1.0) < WEATHER_SHARE
        draft.set_fields(
            {
                "pressure": f"fluid_pressure * {size:g}{'' if checked else GUESS}",
                "variance": f"variance * {size * size:g}",
            },
            f"Its pressure is in {name}, not in pascals: so read, its least is {least:.0f} Pa.",
        )
    dives = most > PRESSURES_PA[1] or most - least > MOST_AIR_CHANGE_PA
    if dives or mentions(f"{profile.topic} {profile.frame}", _WATER):
        draft.set("type", "depth")
        draft.set("density", DepthSettings.density, "Of sea water. Fresh water has 1000.")


def _list_places(draft: Draft, evidence: Evidence, key: str) -> None:
    world, beacons = FrameSettings().map, {}
    # A dot would split the name in two, as it does in any ROS parameter.
    for name in sorted(frame for frame in draft.profile.frames if frame and "." not in frame):
        pose = evidence.tree.find(world, name)
        beacons[name] = [round(float(x), 6) for x in pose.position] if pose else UNKNOWN_PLACE
    if beacons and UNKNOWN_PLACE not in beacons.values():
        draft.set(key, beacons, f"In metres in the frame {world}, from /tf_static.")
    else:
        draft.set(key, beacons, "In metres in the world frame.")
        draft.leave_out(f"the positions of its {len(beacons)} {key} have to be filled in")


def _leave_out_copies(drafts: Sequence[Draft], evidence: Evidence) -> None:
    """Of two with the same values, keeps the fuller, the mounted, or else the earlier stamped."""

    def worth(draft: Draft) -> tuple[bool, bool]:
        return draft.profile.oriented, evidence.mount(draft.profile.frame) is not None

    for first, second in combinations(used(drafts), 2):
        if first.omission or second.omission or first.type != second.type:
            continue
        lag_ns = second.profile.fingerprint.lag_behind_ns(first.profile.fingerprint)
        if lag_ns is not None:
            earlier = -LONGEST_RELAY_NS < lag_ns < 0
            keep_second = (*worth(second), earlier) > (*worth(first), False)
            copy, original = (first, second) if keep_second else (second, first)
            copy.leave_out(f"it repeats the measurements of {original.profile.topic}")


def _leave_out_repeats(drafts: Sequence[Draft], evidence: Evidence) -> None:
    """Drivers publish one device on several topics, and fusing both would count it twice."""
    firsts: dict[tuple[str, str], Draft] = {}
    for draft in sorted(used(drafts), key=lambda each: not each.profile.oriented):
        device = draft.type, draft.profile.frame
        if draft.moves_the_body:
            independent = mentions(
                f"{draft.profile.topic} {draft.profile.message_type}", NOT_WHEELS
            )
            device = "motion", draft.profile.topic if independent else ""
        elif draft.type in ("range", "landmark", "pose"):
            continue
        elif draft.profile.proposal.rank:  # Drivers send their own type beside the standard one.
            alike = (each for each in firsts if each[0] == draft.type)
            device = next(
                (each for each in alike if not _apart(each[1], device[1], evidence)), device
            )
        first = firsts.setdefault(device, draft)
        if first is not draft:
            draft.leave_out(f"it seems to come from the same device as {first.profile.topic}")
    for draft in used(drafts, "magnetometer"):
        imu = firsts.get(("imu", draft.profile.frame))
        if imu and imu.profile.oriented:
            draft.leave_out(f"the orientation on {imu.profile.topic} probably rests on it already")


def _apart(first: str, second: str, evidence: Evidence) -> bool:
    """Whether TF puts two frames in different places."""
    one, other = evidence.mount(first), evidence.mount(second)
    return bool(one and other and one.position != other.position)


def _choose_pose(drafts: Sequence[Draft]) -> None:
    """Only one source may say where the origin is. Poses with covariances come first."""
    anchor = next(iter(used(drafts, "gps", "range", "landmark")), None)
    for draft in used(drafts, "pose"):
        if anchor is None:
            anchor = draft
        else:
            draft.set("pose_mode", "aligned", "Where its frame lies in the world is estimated.")
            topic = draft.profile.topic
            if mentions(topic, "slam") or not mentions(topic, NOT_WHEELS):
                draft.leave_out(f"it may be derived from {anchor.profile.topic}")
