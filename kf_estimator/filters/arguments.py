"""Checks on what a user passes to the Python API. Each error names the argument."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kf_estimator.compiled import Array
from kf_estimator.declare import declaration
from kf_estimator.errors import SettingsError

ROUND_OFF = 1e-9
"""The asymmetry or negative eigenvalue to forgive, relative to a covariance's largest entry."""


def numbers(name: str, value: ArrayLike, *shape: int | None) -> Array:
    """A finite copy of this shape, in which `None` stands for any length."""
    try:
        array = np.array(value, dtype=float, ndmin=len(shape), order="C")
    except (TypeError, ValueError):
        raise SettingsError(f"{name} must be an array of numbers, not {value!r}.") from None
    fits = all(length in (None, actual) for length, actual in zip(shape, array.shape))
    if array.ndim != len(shape) or not fits or not array.size:
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise SettingsError(f"{name} must have the shape ({wanted}), not {array.shape}.")
    if not np.isfinite(array).all():
        raise SettingsError(f"{name} has a value that is not finite.")
    return array


def covariance(name: str, value: ArrayLike, size: int | None = None) -> Array:
    """A symmetric, positive semi-definite matrix."""
    size = size or len(numbers(name, value, None, None))
    matrix = numbers(name, value, size, size)
    tolerance = ROUND_OFF * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > tolerance:
        raise SettingsError(f"{name} is not symmetric.")
    if np.linalg.eigvalsh(matrix)[0] < -tolerance:
        raise SettingsError(f"{name} is not positive semi-definite.")
    return matrix


def components(name: str, chosen: Sequence[int], size: int) -> list[int]:
    """Indices into a vector of this size."""
    if not all(index in range(size) for index in chosen):
        raise SettingsError(f"{name} must be indices from 0 to {size - 1}, not {list(chosen)}.")
    return sorted({int(index) for index in chosen})


def per_state(name: str, results: ArrayLike, count: int, width: int) -> Array:
    """What a user's function gave for `count` states. A single column may be flat."""
    array = np.array(results, dtype=float)
    if array.shape != (count, width) and (array.shape, width) != ((count,), 1):
        raise SettingsError(
            f"{name} was given {count} states, one a row, so it must return the shape "
            f"({count}, {width}), not {array.shape}."
        )
    return array.reshape(count, width)


def require_size(name: str, size: int, actual: int) -> None:
    if size != actual:
        raise SettingsError(f"{name} is for {size} states, but the belief has {actual}.")


def require_declared(settings: Any) -> None:
    """Hold settings that were made in Python to their declared choices and bounds."""
    for field in fields(settings):
        rule, value = declaration(field), getattr(settings, field.name)
        if rule.choices and value not in rule.choices:
            raise SettingsError(f"{field.name} must be one of {rule.choices}, not {value!r}.")
        if field.type is int and not isinstance(value, int | np.integer):
            raise SettingsError(f"{field.name} must be a whole number, not {value!r}.")
        if rule.at_least is not None and not np.all(np.greater_equal(value, rule.at_least)):
            raise SettingsError(f"{field.name} must be at least {rule.at_least}, not {value}.")
        if rule.at_most is not None and not np.all(np.less_equal(value, rule.at_most)):
            raise SettingsError(f"{field.name} must be at most {rule.at_most}, not {value}.")
