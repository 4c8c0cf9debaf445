"""Matrices as a settings file gives them: rows, or the flat list that ROS's own parser needs."""

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.declare import Matrix
from kf_estimator.errors import SettingsError
from kf_estimator.filters.arguments import covariance


def matrix(name: str, value: Matrix, rows: int, columns: int | None, why: str) -> Array:
    """`value` in this shape, with any number of columns for `None`. `why` explains the shape."""
    array = np.array(value, dtype=float, ndmin=2)
    width = columns or max(array.size // rows, 1)
    flat = len(array) == 1
    if array.shape != (rows, width) and not (flat and array.size == rows * width):
        found = f"has {array.size} values" if flat else f"is {array.shape[0]} by {array.shape[1]}"
        wanted = f"be {rows} by {columns}" if columns else f"have {rows} rows of one length"
        raise SettingsError(f"{name} {found}, but must {wanted}: {why}.")
    return array.reshape(rows, width)


def covariance_matrix(name: str, value: Matrix, size: int, why: str) -> Array:
    """A covariance, given whole or as the list of its diagonal."""
    if len(value) == 1 and len(value[0]) == size:
        return covariance(name, np.diag(value[0]))
    return covariance(name, matrix(name, value, size, size, f"{why}, or just its diagonal"))
