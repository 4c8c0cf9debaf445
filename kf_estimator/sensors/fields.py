"""Reading fields of a message by the names that ROS gives them, such as `twist.linear.x`."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from kf_estimator.declare import REQUIRED, setting
from kf_estimator.errors import SettingsError, suggestion
from kf_estimator.messages import records
from kf_estimator.sensors.base import Sensor, SensorSettings, UnusableError

Route = tuple[str | int, ...]
"""The attributes and indices that lead from a message to a field."""

LARGEST = 1e15
"""A larger value is a placeholder, and its square would leave no digits for anything else."""


def _vector(path: str, attribute: str, parts: str = "xyz") -> dict[str, Route]:
    return {f"{path}.{part}": (attribute, k) for k, part in enumerate(parts)}


def _scalars(*names: str) -> dict[str, Route]:
    return {name: (name,) for name in names}


def _pose(path: str) -> dict[str, Route]:
    position = _vector(f"{path}.position", "position")
    return position | _vector(f"{path}.orientation", "orientation", "xyzw")


def _twist(path: str) -> dict[str, Route]:
    return _vector(f"{path}.linear", "linear") | _vector(f"{path}.angular", "angular")


_IN_RECORDS: dict[str, dict[str, Route]] = {
    records.POINT: _vector("point", "point"),
    records.POSE: _pose("pose"),
    records.POSE_WITH_COVARIANCE: _pose("pose.pose"),
    records.TWIST: _twist("twist"),
    records.TWIST_WITH_COVARIANCE: _twist("twist.twist"),
    records.ODOMETRY: _pose("pose.pose") | _twist("twist.twist"),
    records.RANGE: _scalars("range", "min_range", "max_range"),
    records.NAV_SAT_FIX: _scalars("latitude", "longitude", "altitude"),
    records.FLUID_PRESSURE: _scalars("fluid_pressure"),
    records.MAGNETIC_FIELD: _vector("magnetic_field", "magnetic_field"),
    records.IMU: _vector("orientation", "orientation", "xyzw")
    | _vector("angular_velocity", "angular_velocity")
    | _vector("linear_acceleration", "linear_acceleration"),
}
"""These types are read as records: that is quicker, and built-in sensors can share the topic."""

_NAME = r"[A-Za-z]\w*"
_PATH = re.compile(rf"{_NAME}(\[\d+\])?(\.{_NAME}(\[\d+\])?)*")
_TYPE = re.compile(rf"({_NAME})/(?:msg/)?({_NAME})")


@dataclass(frozen=True, kw_only=True)
class FieldSettings(SensorSettings):
    message: str = setting(
        REQUIRED, "", "A message type with a header, such as `geometry_msgs/msg/PointStamped`."
    )
    fields: tuple[str, ...] = setting(
        REQUIRED, "", "The fields to read, such as `point.x` or `position[0]`.", most_entries=100
    )


class FieldSensor(Sensor):
    """A sensor that is told which message and which fields to read."""

    message_types: tuple[str, ...] = ()

    def select(self, message: str, fields: Sequence[str], given: Sequence[str] = ()) -> None:
        """`fields` are numbers. Those in `given` may be anything."""
        where = f"sensors.{self.name}"
        if not fields:
            raise SettingsError(f"{where}: fields is empty.")
        self.message_types = (_full_type(message, where),)
        self.whole_message = self.message_type not in _IN_RECORDS
        self.fields, self._given = tuple(fields), tuple(given)
        self._routes = {path: _route(self.message_type, path, where) for path in (*fields, *given)}

    @property
    def message_type(self) -> str:
        return self.message_types[0]

    def numbers_in(self, message: Any) -> tuple[float, ...]:
        return tuple(self._number(message, path) for path in self.fields)

    def given_in(self, message: Any) -> tuple[Any, ...]:
        return tuple(self._field(message, path) for path in self._given)

    def stamp_of(self, message: Any) -> int:
        unstamped = self.whole_message and not hasattr(message, "header")
        return 0 if unstamped else super().stamp_of(message)

    def frame_of(self, message: Any) -> str:
        return ""

    def _field(self, message: Any, path: str) -> Any:
        try:
            for step in self._routes[path]:
                message = message[step] if isinstance(step, int) else getattr(message, step)
        except (AttributeError, LookupError, TypeError):
            raise UnusableError(f"message has no field {path}") from None
        return message

    def _number(self, message: Any, path: str) -> float:
        try:
            number = float(self._field(message, path))
        except (TypeError, ValueError):
            raise UnusableError(f"{path} is not a number") from None
        if not abs(number) < LARGEST:
            problem = "is a placeholder" if math.isfinite(number) else "is not finite"
            raise UnusableError(f"{path} {problem}")
        return number


def _full_type(message: str, where: str) -> str:
    match = _TYPE.fullmatch(message)
    if not match:
        raise SettingsError(f"{where}: message is {message!r}, but must be `package/msg/Type`.")
    package, name = match.groups()
    stamped = name.endswith("Stamped") or name == "PoseArray"
    if package == "std_msgs" or (package == "geometry_msgs" and not stamped):
        raise SettingsError(
            f"{where}: {message} has no header, so its readings have no time. Use a stamped type."
        )
    return f"{package}/msg/{name}"


def _route(message: str, path: str, where: str) -> Route:
    if message in _IN_RECORDS:
        known = _IN_RECORDS[message] | {"header.frame_id": ("frame",)}
        if path not in known:
            hint = suggestion(path, known) or f" It offers {', '.join(known)}."
            raise SettingsError(f"{where}: {path} is no field to read from {message}.{hint}")
        return known[path]
    if not _PATH.fullmatch(path):
        raise SettingsError(f"{where}: {path!r} is no field's name, as `a.b` or `a[0]` would be.")
    return tuple(int(step) if step.isdigit() else step for step in re.findall(r"\w+", path))
