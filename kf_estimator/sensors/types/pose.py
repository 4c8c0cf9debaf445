"""`pose`: a position and orientation from motion capture, SLAM, or camera or lidar odometry."""

from dataclasses import dataclass
from typing import Any

from kf_estimator.declare import noise_setting, setting, sigma_setting
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import NO_ROTATION, ZERO
from kf_estimator.messages import records
from kf_estimator.models.layout import ORIENTATION, POSITION, Block
from kf_estimator.sensors.aligned_pose import AlignedPose, frame_states, scale_states
from kf_estimator.sensors.base import Reading, Rig, Scene, Sensor, UnusableError
from kf_estimator.sensors.channel import Channel, Observation, Role
from kf_estimator.sensors.checks.frozen import value_checks
from kf_estimator.sensors.checks.frozen_position import FrozenPosition
from kf_estimator.sensors.checks.grid import Grid
from kf_estimator.sensors.checks.poses import OpticalFrame, Restart
from kf_estimator.sensors.checks.publishers import Publishers
from kf_estimator.sensors.checks.reach import MOTION_GUARDS
from kf_estimator.sensors.checks.screen import StreamCheck
from kf_estimator.sensors.noise import NoiseRule
from kf_estimator.sensors.pose_modes import PoseInput, pose_mode_setting
from kf_estimator.sensors.residuals import orientation_residual, position_residual
from kf_estimator.sensors.settings import AxesSettings
from kf_estimator.sensors.values import (
    FARTHEST,
    PLACEHOLDER_VARIANCE,
    checked_vector,
    halves,
    unit_quaternion,
)


@dataclass(frozen=True, kw_only=True)
class PoseSettings(AxesSettings):
    pose_mode: str = pose_mode_setting(
        "aligned", meaning=" `aligned` estimates where the pose's own frame lies in the world."
    )
    position_noise: float | None = noise_setting(
        None, "m", "Default: the message's, or 0.05.", live=True
    )
    orientation_noise: float | None = noise_setting(
        None, "rad", "Default: the message's, or 0.02.", live=True
    )
    position_drift: float = noise_setting(0.02, "m/√s", "How fast an `aligned` frame may drift.")
    angle_drift: float = noise_setting(0.002, "rad/√s", "And how fast it may turn.")
    pose_scale: float = sigma_setting(0.02, "", "How large its lengths' relative error may be.")
    aligned_frame: str | None = setting(
        None,
        "",
        "That frame's name on TF. Default: the one in the header; or `NAME_origin`, if that is "
        "one of `frames`.",
    )


class PosePart:
    """Reads the pose of a `Pose` or an `Odometry` record."""

    def __init__(self, sensor: Sensor) -> None:
        settings: PoseSettings = sensor.settings
        self._position = Channel(
            "position", Role.POSE, POSITION, position_residual,
            NoiseRule((0.05,) * 3, settings.position_noise),
        )  # fmt: skip
        orientation = Channel(
            "orientation", Role.POSE, ORIENTATION, orientation_residual,
            NoiseRule((0.02,) * 3, settings.orientation_noise),
        )  # fmt: skip
        self.input = (
            AlignedPose(sensor, self._position, orientation)
            if settings.pose_mode == "aligned"
            else PoseInput(sensor, settings.pose_mode, self._position, orientation)
        )
        if settings.pose_mode != "absolute":  # The axes get mixed, so all must be finite.
            self._position.attach(sensor.name, settings, sensor.mount, frozenset(POSITION))
        self.checks: list[StreamCheck] = [Grid(sensor.name)] if self.input.in_use else []
        if settings.pose_mode == "differential":
            sensor.guards = MOTION_GUARDS
        self._locates = not {"x", "y"}.isdisjoint(sensor.axes)
        if self._locates:
            self.checks += [FrozenPosition(sensor), Restart(sensor), OpticalFrame(sensor)]
        elif "z" in sensor.axes and settings.pose_mode in ("absolute", "relative"):
            self.checks = value_checks(sensor, "height", self._position, lambda m: m.position[2])

    def read(self, message: records.Pose | records.Odometry) -> tuple[list[Observation], Any]:
        if not self.input.in_use:
            return [], None
        position = checked_vector(message.position, self._position, FARTHEST)
        orientation = unit_quaternion(message.orientation)
        covariances = halves(message.pose_covariance)
        oriented = orientation is not None
        unknown = not oriented or covariances[0][0] >= PLACEHOLDER_VARIANCE
        if position == ZERO and unknown and self._locates:  # A null pose: tracking is lost.
            return [], None
        if isinstance(self.input, AlignedPose):
            pose = Rigid(position, orientation or NO_ROTATION)
            return [], self.input.read(message.frame, pose, covariances, oriented)
        return self.input.read(position, orientation or NO_ROTATION, covariances, oriented)


class Pose(Sensor):
    Settings = PoseSettings
    message_types = (records.POSE_WITH_COVARIANCE, records.POSE)
    offered = POSITION + ORIENTATION
    has_pose = corrects_itself = True

    def offsets(self) -> list[Block]:
        return frame_states(self)

    def calibration(self, rig: Rig) -> list[Block]:
        return scale_states(self, rig)

    def connect(self, rig: Rig) -> None:
        self._pose = PosePart(self)
        self.checks, self.identify = self._pose.checks, Publishers(self.name)

    def read(self, message: records.Pose) -> Reading:
        observations, detail = self._pose.read(message)
        if not observations and detail is None and not any(message.position):
            raise UnusableError("pose is null, as when tracking is lost")
        return Reading(observations, None, detail)

    def observe(self, detail: Any, scene: Scene) -> list[Observation]:
        return self._pose.input.observe(detail, scene)

    def frame_of(self, message: Any) -> str:
        return ""  # The header names the world, and nothing names the body.
