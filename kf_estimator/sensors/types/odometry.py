"""`odometry`: the twist of a `nav_msgs/Odometry`, and its pose if `axes` names any of it."""

from dataclasses import dataclass
from typing import Any

from kf_estimator.declare import setting
from kf_estimator.messages import records
from kf_estimator.models.base import Model
from kf_estimator.models.layout import ORIENTATION, POSITION, RATE, VELOCITY, Block
from kf_estimator.sensors.aligned_pose import frame_states, scale_states
from kf_estimator.sensors.base import Reading, Rig, Scene, Sensor
from kf_estimator.sensors.channel import Observation
from kf_estimator.sensors.checks.grid import Grid
from kf_estimator.sensors.checks.places import Place, place_in, twist_in
from kf_estimator.sensors.checks.publishers import Publishers
from kf_estimator.sensors.checks.twist_and_pose import TwistAgainstPose
from kf_estimator.sensors.parts.wheels import (
    BIAS_WALK,
    DRIVES,
    TURN_STATES,
    WheelSettings,
    rolling_terms,
    turn_bias_setting,
    turn_per_metre_setting,
    turn_residual,
    wheel_calibration,
)
from kf_estimator.sensors.types.pose import PosePart, PoseSettings
from kf_estimator.sensors.types.twist import TwistPart
from kf_estimator.system.construction import new_tuple


@dataclass(frozen=True, kw_only=True)
class OdometrySettings(WheelSettings, PoseSettings):
    drive: str = setting(
        "differential",
        "",
        "How the base steers. The wheels of a `skid` slide in every turn.",
        choices=tuple(DRIVES),
    )
    turn_bias: float = turn_bias_setting()
    turn_per_metre_sigma: float = turn_per_metre_setting()


class Odometry(Sensor):
    Settings = OdometrySettings
    settings: OdometrySettings
    message_types = (records.ODOMETRY,)
    offered = POSITION + ORIENTATION + VELOCITY + RATE
    usual = (*VELOCITY, "vyaw")
    rank, has_pose, corrects_itself = 1, True, True

    def __init__(self, name: str, settings: OdometrySettings, model: Model) -> None:
        super().__init__(name, settings, model)
        self.drive = settings.drive

    def offsets(self) -> list[Block]:
        return frame_states(self)

    def calibration(self, rig: Rig) -> list[Block]:
        bias = Block(("turn_bias",), "rad/s", self.settings.turn_bias, BIAS_WALK)
        return wheel_calibration(self, rig, bias) + scale_states(self, rig)

    def connect(self, rig: Rig) -> None:
        self._twist = TwistPart(self, rig, turn_residual, TURN_STATES, DRIVES[self.drive].slide)
        self._pose, self.identify = PosePart(self), Publishers(self.name, _place_or_twist)
        self.checks = self._pose.checks
        if self._twist.checks:
            parts = (each for each in (self._twist.velocity, self._twist.rate) if each.rows)
            own = [each for each in self.checks if not isinstance(each, Grid)]
            self.checks = [*map(TwistAgainstPose, parts), *self._twist.checks, *own]

    def read(self, message: records.Odometry) -> Reading:
        velocity, rate = self._twist.read(message)
        pose, pose_detail = self._pose.read(message)
        rolling = rolling_terms(message.linear[0], message.linear[1], message.angular[2])
        observations = velocity + pose
        for channel, rates, noise in rate:
            observations.append(new_tuple(Observation, (channel, (*rates, *rolling), noise)))
        return Reading(observations, None, pose_detail)

    def observe(self, detail: Any, scene: Scene) -> list[Observation]:
        return self._pose.input.observe(detail, scene)

    def frame_of(self, message: records.Odometry) -> str:
        return message.child_frame

    def _usual_axes(self) -> tuple[str, ...]:
        aligned = self.settings.pose_mode == "aligned"
        return POSITION + ORIENTATION if aligned else super()._usual_axes()


def _place_or_twist(message: records.Odometry) -> Place:
    return place_in(message) if any(message.position) else twist_in(message)
