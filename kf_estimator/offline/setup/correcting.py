"""From what the health checks found in a sensor to the settings that put it right."""

import math
from collections.abc import Mapping, Sequence

from kf_estimator.config.settings import Settings
from kf_estimator.geometry.vectors import from_euler
from kf_estimator.health.catalogue import content, delivery
from kf_estimator.health.findings import Finding
from kf_estimator.models.layout import ORIENTATION, POSITION, RATE, VELOCITY
from kf_estimator.models.registry import MODELS
from kf_estimator.offline.setup.draft import Draft, used
from kf_estimator.offline.setup.evidence import Evidence
from kf_estimator.offline.setup.measures.wheel_scale import WHEEL_SCALE
from kf_estimator.sensors.registry import SENSORS
from kf_estimator.sensors.types.twist import WORLD_FRAMES

Findings = Mapping[str, Sequence[Finding]]

STUCK_GAIN = 0.3
"""An orientation that follows less than this share of the gyro's turns is not the sensor's."""

_UNMOUNTED = ("pose", "range", "landmark", "joints", "ackermann")
"""The frames in their messages are the world, a beacon, a landmark, or anything."""
_PLAIN_CORRECTIONS = (
    (content.ACCELERATION_UNIT, "acceleration_unit", "unit"),
    (content.RATE_UNIT, "rate_unit", "unit"),
    (content.ORIENTATION_REFERENCE, "orientation_reference", "reference"),
)
"""The kind of finding, the setting, and the finding's detail that is its value."""


def correct(drafts: Sequence[Draft], evidence: Evidence, model: str) -> None:
    for draft in drafts:
        findings = evidence.findings(draft.profile.name)
        _take_mount(draft, evidence)
        _correct_conventions(draft, findings)
        _correct_clock(draft, findings)
        _leave_out_unfilled(draft, findings, model)
        _check_orientation(draft, findings, evidence, model)
        _take_height_from_pose(draft, drafts, model)
        _allow_for_scale(draft, findings)
        for finding in findings[content.GRAVITY_DIRECTION.code]:
            _mount_by_gravity(draft, finding, evidence, model)
            _share_mount(draft, drafts)


def _take_mount(draft: Draft, evidence: Evidence) -> None:
    frame = draft.profile.frame
    mount = evidence.mount(frame)
    if frame in ("", evidence.base) or draft.type in _UNMOUNTED or "mount" in draft.values:
        return
    if "velocity_frame" in draft.values and frame in WORLD_FRAMES:
        return
    if mount:
        draft.set_mount(mount, f"x, y, z, roll, pitch and yaw of {frame}, from /tf_static.")
    elif not evidence.tree.is_carried(evidence.base, frame):
        draft.loose_frame = frame


def _apply(draft: Draft, finding: Finding, key: str, value: object) -> None:
    draft.set(key, value, finding.text)
    draft.corrected[finding.code] = key


def _correct_conventions(draft: Draft, findings: Findings) -> None:
    for kind, key, detail in _PLAIN_CORRECTIONS:
        for finding in findings[kind.code]:
            _apply(draft, finding, key, finding.details[detail])
    for finding in findings[content.GRAVITY_SETTING.code]:
        _apply(draft, finding, "includes_gravity", False)


def _correct_clock(draft: Draft, findings: Findings) -> None:
    """Stamps that are behind may only be late, so they are left alone while the history copes."""
    for finding in (*findings[delivery.CLOCK_AHEAD.code], *findings[delivery.CLOCK_BEHIND.code]):
        offset_s = finding.details["time_offset"]
        if not 0.0 < offset_s < Settings.history:
            _apply(draft, finding, "time_offset", round(offset_s, 3))


def _allow_for_scale(draft: Draft, findings: Findings) -> None:
    for finding in findings[WHEEL_SCALE.code]:
        _apply(draft, finding, "speed_scale", round(abs(finding.details["ratio"] - 1.0), 2))
        draft.comments["speed_scale"] += f"\nThis lets the filter learn the scale. {finding.fix}"


def _leave_out_unfilled(draft: Draft, findings: Findings, model: str) -> None:
    unfilled = findings[content.UNFILLED.code]
    if draft.type == "heading" or "velocity_frame" in draft.values:  # They read one part only.
        draft.moot.add(content.UNFILLED.code)
        return
    sensor, mapper = SENSORS[draft.type], draft.profile.mapper
    empty = {axis for finding in unfilled for axis in finding.details["axes"].split(", ")}
    unmapped = set(sensor.offered).difference(mapper.axes) if mapper else set()
    if empty <= unmapped:  # What has no field is not fused in any case.
        draft.moot.add(content.UNFILLED.code)
        return
    empty |= unmapped
    if "vyaw" in empty:  # No sensor measures only the other two.
        empty.update(RATE)
    if draft.type == "imu" and not draft.profile.oriented:
        empty.update(ORIENTATION)
    axes = [axis for axis in sensor.usual or sensor.offered if axis not in empty]
    if draft.type == "odometry" and empty.issuperset(VELOCITY):
        axes = [*POSITION, *ORIENTATION]
        draft.set("pose_mode", "differential", "The motion is taken from the changes of its pose.")
    axes = [axis for axis in axes if axis in MODELS[model].axes]
    if axes:
        draft.set("axes", axes, " ".join(finding.text for finding in unfilled))
        draft.corrected[content.UNFILLED.code] = "axes"
    else:
        draft.leave_out("it fills in nothing that the model can use")


def _check_orientation(imu: Draft, findings: Findings, evidence: Evidence, model: str) -> None:
    """Gravity suggests the orientation's reference. Its turns, beside the gyro's, must agree."""
    if imu.type != "imu" or findings[content.GRAVITY_SETTING.code]:
        return
    to_radians = math.radians(1.0) if imu.values.get("rate_unit") == "deg/s" else 1.0
    gain = evidence.attitudes[imu.profile.name].yaw_gain(to_radians)
    if gain is None:
        return
    if abs(gain) < STUCK_GAIN:
        why = "its heading does not follow the turns that the gyro measures"
    elif gain > 0.0 and imu.values.get("orientation_reference") == "ned":
        why = "it turns as east-north-up does, but is upside down beside the accelerometer"
    else:
        return
    axes = [a for a in imu.values.get("axes", SENSORS["imu"].offered) if a not in ORIENTATION]
    imu.set("axes", [a for a in axes if a in MODELS[model].axes], f"Not the orientation: {why}.")
    imu.unsound_orientation = why
    imu.moot.add(content.ORIENTATION_REFERENCE.code)


def _take_height_from_pose(draft: Draft, drafts: Sequence[Draft], model: str) -> None:
    """Some odometry climbs in its pose alone, and leaves the vertical velocity at zero."""
    profile = draft.profile
    if draft.type != "odometry" or profile.twist_climbs or not profile.climbs:
        return
    axes = draft.values.get("axes", SENSORS["odometry"].usual or ())
    if "z" in MODELS[model].axes and "z" not in axes:
        earlier = draft.comments.get("axes", "")
        why = f"{earlier} Its pose climbs and its twist does not, so z takes the place of vz."
        draft.set("axes", ["z", *(axis for axis in axes if axis != "vz")], why.strip())
        others = used(drafts, "gps", "range", "pose", "rangefinder", "odometry")
        if any(each is not draft for each in others):
            draft.set("pose_mode", "differential", "Its height has an origin of its own.")


def _mount_by_gravity(draft: Draft, finding: Finding, evidence: Evidence, model: str) -> None:
    *position, roll, pitch, _ = finding.details["mount"]
    yaw = evidence.imu_yaws[draft.profile.name].yaw(from_euler(roll, pitch, 0.0))
    _apply(draft, finding, "mount", [*position, roll, pitch, round(yaw or 0.0, 4)])
    draft.comments["mount"] += "\nRoll and pitch follow from gravity, " + (
        "and the yaw is a guess. Check it, and measure x, y and z."
        if yaw is None
        else "and the yaw from its accelerations against the wheels'. Measure x, y and z."
    )
    if yaw is None and model == "planar" and RATE[2] in draft.values.get("axes", RATE):
        draft.set("axes", [RATE[2]], "Right whatever the yaw. Remove it once that is checked.")


def _share_mount(imu: Draft, drafts: Sequence[Draft]) -> None:
    for draft in drafts:
        if draft.type == "magnetometer" and draft.profile.frame == imu.profile.frame:
            draft.set("mount", imu.values["mount"], f"It shares the frame of {imu.profile.name}.")
