"""What `odometry`, `joints` and `ackermann` share: the errors of wheels, and their calibration."""

from dataclasses import dataclass
from typing import Any

from kf_estimator.compiled import inline
from kf_estimator.declare import noise_setting
from kf_estimator.geometry.vectors import Vector
from kf_estimator.models.base import Kinematics
from kf_estimator.models.layout import Block
from kf_estimator.sensors.base import Rig, Sensor
from kf_estimator.sensors.channel import RECENT, Residual
from kf_estimator.sensors.residuals import MISALIGNMENT, MISALIGNMENT_SIGMA
from kf_estimator.sensors.types.twist import TwistSettings

STANDING_SPEED = 0.005
"""m/s or rad/s. Wheels slower than this are not turning, so they have no turn bias."""
BIAS_WALK = 5e-5
REAL_TURN = 0.15
"""rad/s. A smaller departure from the wheels' recent yaw rate may be noise or vibration."""
LEAST_SCALE = 0.01
"""It keeps the division by the wheels' turn scale finite."""


@dataclass(frozen=True, kw_only=True)
class WheelSettings(TwistSettings):
    speed_scale: float = noise_setting(0.05, "", "How large the speed's relative error may be.")
    turn_scale: float = noise_setting(0.03, "", "Likewise for the yaw rate.")


def is_rolling(speed: float, yaw_rate: float) -> bool:
    """On the spot too. Were a pivot taken as free of bias, its errors would calibrate the gyro."""
    return not abs(speed) < STANDING_SPEED or abs(yaw_rate) >= STANDING_SPEED


def turn_bias_setting() -> Any:
    return noise_setting(
        0.01, "rad/s", "How large the yaw rate's bias may be, as unequal wheels give."
    )


@inline
def _turn(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    """The reading's fourth value is what one unit of the bias adds to the yaw rate."""
    scale_error, bias, gain = calibration[0], calibration[1], reading[3]
    turn_rate = (1.0 + scale_error) * sensor.rate[2] + bias * gain
    return reading[0] - sensor.rate[0], reading[1] - sensor.rate[1], reading[2] - turn_rate


@inline
def _turn_beside_gyro(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    """The scale multiplies the recent yaw rate and real changes of it. Were it to multiply the
    gyro's noise too, that would pass for turning that the wheels miss, and pull it towards zero."""
    x, y, z = _turn(sensor, calibration, reading)
    scale, recent = 1.0 + calibration[0], reading[RECENT] - calibration[1] * reading[3]
    change = sensor.rate[2] - recent * scale / (scale * scale + LEAST_SCALE**2)
    return x, y, z + calibration[0] * change * REAL_TURN**2 / (change * change + REAL_TURN**2)


def turn_residual(rig: Rig) -> Residual:
    return _turn_beside_gyro if rig.has_gyro else _turn


def wheel_calibration(sensor: Sensor, rig: Rig, bias: Block, turn_scale: float) -> list[Block]:
    """The states that the rig can observe, with `bias` as the one that bends a straight path."""
    settings, model, axes, blocks = sensor.settings, sensor.model, sensor.axes, []
    # A scale needs a model that hosts it or another sensor that carries the motion; otherwise
    # every change of speed would pass for evidence about it.
    if "vx" in axes and rig.located and ("speed_scale" in model.hosted or model.imu_driven):
        blocks.append(Block(("speed_scale",), "", settings.speed_scale, 1e-4, hosted=True))
    if "vx" in axes and rig.located and "ax" in rig.axes:
        blocks.append(Block(MISALIGNMENT, "rad", MISALIGNMENT_SIGMA, 1e-4))
    if "vyaw" in axes and (rig.has_gyro or rig.located or "yaw" in rig.axes):
        blocks.append(bias)
        if rig.has_gyro or "turn_scale" in model.hosted:
            blocks.append(Block(("turn_scale",), "", turn_scale, 1e-4, hosted=not rig.has_gyro))
    return blocks
