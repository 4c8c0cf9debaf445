"""What `odometry`, `joints` and `ackermann` share: the errors of wheels, and their calibration."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from kf_estimator.compiled import inline
from kf_estimator.declare import noise_setting, sigma_setting
from kf_estimator.geometry.vectors import Vector
from kf_estimator.models.base import Kinematics
from kf_estimator.models.layout import Block, Effect, Parameter
from kf_estimator.sensors.base import Rig, Sensor
from kf_estimator.sensors.channel import LEVEL, STEADY
from kf_estimator.sensors.parameters import LEVER_ARM, MISALIGNMENT_SIGMA, misalignment
from kf_estimator.sensors.types.twist import TwistSettings
from kf_estimator.sensors.values import FASTEST


class Drive(NamedTuple):
    """How far the wheels slide in a turn."""

    turn_scale: float
    """The sigma of the yaw rate's relative error. Skids turn the base by half of their count."""
    pivot_travel: float
    """For each radian, they slip as much as in so many metres."""
    slide: float
    """Their error for each rad/s of the turn, in rad/s or m/s. It lasts as long as the turn."""
    pivot_sigma: float = 0.0
    """Metres: how far ahead of their middle or behind it the base may pivot."""


TURN_STATES = ("turn_scale", "turn_bias", "turn_per_metre")
DRIVES = {
    "differential": Drive(0.03, 0.0, 0.08),
    "skid": Drive(0.4, 3.0, 0.35, 0.2),
    "mecanum": Drive(0.1, 1.0, 0.15),
}
CHECKED_TURN_SCALE = 0.2
"""A gyro shows the scale in the first turn, so nothing is lost by allowing for any drive."""
STRAFE_SCALE = 0.1
"""Rollers slip more than tyres do, so a sideways speed has an error of its own."""
STANDING_SPEED = 0.005
"""m/s or rad/s. Wheels slower than this are not turning, so they have no turn bias."""
BIAS_WALK = 5e-5


@dataclass(frozen=True, kw_only=True)
class WheelSettings(TwistSettings):
    speed_scale: float = sigma_setting(0.05, "", "How large the speed's relative error may be.")
    turn_scale: float | None = sigma_setting(
        None,
        "",
        "Likewise for the yaw rate. Default: 0.03, 0.1 for `mecanum` and 0.4 for `skid`; "
        "beside a gyro, 0.2 more.",
    )


def rolling_terms(forward: float, sideways: float, yaw_rate: float) -> tuple[float, float]:
    """The last two values of a reading for `turn_residual`.

    Wheels roll on the spot too. Were a pivot free of bias, its errors would calibrate the gyro.
    """
    stands = abs(forward) + abs(sideways) < STANDING_SPEED and not abs(yaw_rate) >= STANDING_SPEED
    return float(not stands), forward if abs(forward) < FASTEST else 0.0


def turn_per_metre_setting() -> Any:
    return noise_setting(0.005, "rad/m", "How far unequal wheels may bend a straight path.")


def turn_bias_setting() -> Any:
    return sigma_setting(
        0.01, "rad/s", "How large the yaw rate's bias may be while the wheels turn."
    )


@inline
def turn_residual(sensor: Kinematics, calibration: Any, reading: Any) -> Vector:
    """The reading's fourth value is what one unit of the bias adds to the yaw rate. The fifth is
    the wheels' own speed: were it the state's, a wrong yaw rate would pass for a wild speed.

    In a steady turn the scale multiplies the level. Were it to multiply the gyro's noise too, that
    would pass for turning that the wheels miss.
    """
    scale_error, bias, per_metre = calibration[0], calibration[1], calibration[2]
    scaled = sensor.rate[2] + reading[STEADY] * (reading[LEVEL] - sensor.rate[2])
    errors = scale_error * scaled + bias * reading[3] + per_metre * reading[4]
    turn_rate = sensor.rate[2] + errors
    return reading[0] - sensor.rate[0], reading[1] - sensor.rate[1], reading[2] - turn_rate


def wheel_calibration(sensor: Sensor, rig: Rig, bias: Block) -> list[Block]:
    """The states that the rig can observe, with `bias` as the one that bends a straight path."""
    settings, model, axes, blocks = sensor.settings, sensor.model, sensor.axes, []
    drive = DRIVES[sensor.drive]
    if drive.pivot_sigma and "vy" in axes and rig.located:
        hosted = rig.pivot is sensor and LEVER_ARM[0] in model.hosted
        pivot = Parameter(LEVER_ARM[:1], "m", drive.pivot_sigma, hosted=True, effect=Effect.MOUNT)
        blocks.append(pivot if hosted else Block(pivot.names, pivot.unit, pivot.sigma))
    # A scale needs a model that hosts it or another sensor that carries the motion; otherwise
    # every change of speed would pass for evidence about it.
    if "vx" in axes and rig.located and ("speed_scale" in model.hosted or model.imu_driven):
        blocks.append(Parameter(("speed_scale",), "", settings.speed_scale, 1e-4, hosted=True))
    if "vy" in axes and rig.located and rig.wheels is sensor and "strafe_scale" in model.hosted:
        blocks.append(Parameter(("strafe_scale",), "", STRAFE_SCALE, hosted=True))
    if "vx" in axes and rig.located and "ax" in rig.axes:
        blocks.append(misalignment())
    elif "vx" in axes and "ax" in rig.axes and rig.wheels is sensor and "climb" in model.hosted:
        # With no positions nothing shows a crooked IMU, but the height's covariance has to.
        blocks.append(Block(("climb",), "rad", MISALIGNMENT_SIGMA, hosted=True))
    if "vyaw" in axes and (rig.has_gyro or rig.located or "yaw" in rig.axes):
        blocks.append(bias)
        per_metre = getattr(settings, "turn_per_metre_sigma", 0.0)
        if rig.has_gyro and "vx" in axes and per_metre:
            blocks.append(Parameter(TURN_STATES[2:], "rad/m", per_metre))
        sigma = usual = settings.turn_scale
        if sigma is None:
            usual = min(drive.turn_scale, CHECKED_TURN_SCALE)
            sigma = drive.turn_scale + CHECKED_TURN_SCALE * rig.has_gyro
        if rig.has_gyro or "turn_scale" in model.hosted:
            scale = Parameter(
                ("turn_scale",), "", sigma, 1e-4, hosted=not rig.has_gyro, usual=usual
            )
            blocks.append(scale)
    return blocks
