"""Turns the messages of one topic into the records that its sensor reads."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from kf_estimator.errors import SettingsError, suggestion
from kf_estimator.messages import records
from kf_estimator.messages.mapping.forms import EULER, Form
from kf_estimator.messages.mapping.formula import Formula, parsed
from kf_estimator.messages.mapping.known import KNOWN
from kf_estimator.messages.mapping.paths import (
    IN_RECORDS,
    FieldError,
    full_type,
    own_frame,
    own_stamp,
    time_ns,
)

EVERY_FORM = ("stamp", "frame", "status")
_TEXTS = ("frame", "child_frame", "id")
_RIVALS = (("qw", EULER), ("course", ("vx", "vy")), ("x", ("range", "bearing")))
"""Two ways to say one thing."""
LATEST_S = 2.0**32


class Mapper:
    def __init__(self, form: Form, message_type: str, fields: Mapping[str, str], where: str):
        """Raises a `SettingsError` unless the fields make a reading of this form."""
        _check_names(form, fields, where)
        self.message_type, self.names = message_type, tuple(fields)
        self.axes = form.axes(self.names)
        self.whole_message = message_type not in IN_RECORDS
        self._form = form
        self._formulas = {
            name: parsed(text, message_type, f"{where}.fields.{name}")
            for name, text in fields.items()
        }
        self._stamp = self._formulas.pop("stamp", None)

    def record(self, message: Any, arrival_ns: int) -> Any:
        """Raises a `FieldError` if the message is no reading."""
        values = {name: self._value(name, each, message) for name, each in self._formulas.items()}
        frame = values["frame"] if "frame" in values else own_frame(message)
        record = self._form.build(self._stamp_of(message, arrival_ns), frame, values)
        # A fix keeps its status, so that it is reported as any receiver's is.
        if not (values.get("status", 0) >= 0 or isinstance(record, records.NavSatFix)):
            raise FieldError("status says that it is not valid")
        return record

    def _stamp_of(self, message: Any, arrival_ns: int) -> int:
        if self._stamp is None:
            stamp_ns = own_stamp(message)
            return arrival_ns if stamp_ns is None else stamp_ns
        value = self._stamp.raw(message)
        if (stamp_ns := time_ns(value)) is not None:
            return stamp_ns
        seconds = self._stamp.number(value)
        if not abs(seconds) < LATEST_S:
            raise FieldError(f"{self._stamp.path} is no time in seconds")
        return round(seconds * records.SECOND_NS)

    def _value(self, name: str, formula: Formula, message: Any) -> Any:
        value, listed = formula.raw(message), name in self._form.lists
        if name in _TEXTS:
            many = hasattr(value, "__len__") and not isinstance(value, str)
            return tuple(map(_text, value if many else (value,))) if listed else _text(value)
        if listed or name.endswith("_covariance"):
            return formula.numbers(value)
        return formula.number(value)


def mapper_for(
    form: Form | None,
    native: Sequence[str],
    message: str | None,
    fields: Mapping[str, str],
    where: str,
) -> tuple[str, Mapper | None]:
    """The type that a sensor subscribes to, and its mapper unless it reads that type as it is."""
    named = full_type(message or native[0], where)
    known = KNOWN.get(form, {}) if form else {}
    message_type = next((each for each in native if each.lower() == named.lower()), named)
    if not fields and message_type in native and message_type not in known:
        return message_type, None
    if form is None:
        raise SettingsError(f"{where} reads only {' or '.join(native)}, and takes no `fields`.")
    if not fields and message_type not in known:
        raise SettingsError(
            f"{where}: to read {message_type}, `fields` must say which of its fields hold "
            f"{', '.join(form.names)}.{suggestion(message_type, [*native, *known])}"
        )
    return message_type, Mapper(form, message_type, fields or known[message_type], where)


@cache
def known_mapper(form: Form, message_type: str) -> Mapper:
    return Mapper(form, message_type, KNOWN[form][message_type], message_type)


def _text(value: Any) -> str:
    """A whole number names the same thing, whichever type holds it."""
    is_whole = isinstance(value, float) and math.isfinite(value) and value.is_integer()
    return str(int(value) if is_whole else value)


def _check_names(form: Form, fields: Mapping[str, str], where: str) -> None:
    known, given = (*form.names, *EVERY_FORM), set(fields)
    for name in fields:
        if name not in known:
            hint = suggestion(name, known) or f" It takes {', '.join(known)}."
            raise SettingsError(f"{where}.fields.{name} is nothing that this sensor reads.{hint}")
    for group in (group for group in form.readings if given.intersection(group)):
        if missing := [name for name in (*form.required, *group) if name not in given]:
            raise SettingsError(f"{where}.fields also needs {' and '.join(missing)}.")
    if not any(given.issuperset(group) for group in form.readings):
        choices = "; ".join(" and ".join(group) for group in form.readings)
        raise SettingsError(f"{where}.fields gives no reading. It needs one of: {choices}.")
    for name, others in _RIVALS:
        if name in given and (both := sorted(given.intersection(others))):
            raise SettingsError(f"{where}.fields: {name} and {both[0]} say the same. Keep one.")
