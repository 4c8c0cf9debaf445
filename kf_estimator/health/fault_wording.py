"""Says what kind of fault it is, what was seen, and what to do with that type of sensor."""

import math

from kf_estimator.fusion.explanations.faults import Fault
from kf_estimator.fusion.explanations.verdicts import Verdict
from kf_estimator.models.layout import ORIENTATION, RATE, VELOCITY
from kf_estimator.sensors.base import Sensor

NEARLY_NONE = 0.25
"""A speed below this share of another one is taken for standing still."""
OPPOSITE = (-1.6, -0.6)
"""The ratios that a wrong sign gives."""
WHEELS = ("odometry", "twist", "joints", "ackermann")
"""The types of sensor that may slip."""
HALF_TURN = 3.0
"""An error of more radians than this changes its sign by wrapping, and not by scatter."""
_CHECKS = {
    "gps": "look for reflections or a blocked sky, and check its mount",
    "heading": "check both antennas' view of the sky, and its mount",
    "joints": "check its encoders, and its `left`, `right`, `reversed` and `wheel_radius`",
    "ackermann": "check the steering's sign and its `wheelbase`",
    "twist": "check its driver's signs, its mount and its `velocity_frame`",
    "magnetometer": "move it away from motors, power cables and steel",
    "range": "look for obstacles between it and the beacons",
    "barometer": "shield it from wind, rotor wash and light",
}
_VIEWS = {"gps": "the sky", "heading": "the sky", "range": "the beacons", "pose": "what it tracks"}
_CAUSES = {
    "speed_scale": "the wheel radius in its driver",
    "strafe_scale": "the wheels' rollers",
    "turn_scale": "the track width in its driver",
    "turn_": "that its wheels are of one size",
    "steering": "the steering's zero",
    "gyro_bias": "that the robot stands while its driver takes the gyro's zero",
    "gyro_scale": "the gyro's range in its driver",
    "compass": "for magnets and steel on the robot, and calibrate it for hard and soft iron",
    "beacon": "that beacon's position",
    "depth_scale": "its `density`",
}
"""What to check for a calibration state, by the start of its name."""
_QUANTITIES = {"turn_scale": "yaw rate", "gyro_scale": "yaw rate", "speed_scale": "speed"}
"""What a calibration state spoils, where its name does not say so."""


def what_to_check(sensor_type: str) -> str:
    """For a sensor whose readings are wrong."""
    return _CHECKS.get(sensor_type, "check the sensor and its mount")


def cause_of_silence(sensor_type: str) -> str:
    view = _VIEWS.get(sensor_type)
    return f"its driver, and its view of {view}" if view else "its driver and its cable"


def state_in_words(state: str) -> str:
    return _QUANTITIES.get(state) or state.replace("_", " ")


def cause_of_error(state: str) -> str:
    causes = (cause for start, cause in _CAUSES.items() if state.startswith(start))
    return next(causes, "its driver's calibration and its mount")


def described(verdict: Verdict, other: str, sensor: Sensor, origin_ns: int) -> dict[str, object]:
    """The details of its finding. `other` names the sensors that contradict this one."""
    fault, quantity = verdict.fault, _quantity(verdict.fault)
    since_s, at_s = (
        max(ns - origin_ns, 0) * 1e-9 for ns in (verdict.first_ns, verdict.reported_ns)
    )
    if not fault.axes:
        how, seen = "wrong", f"its {quantity} contradict {other}"
    elif not fault.axes <= set(VELOCITY + RATE):
        angle = fault.axes <= set(ORIENTATION)
        wraps = angle and verdict.largest > HALF_TURN
        how = "erratic" if verdict.scattered and not wraps else "wrong"
        size = f"{math.degrees(verdict.largest):.0f}°" if angle else f"{verdict.largest:.3g} m"
        seen = f"its {quantity} is up to {size} from the estimate, compared with {other}"
    else:
        unit = "rad/s" if fault.axes <= set(RATE) else "m/s"
        ours, theirs = (round(each, 2) + 0.0 for each in (verdict.reported, verdict.expected))
        seen = f"its {quantity} reads {ours:.2f} {unit} at {at_s:.1f} s"
        seen += f", against {theirs:.2f} from {other}"
        how = _kind_of_error(verdict.reported, verdict.expected, _may_slip(sensor))
    remedy = _remedy(how, fault, sensor)
    return {"quantity": quantity, "how": how, "since_s": since_s, "seen": seen, "remedy": remedy}


def _remedy(how: str, fault: Fault, sensor: Sensor) -> str:
    check = what_to_check(sensor.settings.type)
    if not fault.axes:
        return "check the IMU, its mount and its damping."
    if how == "slipping":
        check = f"look for a stuck robot or wheels that lose their grip; otherwise {check}"
    elif how == "reading the wrong sign" and sensor.settings.type not in _CHECKS:
        check = "correct the sign in its driver or mount"
    if sensor.settings.type == "gps" or (_may_slip(sensor) and "vx" in fault.axes):
        return f"{check}."  # A robot is seldom better off without these.
    kept = [axis for axis in sensor.axes if axis not in fault.axes]
    can_narrow = kept and "vx" not in fault.axes and hasattr(sensor.settings, "axes")
    setting = f"axes: [{', '.join(kept)}]" if can_narrow else "enabled: false"
    return f"{check}, or set `sensors.{sensor.name}.{setting}`."


def _quantity(fault: Fault) -> str:
    if fault.axes and fault.axes <= set(RATE):
        return "yaw rate" if fault.axes == {"vyaw"} else "angular velocity"
    return fault.channel


def _may_slip(sensor: Sensor) -> bool:
    in_world_axes = any(channel.in_world_axes for channel in sensor.channels)
    return sensor.settings.type in WHEELS and not in_world_axes


def _kind_of_error(reported: float, expected: float, may_slip: bool) -> str:
    if abs(expected) < NEARLY_NONE * abs(reported) and may_slip:
        return "slipping"
    if abs(reported) < NEARLY_NONE * abs(expected):
        return "reading nearly zero"
    if reported * expected < 0.0:
        mirrored = OPPOSITE[0] < reported / expected < OPPOSITE[1]
        return "reading the wrong sign" if mirrored else "wrong"
    return "reading high" if abs(reported) > abs(expected) else "reading low"
