"""Turns the messages of one topic into the records that its sensor reads."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import Any

from kf_estimator.errors import SettingsError, suggestion
from kf_estimator.messages import records
from kf_estimator.messages.decode import DECODED_TYPES
from kf_estimator.messages.mapping.conditions import parsed_condition
from kf_estimator.messages.mapping.forms import EULER, Form
from kf_estimator.messages.mapping.formula import GUESS, Formula, parsed
from kf_estimator.messages.mapping.paths import (
    IN_RECORDS,
    FieldError,
    MissingFieldError,
    full_type,
    own_frame,
    own_stamp,
    time_ns,
)
from kf_estimator.messages.profiles import Usage, readable_types, usage_of

EVERY_FORM = ("stamp", "frame", "status", "valid")
NOT_VALID = "status says that it is not valid"
_TEXTS = ("frame", "child_frame", "id")
_RIVALS = (("qw", EULER), ("course", ("vx", "vy")), ("x", ("range", "bearing")))
"""Two ways to say one thing."""
LATEST_S = 2.0**32


class Mapper:
    def __init__(
        self,
        form: Form,
        message_type: str,
        fields: Mapping[str, str],
        where: str,
        from_profile: Collection[str] = (),
    ):
        """Raises a `SettingsError` unless the fields make a reading of this form.

        Of those `from_profile`, a message may lack the extras: a driver's versions differ in them.
        """
        _check_names(form, fields, where)
        self.message_type, self.names = message_type, tuple(fields)
        self.axes = form.axes(self.names)
        self.whole_message = message_type not in IN_RECORDS
        self.guesses = tuple(name for name, text in fields.items() if text.endswith(GUESS))
        self.texts = {name: text.removesuffix(GUESS) for name, text in fields.items()}
        self._form, self._valid = form, None
        self._extras = {*form.extras, *EVERY_FORM}
        self._dispensable = {*form.extras, "stamp"}.intersection(from_profile)
        self._formulas: dict[str, Formula] = {}
        for name, text in self.texts.items():
            if name == "valid":
                self._valid = parsed_condition(text, message_type, f"{where}.fields.{name}")
            else:
                self._formulas[name] = parsed(text, message_type, f"{where}.fields.{name}")

    def record(self, message: Any, arrival_ns: int) -> Any:
        """Raises a `FieldError` if the message is no reading."""
        values = self._values(message)
        if self._valid and not self._valid.holds(message):
            values["status"] = -1
        frame = values["frame"] if "frame" in values else own_frame(message)
        stamp_ns = values["stamp"] if "stamp" in values else own_stamp(message)
        # A fix keeps its status, so that it is reported as any receiver's is.
        if not (values.get("status", 0) >= 0 or "latitude" in values):
            raise FieldError(NOT_VALID)
        return self._form.build(arrival_ns if stamp_ns is None else stamp_ns, frame, values)

    def _values(self, message: Any) -> dict[str, Any]:
        """Where no alternative holds, an extra is left out, and a reading is not a number."""
        values = {}
        for name, formula in self._formulas.items():
            try:
                applied = formula.applied(message)
            except MissingFieldError:
                if name not in self._dispensable:
                    raise
                continue
            if applied:
                values[name] = self._value(name, *applied)
            elif name in self._form.lists or name == "status":
                raise FieldError(NOT_VALID)
            elif name not in self._extras:
                values[name] = math.nan
        return values

    def _value(self, name: str, formula: Formula, value: Any) -> Any:
        listed = name in self._form.lists
        if name in _TEXTS:
            many = hasattr(value, "__len__") and not isinstance(value, str)
            return tuple(map(_text, value if many else (value,))) if listed else _text(value)
        if listed or name.endswith("_covariance"):
            return formula.numbers(value)
        return _stamp_ns(formula, value) if name == "stamp" else formula.number(value)


def mapper_for(
    form: Form | None,
    native: Sequence[str],
    message: str | None,
    fields: Mapping[str, str],
    where: str,
) -> tuple[str, Mapper | None]:
    """The type that a sensor subscribes to, and its mapper unless it reads that type as it is."""
    named = full_type(message or native[0], where)
    message_type = next((each for each in native if each.lower() == named.lower()), named)
    as_it_is = not fields and message_type in native
    if as_it_is and message_type in DECODED_TYPES:
        return message_type, None
    usage = usage_in_force(form, message_type, fields)
    if as_it_is and usage is None:
        return message_type, None
    if form is None:
        raise SettingsError(f"{where} reads only {' or '.join(native)}, and takes no `fields`.")
    if usage:
        kept = usage.fields.keys() - fields.keys()
        return message_type, Mapper(form, message_type, {**usage.fields, **fields}, where, kept)
    if not fields:
        hint = suggestion(message_type, [*native, *readable_types(form)])
        raise SettingsError(
            f"{where}: to read {message_type}, `fields` must say which of its fields hold "
            f"{', '.join(form.names)}.{hint}"
        )
    return message_type, Mapper(form, message_type, fields, where)


def usage_in_force(form: Form | None, message_type: str, fields: Collection[str]) -> Usage | None:
    """The type's profile, unless `fields` make a reading by themselves. Else they amend it."""
    return None if form is None or form.is_given(fields) else usage_of(message_type, form)


@cache
def known_mapper(form: Form, message_type: str) -> Mapper:
    mapper = mapper_for(form, (), message_type, {}, message_type)[1]
    assert mapper is not None
    return mapper


def _stamp_ns(formula: Formula, value: Any) -> int:
    if (stamp_ns := time_ns(value)) is not None:
        return stamp_ns
    seconds = formula.number(value)
    if not abs(seconds) < LATEST_S:
        raise FieldError(f"{formula.path} is no time in seconds")
    return round(seconds * records.SECOND_NS)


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
    if not form.is_given(given):
        choices = "; ".join(" and ".join(group) for group in form.readings)
        raise SettingsError(f"{where}.fields gives no reading. It needs one of: {choices}.")
    for name, others in _RIVALS:
        if name in given and (both := sorted(given.intersection(others))):
            raise SettingsError(f"{where}.fields: {name} and {both[0]} say the same. Keep one.")
