"""Says what kind of fault a verdict is about, what was seen, and what to do."""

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
}


def described(verdict: Verdict, other: str, sensor: Sensor) -> dict[str, str]:
    """The details of its finding. `other` names the sensors that contradict this one."""
    fault, quantity = verdict.fault, _quantity(verdict.fault)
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
        seen = f"its {quantity} reads {ours:.2f} {unit}, against {theirs:.2f} from {other}"
        how = _kind_of_error(verdict.reported, verdict.expected, _may_slip(sensor))
    return {"quantity": quantity, "how": how, "seen": seen, "remedy": _remedy(how, fault, sensor)}


def _remedy(how: str, fault: Fault, sensor: Sensor) -> str:
    check = _CHECKS.get(sensor.settings.type, "check the sensor and its mount")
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
