"""Calling a user's code, so that whatever goes wrong in it is named and stops nothing."""

import importlib
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import MISSING, fields, is_dataclass, make_dataclass
from pathlib import Path
from typing import Any, TypeVar, get_type_hints

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.declare import Matrix, setting
from kf_estimator.errors import SettingsError, UserCodeError

T = TypeVar("T")

SETTING_TYPES = (bool, int, float, str, tuple[float, ...], tuple[str, ...], Matrix)
NAMED_SETTING_TYPES = (dict[str, float], dict[str, tuple[float, ...]])

_first_texts: dict[str, str] = {}
"""Failures are counted by their text, so each place keeps the text that it gave first."""


def failure(what: str, error: BaseException) -> str:
    """An exception in one line, with the place in the user's own code."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    frames = [f for f in frames if f.filename[0] != "<" and f.filename != importlib.__file__]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" at {Path(own[-1].filename).name}:{own[-1].lineno}" if own else ""
    start = f"{what} raised {type(error).__name__}{place}"
    return _first_texts.setdefault(start, f"{start}: {' '.join(str(error).split())}")


def called(what: str, function: Callable[..., T], *arguments: Any, **named: Any) -> T:
    try:
        with np.errstate(all="ignore"):  # What is not finite is reported once, by its caller.
            return function(*arguments, **named)
    except (Exception, SystemExit) as error:
        raise UserCodeError(failure(what, error)) from None


@contextmanager
def at_start() -> Iterator[None]:
    """Before the first reading there is no step to undo, so a failure refuses the settings."""
    try:
        yield
    except UserCodeError as error:
        raise SettingsError(f"{error}.") from None


def columns(what: str, result: Any, names: tuple[str, ...], count: int) -> Array:
    """A result for `count` states, which has a number or an array for each name, a state a row."""
    try:
        lone = not isinstance(result, list | tuple) and np.ndim(result) < 2 and len(names) == 1
        parts = [result] if lone else list(result)
        out = np.empty((count, len(parts)))
        for k, part in enumerate(parts):
            out[:, k] = part
    except (TypeError, ValueError):
        out = np.empty((count, 0))
    if result is None or out.shape[1] != len(names):
        raise UserCodeError(
            f"{what} must return one value for each of {', '.join(names)}: a number, or an "
            "array as long as those that it is given"
        )
    if not np.isfinite(out).all():
        raise UserCodeError(f"{what} returned a value that is not finite")
    return out


def names_in(
    code: object, attribute: str, within: tuple[str, ...] | None = None
) -> tuple[str, ...]:
    """An attribute that lists names."""
    names, what = getattr(code, attribute, None), f"{type(code).__name__}.{attribute}"
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise SettingsError(f'{what} must be a list of names, such as ["x"], not {names!r}.')
    for name in names if within is not None else ():
        if name not in (within or ()):
            raise SettingsError(f"{what} has {name}, which is none of {', '.join(within or ())}.")
    return tuple(names)


def settings_class(code: type, base: type) -> type:
    """`base`, and a setting for each field of `code` if that is a dataclass."""
    own, taken = [], {field.name for field in fields(base)}
    with at_start():
        annotations = called(f"Reading the types of {code.__name__}", get_type_hints, code)
    for field in _fields(code):
        kind, what = annotations[field.name], f"{code.__name__}.{field.name}"
        if field.name in taken:
            raise SettingsError(f"{what} has the name of a built-in setting. Choose another.")
        if kind not in SETTING_TYPES + NAMED_SETTING_TYPES:
            raise SettingsError(
                f"{what} has the type {kind}. A setting is a bool, int, float, str, "
                "tuple[float, ...], tuple[str, ...], or a dict from str to float or to "
                "tuple[float, ...]. What is no setting needs no annotation."
            )
        factory = field.default_factory
        default = field.default if factory is MISSING else called(what, factory)
        default = tuple(default) if isinstance(default, list) else default
        own.append((field.name, kind, setting(default, "", f"A setting of {code.__name__}.")))
    return make_dataclass(f"{code.__name__}Settings", own, bases=(base,), frozen=True, kw_only=True)


def instance(code: type[T], settings: object) -> T:
    """The user's object, with its own settings."""
    values = {field.name: getattr(settings, field.name) for field in _fields(code)}
    with at_start():
        return called(f"Creating {code.__name__}", code, **values)


def _fields(code: type) -> list[Any]:
    return [field for field in fields(code) if field.init] if is_dataclass(code) else []
