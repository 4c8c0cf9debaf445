"""Finds the settings that are valid, but have no effect beside the others.

They are warned about and not refused, because `--backend` or one switch may bring them back.
"""

import logging
from collections.abc import Iterator
from functools import cache, reduce
from typing import Any

from kf_estimator.config.reference import rows
from kf_estimator.config.settings import Settings
from kf_estimator.declare import REQUIRED
from kf_estimator.models.base import Model
from kf_estimator.models.layout import ACCELERATION, ORIENTATION, POSITION, RATE, VELOCITY
from kf_estimator.sensors.base import Sensor

_NEEDED_AXES = {
    "position_noise": POSITION,
    "altitude_noise": ("z",),
    "orientation_noise": ORIENTATION,
    "orientation_reference": ORIENTATION,
    "heading_offset": ("yaw",),
    "pose_mode": POSITION + ORIENTATION,
    "velocity_noise": VELOCITY,
    "rate_noise": RATE,
    "acceleration_noise": ACCELERATION,
}
"""A sensor's setting acts only if the sensor fuses one of these axes."""
_NEEDED_STATE = {
    "gyro_bias": "gyro_bias",
    "gyro_bias_walk": "gyro_bias",
    "accelerometer_bias": "accelerometer_bias",
    "accelerometer_bias_walk": "accelerometer_bias",
    "compass_offset": "compass_offset",
    "compass_slow_error": "compass_slow_error",
    "compass_deviation": "compass_deviation",
    "speed_scale": "speed_scale",
    "turn_scale": "turn_scale",
    "turn_bias": "turn_bias",
    "latency": "latency",
    "lever_arm_sigma": "lever_arm",
    "gyro_scale_sigma": "gyro_scale",
    "turn_per_metre_sigma": "turn_per_metre",
    "steering_offset": "steering_offset",
    "bearing_offset": "bearing_offset",
    "pose_scale": "frame_scale",
    "correlation_time": "_error_",
    "beacon_offset": "beacon_offset",
}
"""And these only if it has a calibration state whose name holds this."""
_NO_STATE = "this model and these sensors do not estimate that error"
_ALIGNMENT = ("position_drift", "angle_drift", "pose_scale", "aligned_frame")
_CALIBRATION = ("scale", "offset", "offset_walk", "ground_walk", "correlated_share")


def warn_of_ineffective_settings(settings: Settings, sensors: list[Sensor]) -> None:
    for text in ineffective_settings(settings, sensors):
        _warn_once(text)


def ineffective_settings(settings: Settings, sensors: list[Sensor]) -> Iterator[str]:
    """A sentence for each one that differs from its default. The sensors are assembled."""
    for key in _changed(settings):
        if reason := _general_reason(settings, key, sensors[0].model):
            yield f"{key} has no effect: {reason}."
    for sensor in sensors:
        for name in sensor.settings.known:
            if f"{sensor.name}.{name}" not in sensor.model.layout.index:
                yield f"sensors.{sensor.name}.known.{name} has no effect: {_NO_STATE}."
        if type(sensor.settings).__module__.startswith("kf_estimator.sensors."):
            for key in _changed(sensor.settings):
                if reason := _sensor_reason(sensor, key):
                    yield f"sensors.{sensor.name}.{key} has no effect: {reason}."


@cache
def _warn_once(text: str) -> None:
    logging.getLogger("kf_estimator").warning(text)


def _changed(section: Any) -> Iterator[str]:
    for row in rows(type(section)):
        value = reduce(
            lambda parent, name: getattr(parent, name, None), row.key.split("."), section
        )
        if row.default is not REQUIRED and value != row.default:
            yield row.key


def _general_reason(settings: Settings, key: str, model: Model) -> str:
    if key in ("start.position_sigma", "start.angle_sigma") and not settings.start.pose:
        return "start.pose is not set"
    if key == "vehicle.side_slip_noise" and not settings.vehicle.no_side_slip:
        return (
            "" if "vehicle.current_x" in model.layout.index else "vehicle.no_side_slip is not true"
        )
    if key in ("ukf.alpha", "ukf.beta", "ukf.kappa") and settings.ukf.points != "scaled":
        return "it belongs to the scaled set of points"
    if key == "frames.map" and settings.frames.world != "map":
        return "frames.world is odom"
    return ""


def _sensor_reason(sensor: Sensor, key: str) -> str:
    settings, drives = sensor.settings, getattr(sensor, "drives", False)
    if key == "frame" and settings.mount:
        return "mount is set, so no frame is looked up"
    if key in _ALIGNMENT and settings.pose_mode != "aligned":
        return "pose_mode is not aligned"
    if key == "axes_frame" and not set(settings.axes or ()) & {*VELOCITY, *RATE, *ACCELERATION}:
        return "axes names no velocity, rate or acceleration"
    if key in ("rate_noise", "acceleration_noise") and drives:
        return "this IMU drives the model, whose noise densities are under `motion`"
    if key in _NEEDED_AXES and set(_NEEDED_AXES[key]).isdisjoint(sensor.axes):
        return f"the sensor fuses none of {', '.join(_NEEDED_AXES[key])}"
    if key in ("includes_gravity", "acceleration_unit"):
        return "" if drives or set(ACCELERATION) & set(sensor.axes) else "no acceleration is fused"
    if (key in _CALIBRATION or key in _NEEDED_STATE) and not settings.calibrate:
        return "calibrate is false"
    # Zero asks for no such state, and gets none.
    if key in _NEEDED_STATE and getattr(settings, key):
        own = (name for name in sensor.model.layout.index if name.startswith(f"{sensor.name}."))
        if not any(_NEEDED_STATE[key] in name.partition(".")[2] for name in own):
            return _NO_STATE
    return ""
