"""A whole run's innovations, held in memory."""

import math
from array import array
from dataclasses import dataclass

import numpy as np

from kf_estimator.compiled import Array, Indices
from kf_estimator.fusion.outcome import Check
from kf_estimator.sensors.channel import Channel


@dataclass(frozen=True, eq=False)
class Innovations:
    """Those of one channel of a sensor, with a row for each reading, rejected ones included."""

    stamps_ns: Indices
    axes: tuple[str, ...]
    """The name of each column of `values`."""
    values: Array
    """The reading minus its prediction. NaN where a reading lacked that axis."""
    nis: Array
    """The normalised innovation squared. Its mean should be the number of axes."""
    weights: Array
    """1 if fused in full, 0 if rejected, and between them if down-weighted."""


def value_names(channel: Channel) -> tuple[str, ...]:
    """Its axes, or its own name if its one value stands for none, as a range does."""
    return (channel.name,) if channel.informs and len(channel.axes) == 1 else channel.axes


class InnovationsBuilder:
    def __init__(self) -> None:
        self._stamps_ns, self._nis, self._weights = array("q"), array("d"), array("d")
        self._columns: dict[str, array[float]] = {}

    def add(self, stamp_ns: int, check: Check) -> None:
        names, rows = value_names(check.observation.channel), check.observation.noise.rows.tolist()
        values = {names[row]: value for row, value in zip(rows, check.innovation.residual.tolist())}
        for axis in values:
            if axis not in self._columns:
                self._columns[axis] = array("d", [math.nan] * len(self._stamps_ns))
        for axis, column in self._columns.items():
            column.append(values.get(axis, math.nan))
        self._stamps_ns.append(stamp_ns)
        self._nis.append(check.innovation.nis)
        self._weights.append(check.innovation.weight)

    def build(self) -> Innovations:
        values = np.column_stack(list(self._columns.values()))
        stamps_ns, nis, weights = map(np.array, (self._stamps_ns, self._nis, self._weights))
        return Innovations(stamps_ns, tuple(self._columns), values, nis, weights)
