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


def described(verdict: Verdict, other: str, sensor: Sensor) -> dict[str, str]:
    """The details of its finding. `other` names the sensors that contradict this one."""
    fault, reported, expected = verdict.fault, verdict.reported, verdict.expected
    name, quantity = fault.sensor, _quantity(fault)
    kept = [axis for axis in sensor.axes if axis not in fault.axes]
    can_narrow = kept and fault.axes and hasattr(sensor.settings, "axes")
    setting = f"axes: [{', '.join(kept)}]" if can_narrow else "enabled: false"
    check, otherwise = "check the sensor and its mount", f"or set `sensors.{name}.{setting}`."
    if not fault.axes:
        how, seen = "wrong", f"its {quantity} contradict {other}"
        check, otherwise = "check the IMU", "its mount and its damping."
    elif not fault.axes <= set(VELOCITY + RATE):
        how, angle = "erratic" if verdict.scattered else "wrong", fault.axes <= set(ORIENTATION)
        size = f"{math.degrees(verdict.largest):.0f}°" if angle else f"{verdict.largest:.3g} m"
        seen = f"its {quantity} is up to {size} from the estimate, compared with {other}"
        if sensor.settings.type == "gps":
            check = "look for reflections or a blocked sky"
            otherwise = f"and check `sensors.{name}.mount`."
    else:
        unit = "rad/s" if fault.axes <= set(RATE) else "m/s"
        seen = f"its {quantity} reads {reported:.2f} {unit}, against {expected:.2f} from {other}"
        how = _kind_of_error(reported, expected, _may_slip(sensor))
        if how == "slipping":
            check = "look for a stuck robot or for wheels that lose their grip"
        elif how == "reading the wrong sign":
            check = "correct the sign in its driver or mount"
    return {"quantity": quantity, "how": how, "seen": seen, "remedy": f"{check}, {otherwise}"}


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
