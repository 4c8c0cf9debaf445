"""Finds a field of a message by the name that ROS gives it, such as `twist.linear.x`."""

import re
from functools import lru_cache
from typing import Any

from kf_estimator.errors import SettingsError, suggestion
from kf_estimator.messages import records

Route = tuple[str | int | None, ...]
"""The attributes and indices that lead from a message to a field. None is every element."""

_NAME = r"[A-Za-z]\w*"
PATH = rf"{_NAME}(?:\[\d*\])?(?:\.{_NAME}(?:\[\d*\])?)*"
_TYPE = re.compile(rf"({_NAME})/(?:msg/)?({_NAME})")


class FieldError(Exception):
    """A message lacks a field, or holds something else in it."""


class MissingFieldError(FieldError):
    """It lacks the field."""


def _vector(path: str, attribute: str, parts: str = "xyz") -> dict[str, Route]:
    return {f"{path}.{part}": (attribute, k) for k, part in enumerate(parts)}


def _same(*names: str) -> dict[str, Route]:
    return {name: (name,) for name in names}


def _pose(path: str) -> dict[str, Route]:
    position = _vector(f"{path}.position", "position")
    return position | _vector(f"{path}.orientation", "orientation", "xyzw")


def _twist(path: str) -> dict[str, Route]:
    return _vector(f"{path}.linear", "linear") | _vector(f"{path}.angular", "angular")


_POSE = _pose("pose.pose") | {"pose.covariance": ("pose_covariance",)}
_TWIST = _twist("twist.twist") | {"twist.covariance": ("twist_covariance",)}

IN_RECORDS: dict[str, dict[str, Route]] = {
    records.POINT: _vector("point", "point"),
    records.POSE: _pose("pose"),
    records.POSE_WITH_COVARIANCE: _POSE,
    records.TWIST: _twist("twist"),
    records.TWIST_WITH_COVARIANCE: _TWIST,
    records.ODOMETRY: _POSE | _TWIST | {"child_frame_id": ("child_frame",)},
    records.RANGE: _same("range", "min_range", "max_range", "variance"),
    records.NAV_SAT_FIX: _same("latitude", "longitude", "altitude", "position_covariance")
    | {"status.status": ("status",)},
    records.FLUID_PRESSURE: _same("fluid_pressure", "variance"),
    records.MAGNETIC_FIELD: _vector("magnetic_field", "magnetic_field")
    | _same("magnetic_field_covariance"),
    records.ACKERMANN_DRIVE: {f"drive.{name}": (name,) for name in ("speed", "steering_angle")},
    records.JOINT_STATE: _same("position", "velocity"),
    records.IMU: _vector("orientation", "orientation", "xyzw")
    | _vector("angular_velocity", "angular_velocity")
    | _vector("linear_acceleration", "linear_acceleration")
    | _same("orientation_covariance", "angular_velocity_covariance")
    | _same("linear_acceleration_covariance"),
}
"""These types arrive as records: that is quicker, and any sensors can share the topic."""


def full_type(message: str, where: str) -> str:
    """`package/msg/Type`, from that or from `package/Type`."""
    match = _TYPE.fullmatch(message.strip())
    if not match:
        raise SettingsError(f"{where}: message is {message!r}, but must be `package/msg/Type`.")
    return "{}/msg/{}".format(*match.groups())


def route(message_type: str, path: str, where: str) -> Route:
    """The way to a field, in the record of this type if it has one, else in the whole message."""
    if message_type in IN_RECORDS:
        known = IN_RECORDS[message_type] | {"header.frame_id": ("frame",)}
        element = re.fullmatch(r"(.*covariance|position|velocity)\[(\d+)\]", path)
        name = element[1] if element else path
        if name not in known:
            hint = suggestion(path, known) or f" It offers {', '.join(known)}."
            raise SettingsError(f"{where}: {path} is no field to read from {message_type}.{hint}")
        return (*known[name], int(element[2])) if element else known[name]
    if not re.fullmatch(PATH, path):
        raise SettingsError(f"{where}: {path!r} is no field's name, as `a.b` or `a[0]` would be.")
    steps = re.findall(r"\w+|\[\]", path)
    return tuple(None if step == "[]" else int(step) if step.isdigit() else step for step in steps)


def field_at(message: Any, steps: Route, path: str) -> Any:
    """The value at the end of a route; a list of them if it passes through every element."""
    try:
        for k, step in enumerate(steps):
            if step is None:
                return [field_at(element, steps[k + 1 :], path) for element in message]
            message = message[step] if isinstance(step, int) else _attribute(message, step)
    except (AttributeError, LookupError, TypeError):
        raise MissingFieldError(f"message has no field {path}") from None
    return message


def _attribute(message: Any, name: str) -> Any:
    try:
        return getattr(message, name)
    except AttributeError:
        # Drivers renamed `hAcc` to `h_acc` for ROS 2, which allows no capitals.
        names = tuple(getattr(message, "__dict__", None) or dir(message))
        return getattr(message, _other_spelling(name, names))


@lru_cache(maxsize=1024)
def _other_spelling(name: str, names: tuple[str, ...]) -> str:
    plain = name.replace("_", "").lower()
    fields = (each for each in names if not (each.startswith("_") or each.isupper()))
    return next((each for each in fields if each.replace("_", "").lower() == plain), name)


def number_in(value: Any, path: str) -> float:
    try:
        # rclpy gives a `byte` field as bytes of length one.
        return ord(value) if isinstance(value, bytes) else float(value)
    except (TypeError, ValueError):
        raise FieldError(f"{path} is not a number") from None


def own_stamp(message: Any) -> int | None:
    """The stamp of a record or a whole message, in nanoseconds. None if its type has none."""
    if isinstance(message, tuple):
        return int(message[0])
    return time_ns(getattr(getattr(message, "header", message), "stamp", None))


def time_ns(time: Any) -> int | None:
    """None unless it is a `builtin_interfaces/Time`."""
    if not hasattr(time, "nanosec"):
        return None
    return int(time.sec) * records.SECOND_NS + int(time.nanosec)


def own_frame(message: Any) -> str:
    """The frame of a record or a whole message. Empty if its type has none."""
    if isinstance(message, tuple):
        return str(message[1])
    return str(getattr(getattr(message, "header", None), "frame_id", ""))
