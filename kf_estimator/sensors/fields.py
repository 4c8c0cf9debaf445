"""The base of the sensors that read a list of a message's fields, and need no record."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from kf_estimator.declare import REQUIRED, setting
from kf_estimator.errors import SettingsError
from kf_estimator.messages.mapping.paths import (
    IN_RECORDS,
    FieldError,
    field_at,
    full_type,
    own_stamp,
    route,
)
from kf_estimator.sensors.base import Sensor, UnusableError
from kf_estimator.sensors.settings import TopicSettings

LARGEST = 1e15
"""A larger value is a placeholder, and its square would leave no digits for anything else."""


class Unstamped(NamedTuple):
    """A message that has no header, with the time at which it arrived."""

    stamp_ns: int
    frame: str
    body: Any


@dataclass(frozen=True, kw_only=True)
class FieldSettings(TopicSettings):
    message: str = setting(
        REQUIRED, "", "A message type, such as `geometry_msgs/msg/PointStamped`."
    )
    fields: tuple[str, ...] = setting(
        REQUIRED, "", "The fields to read, such as `point.x` or `position[0]`.", most_entries=100
    )


class FieldSensor(Sensor):
    """A sensor that is told which message and which fields to read."""

    message_types: tuple[str, ...] = ()
    has_own_clock = False

    def select(self, message: str, fields: Sequence[str], given: Sequence[str] = ()) -> None:
        """`fields` are numbers. Those in `given` may be anything."""
        where = f"sensors.{self.name}"
        if not fields:
            raise SettingsError(f"{where}: fields is empty.")
        self.message_types = (full_type(message, where),)
        self.whole_message = self.message_type not in IN_RECORDS
        self.fields, self._given = tuple(fields), tuple(given)
        self._routes = {path: route(self.message_type, path, where) for path in (*fields, *given)}

    def numbers_in(self, message: Any) -> tuple[float, ...]:
        return tuple(self._number(message, path) for path in self.fields)

    def given_in(self, message: Any) -> tuple[Any, ...]:
        return tuple(self._field(message, path) for path in self._given)

    def record_of(self, message: Any, arrival_ns: int) -> Any:
        return Unstamped(arrival_ns, "", message) if own_stamp(message) is None else message

    def stamp_of(self, message: Any) -> int:
        return own_stamp(message) or 0

    def frame_of(self, message: Any) -> str:
        return ""

    def _field(self, message: Any, path: str) -> Any:
        body = message.body if isinstance(message, Unstamped) else message
        try:
            return field_at(body, self._routes[path], path)
        except FieldError as error:
            raise UnusableError(str(error)) from None

    def _number(self, message: Any, path: str) -> float:
        try:
            number = float(self._field(message, path))
        except (TypeError, ValueError):
            raise UnusableError(f"{path} is not a number") from None
        if not abs(number) < LARGEST:
            problem = "is a placeholder" if math.isfinite(number) else "is not finite"
            raise UnusableError(f"{path} {problem}")
        return number
