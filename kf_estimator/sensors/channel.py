"""A channel: up to three values of a message that are gated and fused together.

Its *residual* is an `inline` function `(sensor, calibration, reading) -> three values` that gives
`z - h(x)`. `sensor` is the kinematics at the mount, in the base's axes. `calibration` holds the
channel's calibration states in the order it names them, with zero for those that do not exist.
`reading` holds the observation's values, at `SLOW_SIGMA` the size of its correlated error, and at
`RECENT`, for a motion, the mean of its third value over the readings just before.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.compiled import Array, Body, batch_function, inline
from kf_estimator.filters.interface import Likelihood, Measurement
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import (
    NO_ROTATION,
    ZERO,
    Vector,
    cross,
    plus,
    rotate,
    store,
    vector_at,
)
from kf_estimator.models.base import Kinematics, Model
from kf_estimator.models.layout import ACCELERATION, ORIENTATION, POSITION, RATE, VELOCITY
from kf_estimator.sensors.noise import Noise, NoiseRule, resolve
from kf_estimator.system.construction import array_writer, new_tuple

Residual = Callable[[Kinematics, Any, Any], Vector]

SLOW_SIGMA, RECENT = 4, 5
"""A reading has at most four values of its own."""
_LEVER, _SLOTS, _KNOWN, _READING = 0, 3, 11, 12
_ABSENT, _FIXED = -1, -2
"""In a slot, in place of the state's index: it counts as zero, or as the value at `_KNOWN`."""
_PADDING = tuple((0.0,) * (SLOW_SIGMA - count) for count in range(SLOW_SIGMA + 1))
_write_reading = array_writer(RECENT + 1)
_MOST_MEANS = 8
"""The number of readings in a mean varies with jitter, so the noise is kept for several."""


class Role(Enum):
    """What a channel's first reading does, and what a run of rejected ones leads to."""

    POSE = "sets its axes of the pose"
    OFFSET = "sets its own offset, and from then on measures changes"
    MOTION = "measures a velocity, a rate or an acceleration"
    PLAIN = "is an ordinary update"


class Observation(NamedTuple):
    """One channel's share of a reading."""

    channel: "Channel"
    values: Any
    noise: Noise


@dataclass(eq=False)
class Channel:
    name: str
    role: Role
    axes: tuple[str, ...]
    """The axis that each value of the residual stands for."""
    residual: Residual
    rule: NoiseRule
    reads: tuple[str, ...] = ()
    """The axes that the residual depends on, if more than its own."""
    calibration: tuple[str, ...] = ()
    offset: str | tuple[str, ...] = ()
    """The calibration states that can take up a lasting disagreement."""
    slow: tuple[str, ...] = ()
    """For each axis, the state that holds its correlated error, in units of `SLOW_SIGMA`."""
    in_sensor_axes: bool = False
    """Its values and covariance have to be turned into the base's axes."""
    in_world_axes: bool = False
    """A velocity along the world's axes, which therefore tells headings apart."""
    only_initialises: bool = False
    """A rough reading that serves to start its axes, and is not fused after that."""
    doubtful: bool = False
    """A heading that may be measured from anywhere, not from east."""
    informs: tuple[str, ...] = ()
    """The axes that it tells about, if its values stand for none, as a range's does."""
    ranging: bool = False
    """Its values begin with a range, and the x and y of the place that it is measured to."""

    slow_indices: list[int] = field(init=False, default_factory=list)
    """Where the state has the correlated errors of the rows in use."""
    scale_priors: list[tuple[int, float]] = field(init=False, default_factory=list)
    """Where a mean has the error of a motion's scale, and the sigma that it starts with."""
    has_own_scale: bool = field(init=False, default=False)
    """That state is not one that the model hosts."""
    indirect: bool = field(init=False, default=False)
    """It is one of many readings that give its axes between them."""

    def attach(self, sensor: str, settings: Any, mount: Rigid, axes: frozenset[str]) -> None:
        """Take on the owning sensor's name, settings and mount, and the axes that it uses."""
        self.sensor, self.settings, self._lever = sensor, settings, mount.position
        self.key = f"{sensor}.{self.name}"
        self.rotation = mount.rotation if self.in_sensor_axes else NO_ROTATION
        self.rows = tuple(row for row, axis in enumerate(self.axes) if axis in axes)
        self._covariance: Sequence[float] | None = None
        self._noise: Noise | None = None
        self._means: dict[int, tuple[Noise, Noise]] = {}

    def bind(self, model: Model) -> None:
        """Find its states in the model's layout."""
        layout = model.layout
        self._function = batch_function(_body(model.kinematics, self.residual))
        own = [f"{self.sensor}.{name}" for name in self.calibration]
        slots = [
            layout.index[name] + layout.surplus if name in layout.index else _ABSENT for name in own
        ]
        self._blank = np.full(_READING + RECENT + 1, float(_ABSENT))
        self._blank[: _SLOTS + len(slots)] = *self._lever, *slots
        axes = set(self.reads or self.axes)
        if self._lever != ZERO:
            axes.update(ORIENTATION if axes.intersection(POSITION) else ())
            axes.update(RATE if axes.intersection(VELOCITY + ACCELERATION) else ())
        self._reads = layout.indices([*model.reads(axes), *own])
        slow = (f"{self.sensor}.{self.slow[row]}" for row in self.rows if self.slow)
        self.slow_indices = [layout.index[name] for name in slow if name in layout.index]
        blocks = ((slot, layout.blocks.get(name)) for slot, name in zip(slots, own))
        self.scale_priors = [
            (slot, block.sigma)
            for slot, block in blocks
            if block and block.is_bounded and not block.unit and self.role is Role.MOTION
        ]
        self.has_own_scale = any(slot >= len(model.rows) for slot, _ in self.scale_priors)
        self._scale_at = _SLOTS + slots.index(self.scale_priors[0][0]) if self.scale_priors else 0
        self.indirect = bool(self.informs)
        offsets = (self.offset,) if isinstance(self.offset, str) else self.offset
        self.offset_indices = layout.indices(f"{self.sensor}.{name}" for name in offsets)

    def noise(self, covariance: Sequence[float]) -> Noise | None:
        """The noise for a message's covariance, which seldom changes from one to the next."""
        if covariance != self._covariance:
            floor_only = self.settings.noise_mode == "floor"
            self._noise = resolve(
                self.rule, floor_only, covariance, self.rotation, self.rows, self.axes
            )
        self._covariance = covariance
        return self._noise

    def noise_of_mean(self, noise: Noise, count: int) -> Noise:
        """That of the mean of several readings, which seldom changes either."""
        known = self._means.get(count)
        if known is None or known[0] is not noise:
            if len(self._means) > _MOST_MEANS:
                self._means.clear()
            known = self._means[count] = noise, noise.times(1.0 / count)
        return known[1]

    def observations(self, values: Any, covariance: Sequence[float]) -> list[Observation]:
        """The one observation of these values, or none if no axis is left."""
        noise = self._noise if covariance is self._covariance else self.noise(covariance)
        return [] if noise is None else [new_tuple(Observation, (self, values, noise))]

    def rehearsal(self) -> list[Observation]:
        """A made-up observation, with which the filter can be compiled before any arrives."""
        return self.observations((0.5,) * SLOW_SIGMA, (0.0,) * len(self.axes) ** 2)

    def measurement(
        self, observation: Observation, control: Array, scale: float, recent: float = 0.0
    ) -> Measurement | Likelihood:
        """What the filter fuses, with the variance of the noise multiplied by `scale`."""
        reading, noise, values = observation.values, observation.noise, self._blank.copy()
        padding, at = _PADDING[len(reading)], _READING * values.itemsize
        _write_reading(values, at, *reading, *padding, noise.slow_sigma, recent)
        R = noise.R if scale == 1.0 else noise.R * scale
        fields = self._function, noise.rows, control, values, self._reads, R, None
        return new_tuple(Measurement, fields)

    def fix_scale(self, measurement: Measurement, mean: Array) -> None:
        """Make a measurement of its own take the scale from a mean, and not from the state."""
        values = measurement.values
        values[self._scale_at], values[_KNOWN] = _FIXED, mean[self.scale_priors[0][0]]


def reading_in(measurement: Measurement) -> Array:
    """The observation's values, in what `Channel.measurement` made of them."""
    return measurement.values[_READING:]


@inline
def _at_mount(base: Kinematics, lever: Vector) -> Kinematics:
    swing = cross(base.rate, lever)
    return Kinematics(
        plus(base.position, rotate(base.attitude, lever)),
        base.attitude,
        plus(base.velocity, swing),
        base.rate,
        plus(base.acceleration, cross(base.rate, swing)),
    )


@inline
def _calibration(x: Any, values: Any, slot: int) -> Any:
    index = int(values[_SLOTS + slot])
    return x[index] if index >= 0 else values[_KNOWN] if index == _FIXED else 0.0


@cache
def _body(kinematics: Callable[[Any, Any], Kinematics], residual: Residual) -> Body:
    def measure(x: Any, control: Any, values: Any, out: Any) -> None:
        sensor = _at_mount(kinematics(x, control), vector_at(values, _LEVER))
        calibration = (
            _calibration(x, values, 0),
            _calibration(x, values, 1),
            _calibration(x, values, 2),
            _calibration(x, values, 3),
            _calibration(x, values, 4),
            _calibration(x, values, 5),
            _calibration(x, values, 6),
            _calibration(x, values, 7),
        )
        reading = (*vector_at(values, _READING), *vector_at(values, _READING + 3))
        store(out, 0, residual(sensor, calibration, reading))

    return measure
