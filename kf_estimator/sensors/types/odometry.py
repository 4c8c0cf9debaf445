"""`odometry`: the twist of a `nav_msgs/Odometry`, and its pose if `axes` names any of it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from kf_estimator.compiled import inline
from kf_estimator.declare import noise_setting
from kf_estimator.geometry.vectors import ZERO, Vector
from kf_estimator.messages import records
from kf_estimator.models.base import Kinematics
from kf_estimator.models.layout import ORIENTATION, POSITION, RATE, VELOCITY, Block
from kf_estimator.sensors.base import Reading, Rig, Scene, Sensor
from kf_estimator.sensors.channel import Observation
from kf_estimator.sensors.residuals import MISALIGNMENT, MISALIGNMENT_SIGMA
from kf_estimator.sensors.types.pose import PosePart, PoseSettings
from kf_estimator.sensors.types.twist import TwistPart, TwistSettings

STANDING_SPEED = 0.005
"""m/s. Wheels slower than this are not turning, so they have no turn bias."""


@dataclass(frozen=True, kw_only=True)
class OdometrySettings(TwistSettings, PoseSettings):
    speed_scale: float = noise_setting(0.05, "", "How large the speed's relative error may be.")
    turn_scale: float = noise_setting(0.03, "", "Likewise for the turn rate.")
    turn_bias: float = noise_setting(
        0.01, "rad/s", "How large the turn rate's bias may be, as unequal wheels give."
    )


class _FirstTurn(NamedTuple):
    stamp_ns: int


@inline
def _turn_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    scale_error, bias, rolling = calibration[0], calibration[1], reading[3]
    turn_rate = (1.0 + scale_error) * sensor.rate[2] + bias * rolling
    return reading[0] - sensor.rate[0], reading[1] - sensor.rate[1], reading[2] - turn_rate


class Odometry(Sensor):
    Settings = OdometrySettings
    settings: OdometrySettings
    message_types = (records.ODOMETRY,)
    offered = POSITION + ORIENTATION + VELOCITY + RATE
    usual = (*VELOCITY, "vyaw")
    rank = 1

    def calibration(self, rig: Rig) -> list[Block]:
        settings, model, blocks = self.settings, self.model, []
        # A scale needs a model that hosts it or another sensor that carries the motion; otherwise
        # every change of speed would pass for evidence about it.
        if (
            "vx" in self.axes
            and rig.located
            and ("speed_scale" in model.hosted or model.imu_driven)
        ):
            blocks.append(Block(("speed_scale",), "", settings.speed_scale, 1e-4, hosted=True))
        if "vx" in self.axes and rig.located and "ax" in rig.axes:
            blocks.append(Block(MISALIGNMENT, "rad", MISALIGNMENT_SIGMA, 1e-4))
        if "vyaw" in self.axes and (rig.has_gyro or rig.located or "yaw" in rig.axes):
            blocks.append(Block(("turn_bias",), "rad/s", settings.turn_bias, 5e-5))
            if rig.has_gyro or "turn_scale" in model.hosted:
                hosted = not rig.has_gyro
                blocks.append(Block(("turn_scale",), "", settings.turn_scale, 1e-4, hosted=hosted))
        return blocks

    def connect(self, rig: Rig) -> None:
        self._twist = TwistPart(self, _turn_residual, ("turn_scale", "turn_bias"))
        self._pose = PosePart(self)

    def read(self, message: records.Odometry) -> Reading:
        velocity, rate = self._twist.read(message)
        pose, pose_detail = self._pose.read(message)
        rolling = not abs(message.linear[0]) + abs(message.linear[1]) < STANDING_SPEED
        turn = [
            Observation(channel, (*rates, float(rolling)), noise) for channel, rates, noise in rate
        ]
        return Reading(velocity + pose, None, (turn, pose_detail))

    def observe(self, detail: Any, scene: Scene) -> list[Observation]:
        turn, pose_detail = detail
        found = [each for each in turn if self._is_filled_in(each, scene)]
        return found + (self._pose.input.observe(pose_detail, scene) if pose_detail else [])

    def frame_of(self, message: records.Odometry) -> str:
        return message.child_frame

    def _is_filled_in(self, turn: Observation, scene: Scene) -> bool:
        """A turn rate that has never left zero, with no covariance either, is an empty field."""
        if scene.streams.get(_FirstTurn, self.name):
            return True
        if turn.values[:3] != ZERO:
            scene.streams.put(self.name, _FirstTurn(scene.stamp_ns))
            return True
        return turn.noise.stated or bool(self.settings.axes)
