"""The recent readings as numbers, one row for each channel, in the order of their stamps.

A first fusion, a rewind and a new rival's replay are all one call over some of these rows.
"""

import ctypes
from collections.abc import Sequence
from struct import Struct
from typing import Annotated, Any

import numpy as np

from kf_estimator.fusion.filtering.memory import Fit
from kf_estimator.fusion.filtering.rig import RigTables
from kf_estimator.models.layout import mask_of
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.channel import SLOW_SIGMA, Channel, Observation
from kf_estimator.sensors.noise import Noise
from kf_estimator.tables import Record, ThreeInts, Triple, as_array, record, table

MEASURE, CONTROL, TIME, LOCATE, AFRESH = range(5)
"""What a row is: an observation; the model's control; only a stamp to predict to; a chance to find
a first pose; or the word that a channel starts afresh."""
MOST_VALUES = 11
FIRST_CAPACITY, MOST_NOISES = 256, 64


@record
class RowNoise(Record):
    """A `Noise`. Of a channel with over three values, `R` stays in Python."""

    size: int
    rows: ThreeInts
    axes: int
    R: Annotated[list[float], 9]
    variance: float
    slow_sigma: float
    first_scale: float
    stated: bool


@record
class Row(Record):
    number: int
    stamp_ns: int
    kind: int
    begins: bool
    """It is the first of its reading."""
    values: Annotated[list[float], MOST_VALUES]
    channel: int
    lever: Triple
    noise: RowNoise
    fit: Fit
    """How the explanation that then led found it."""


RowFit = tuple[Any, ...]
"""The fields of a `Fit` but `square`, with the residual's values one by one."""
COMPARED, IS_LEFT_OUT, WEIGHT = 0, 1, -3
Making = tuple[int, int, bool, Sequence[float], bytes, bytes, Any]
"""A row's stamp, kind, `begins` and values, its channel and noise as bytes, and its source."""

_BYTES = ctypes.sizeof(Row)
_NOISE = Struct("5q12d?7x")
_TAIL = f"32s{_NOISE.size}s{ctypes.sizeof(Fit)}x"
_write = [
    Struct(f"3q?7x{count}d{8 * (MOST_VALUES - count)}x{_TAIL}").pack_into
    for count in range(MOST_VALUES + 1)
]
_read_fit = Struct(f"{Row.fit.offset}x??q3d8x4d").unpack_from
_pack_number = Struct("q").pack


class Rows:
    """Rows are numbered from the start of the run, and the oldest are let go."""

    def __init__(self, rig: RigTables, stamp_ns: int, capacity: int = FIRST_CAPACITY) -> None:
        self._rig = rig
        self._allocate(capacity)
        self.base = self.end = 0
        """The number of the table's first row, and that of the next to be added."""
        self.stamp_ns = stamp_ns
        """That of the last row."""
        self.needed = 0
        """Rows before this one may go."""
        self._made: list[Making] = []
        self._noises: dict[int, tuple[Noise, bytes]] = {}
        self.notes: dict[int, Any] = {}
        """What Python found of a row, beyond its fit: an error, or a residual of many values.
        They last until the readings have their outcomes."""

    def __getitem__(self, number: int) -> Row:
        row: Row = self.table[number - self.base]
        return row

    def source(self, number: int) -> Any:
        """What a row was made of."""
        return self._made[number - self.base][-1]

    def fit(self, number: int) -> tuple[Any, RowFit]:
        """With what the row was made of."""
        at = number - self.base
        fit = _read_fit(self._bytes, at * _BYTES)
        if self.notes and (residual := self.notes.get(number)) is not None:
            fit = *fit[:3], *residual, *fit[6:]
        return self._made[at][-1], fit

    def between(self, first: int, end: int) -> Any:
        return as_array(self.table)[first - self.base : end - self.base]

    def first_at(self, stamp_ns: int, first: int, end: int) -> int:
        """The first of those rows that is no older than a stamp."""
        return first + int(np.searchsorted(self.between(first, end)["stamp_ns"], stamp_ns))

    def end_of_reading(self, number: int) -> int:
        number += 1
        while number < self.end and not self[number].begins:
            number += 1
        return number

    def cut(self, end: int, stamp_ns: int) -> None:
        del self._made[end - self.base :]
        self.end, self.stamp_ns = end, stamp_ns

    def since(self, first: int) -> list[Making]:
        """What `add` takes to add those rows again."""
        return self._made[first - self.base :]

    def add_observations(self, stamp_ns: int, observations: Sequence[Observation]) -> None:
        begins = True
        for observation in observations:
            channel, values, noise = observation
            known = self._noises.get(id(noise)) or self._with_bytes(noise)
            self.add((
                stamp_ns, MEASURE, begins, values[:SLOW_SIGMA] if channel.function else (),
                channel.packed or self._rig.packed(channel), known[1], observation,
            ))  # fmt: skip
            begins = False

    def add_control(self, stamp_ns: int, sensor: Sensor, values: tuple[float, ...]) -> None:
        number = _pack_number(self._rig.driver(sensor))
        self.add((stamp_ns, CONTROL, True, values[:MOST_VALUES], number, b"", values))

    def add_time(self, stamp_ns: int) -> None:
        self.add((stamp_ns, TIME, True, (), b"", b"", None))

    def add_search(self, stamp_ns: int, sensor: Sensor, detail: Any) -> None:
        wanted = bytes(RowNoise(axes=mask_of(sensor.placed_axes)))
        self.add((stamp_ns, LOCATE, False, (), b"", wanted, (sensor, detail)))

    def add_fresh_start(self, stamp_ns: int, channel: Channel) -> None:
        self.add((stamp_ns, AFRESH, True, (), self._rig.packed(channel), b"", None))

    def add(self, making: Making) -> None:
        stamp_ns, kind, begins, values, channel, noise, _ = making
        number = self.end
        if number - self.base == self._capacity:
            self._make_room()
        at, write = (number - self.base) * _BYTES, _write[len(values)]
        write(self._bytes, at, number, stamp_ns, kind, begins, *values, channel, noise)
        self._made.append(making)
        self.end, self.stamp_ns = number + 1, stamp_ns

    def _with_bytes(self, noise: Noise) -> tuple[Noise, bytes]:
        """Most channels keep to a few noises. One is held, so that its `id` stays its own."""
        if len(self._noises) > MOST_NOISES:
            self._noises.clear()
        rows, R = noise.rows.tolist(), noise.R.ravel().tolist()
        packed = _NOISE.pack(
            len(rows), *(*rows, 0, 0)[:3], mask_of(noise.axes), *(R + [0.0] * 8)[:9],
            noise.variance, noise.slow_sigma, noise.first_scale, noise.stated,
        )  # fmt: skip
        known = self._noises[id(noise)] = noise, packed
        return known

    def _make_room(self) -> None:
        """In powers of two, as each length of a table is a type of its own."""
        kept = self._bytes[(self.needed - self.base) * _BYTES :]
        del self._made[: self.needed - self.base]
        capacity = max(1 << (3 * len(self._made) // 2).bit_length(), FIRST_CAPACITY)
        if capacity != self._capacity:
            self._allocate(capacity)
        self.base, self._bytes[: len(kept)] = self.needed, kept

    def _allocate(self, capacity: int) -> None:
        self.table, self._capacity = table(Row, capacity), capacity
        self._bytes = memoryview(self.table).cast("B")
