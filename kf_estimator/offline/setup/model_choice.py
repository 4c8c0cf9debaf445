"""Which motion model suits the sensors, and how the robot moved."""

from collections.abc import Sequence

from kf_estimator.health.catalogue import content
from kf_estimator.offline.setup.draft import Draft, used
from kf_estimator.offline.setup.evidence import Evidence

LEAST_DRIVING_HZ = 20.0
"""A slower IMU misses too much of the motion to drive the prediction."""


def choose_model(drafts: Sequence[Draft], evidence: Evidence) -> tuple[str, str]:
    """The model, and why. Sensors that it has no use for are left out."""
    movers = [draft for draft in used(drafts) if draft.moves_the_body]
    imu = next(iter(used(drafts, "imu")), None)
    climber = next((draft for draft in used(drafts) if draft.profile.climbs), None)
    if divers := used(drafts, "depth"):
        return "spatial", f"{divers[0].profile.topic} measures a depth under water."
    if any(not draft.profile.climbs for draft in movers):
        if imu and _shows_slopes(imu, evidence):
            # Over bumps, an IMU that drives the prediction follows the tilt best.
            aided = used(drafts, "gps", "range", "landmark", "pose")
            model = "inertial" if aided and _can_drive(imu, evidence) else "spatial"
            if evidence.attitudes[imu.profile.name].tilts():
                return model, f"{imu.profile.topic} tilts, so the ground is not level."
            if climber and climber not in movers:
                return model, f"{climber.profile.topic} climbs, so the ground is not level."
            skids = [draft for draft in movers if draft.values.get("drive") == "skid"]
            if skids and model == "inertial" and used(drafts, "gps"):
                return model, "Only the IMU can tell where skids pivot from where the antenna is."
        for draft in used(drafts, "barometer", "rangefinder"):
            draft.leave_out("the planar model has no height; it needs `model: spatial`")
        return "planar", "The odometry stays level, so this is a ground robot."
    aided = movers or used(drafts, "gps", "range", "landmark", "pose")
    if imu and aided and _can_drive(imu, evidence):
        return "inertial", "No sensor holds the robot to the ground, so the IMU predicts in 3D."
    if climber or used(drafts, "barometer", "rangefinder"):
        return "spatial", "The height is measured, and there is no IMU that could predict it."
    if imu and _shows_slopes(imu, evidence) and evidence.attitudes[imu.profile.name].tilts():
        return "spatial", f"{imu.profile.topic} tilts, so the motion is not level."
    return "planar", "Nothing shows that the robot leaves the ground."


def _is_whole(imu: Draft, evidence: Evidence) -> bool:
    findings = evidence.findings(imu.profile.name)
    return not (findings[content.UNFILLED.code] or findings[content.GRAVITY_SETTING.code])


def _can_drive(imu: Draft, evidence: Evidence) -> bool:
    return _is_whole(imu, evidence) and round(evidence.rate_hz(imu.profile)) >= LEAST_DRIVING_HZ


def _shows_slopes(imu: Draft, evidence: Evidence) -> bool:
    """With a mount that is a guess, roll could pass for pitch."""
    guessed = evidence.findings(imu.profile.name)[content.GRAVITY_DIRECTION.code]
    return _is_whole(imu, evidence) and not guessed
