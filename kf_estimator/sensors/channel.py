"""A channel: up to three values of a message that are gated and fused together.

Its *residual* is an `inline` function `(sensor, calibration, reading) -> three values` that gives
`z - h(x)`. `sensor` is the kinematics at the mount, in the base's axes, with the errors of
`parameters.py` applied. `calibration` holds the channel's own calibration states in the order it
names them, with zero for those that do not exist. `reading` holds the observation's values, and at
`SLOW_SIGMA` the size of its correlated error. At `STEADY` it has 1 if a peer shows the motion to
stay at `LEVEL`. For a heading that `deviates`, `LEVEL` is the turn to the one that was expected.
"""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.compiled import Array, Body, Function, Indices, batch_function, inline
from kf_estimator.filters.interface import Likelihood, Measurement
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import (
    NO_ROTATION,
    ZERO,
    Vector,
    cross,
    minus,
    plus,
    quaternion_at,
    rotate,
    scaled,
    store,
    vector_at,
)
from kf_estimator.models.base import Kinematics, Model, at_lever
from kf_estimator.models.layout import ACCELERATION, ORIENTATION, POSITION, RATE, VELOCITY, Effect
from kf_estimator.sensors import priors
from kf_estimator.sensors.noise import Noise, NoiseRule, resolve
from kf_estimator.sensors.parameters import (
    LATENCY,
    LEVER_ARM,
    MISALIGNMENT,
    changed,
    earlier,
    turned_by,
)
from kf_estimator.system.construction import new_tuple
from kf_estimator.tables import Record, Triple, record

Residual = Callable[[Kinematics, Any, Any], Vector]

SLOW_SIGMA, STEADY, LEVEL = 5, 6, 7
"""A reading has at most five values of its own."""
_LEVER, _SLOTS, _SLOPE, _READING = 0, 3, 19, 25
"""Where a measurement's values have the mount's position, the places of its calibration states,
how fast the velocity and the rates change, and the reading."""
_OWN_SLOTS = 8
_AHEAD, _LEFT, _UP, _ROLL, _PITCH, _YAW, _DELAY, _SPEED_DELAY = range(_OWN_SLOTS, _OWN_SLOTS + 8)
"""The slots that follow the channel's own. The last is the delay that the state's speed has."""
_ABSENT = -1
"""In a slot, in place of the state's index: it counts as zero."""
VALUES = _READING + LEVEL + 1

READ, OWN_SCALE, BEND, MOUNT, DELAY = (1 << k for k in range(5))
"""What a state is to a channel, as bits: one that it depends on at all, a scale that the model does
not host, a turn for each metre, a lever arm and a delay."""
_MOST_MEANS = 8
"""The number of readings in a mean varies with jitter, so the noise is kept for several."""


class Role(IntEnum):
    """What a channel's first reading does, and what a run of rejected ones leads to."""

    POSE = 0
    """It sets its axes of the pose."""
    OFFSET = 1
    """It sets its own offset, and from then on measures changes."""
    MOTION = 2
    """It measures a velocity, a rate or an acceleration."""
    PLAIN = 3
    """It is an ordinary update."""


@record
class Given(Record):
    """What a filter adds to a reading, for the residual."""

    slow_sigma: float
    acceleration: Triple
    angular_acceleration: Triple
    steady: bool
    level: float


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
    differenced: bool = False
    """A motion from the differences of poses, whose variance says how far they may drift."""
    only_initialises: bool = False
    """A rough reading that serves to start its axes, and is not fused after that."""
    doubtful: bool = False
    """A heading that may be measured from anywhere, not from east."""
    deviates: bool = False
    """An orientation whose error is a function of the heading that it reads."""
    informs: tuple[str, ...] = ()
    """The axes that it tells about, if its values stand for none, as a range's does."""
    slide: float = 0.0
    """For wheels: the error that each rad/s of a turn adds."""
    ranging: bool = False
    """Its values begin with a range, and the x and y of the place that it is measured to."""
    requires: tuple[str, ...] = ()
    """It is passed over until these axes have been initialised."""
    premise: tuple[str, ...] = ()
    """It is concluded from readings of these axes, and is passed over while any is left out."""
    prior: priors.Odds | None = None
    """Of a fault, if not the usual one for its role."""

    slow_indices: list[int] = field(init=False, default_factory=list)
    """Where the state has the correlated errors of the rows in use."""
    scales: list[int] = field(init=False, default_factory=list)
    """Where it has the errors of a motion's scale."""
    needs_peer: bool = field(init=False, default=False)
    """It is a motion with a scale or a delay that the model does not host."""
    indirect: bool = field(init=False, default=False)
    """It is one of many readings that give its axes between them."""

    def attach(self, sensor: str, settings: Any, mount: Rigid, axes: frozenset[str]) -> None:
        """Take on the owning sensor's name, settings and mount, and the axes that it uses."""
        self.sensor, self.settings, self.lever = sensor, settings, mount.position
        self.packed = b""
        """Its part of a row, once the fusion has met it."""
        self.key = f"{sensor}.{self.name}"
        self.rotation = mount.rotation if self.in_sensor_axes else NO_ROTATION
        self.rows = tuple(row for row, axis in enumerate(self.axes) if axis in axes)
        self._covariance: Sequence[float] | None = None
        self._noise: Noise | None = None
        self._means: dict[int, tuple[Noise, Noise]] = {}

    def bind(self, model: Model, speed_source: str = "") -> None:
        """Find its states. The state's speed is as late as the sensor `speed_source` is."""
        layout, own = model.layout, [f"{self.sensor}.{name}" for name in self.calibration]
        self.function = self._function(model)
        axes, general = self._depends_on(layout.index, speed_source)
        names = [*own, *[""] * (_OWN_SLOTS - len(own)), *general]
        slots = [layout.index[n] + layout.surplus if n in layout.index else _ABSENT for n in names]
        self.blank = np.zeros(VALUES)
        self.blank[:_SLOPE] = *self.lever, *slots
        self.delay_at = layout.index.get(general[-2], _ABSENT)
        self.usage = np.zeros(len(layout), np.int64)
        self.usage[layout.indices([*model.reads(axes), *names])] = READ
        self._reads: dict[int, Indices] = {}
        self._find_parameters(model, own, general)
        slow = (f"{self.sensor}.{self.slow[row]}" for row in self.rows if self.slow)
        self.slow_indices = [layout.index[name] for name in slow if name in layout.index]
        self.indirect = bool(self.informs)
        offsets = (self.offset,) if isinstance(self.offset, str) else self.offset
        self.offset_indices = layout.indices(f"{self.sensor}.{name}" for name in offsets)

    def _function(self, model: Model) -> Any:
        return batch_function(_body(model.kinematics, self.residual))

    def _depends_on(self, states: Container[str], speed_source: str) -> tuple[set[str], list[str]]:
        """The axes that it reads once the general parameters apply, and the states of those."""
        axes, prefix = set(self.reads or self.axes), f"{self.sensor}."
        places, turns, moves = (
            not axes.isdisjoint(triple) for triple in (POSITION, ORIENTATION, VELOCITY)
        )
        applies = {
            **dict.fromkeys(LEVER_ARM, places or moves),
            **dict.fromkeys(MISALIGNMENT, turns or moves),
            LATENCY: not self.only_initialises or places,
        }
        general = [
            prefix + n if used and prefix + n in states else "" for n, used in applies.items()
        ]
        speed_delay = f"{speed_source}.{LATENCY}" if general[-1] and moves else ""
        if general[-1] and places:
            axes.update(VELOCITY + RATE + ORIENTATION)
        if general[-1] and turns:
            axes.update(RATE)
        if self.lever != ZERO or general[0]:
            axes.update(ORIENTATION if places else ())
            axes.update(RATE if axes.intersection(VELOCITY + ACCELERATION) else ())
        return axes, [*general, speed_delay]

    def _find_parameters(self, model: Model, own: Sequence[str], general: Sequence[str]) -> None:
        layout, moves = model.layout, self.role is Role.MOTION
        mine = [(k, layout.block_at[k]) for k in layout.indices(own).tolist()]
        scales = {k for k, each in layout.parameters.items() if each.effect is Effect.SCALE}
        self.scales = [k for k, block in mine if moves and k in scales and not block.unit]
        own_scales = [k for k in self.scales if k + layout.surplus >= len(model.rows)]
        self.usage[own_scales] |= OWN_SCALE
        self.usage[[k for k, block in mine if block.unit == "rad/m"]] |= BEND
        self.usage[[k for k in layout.levers if self.usage[k]]] |= MOUNT
        delays = [k for k, _ in layout.delays]
        if self.usage[delays].any():  # While its own is held, it must not teach another's either.
            self.usage[delays] |= DELAY
        delay, speed_delay = general[-2:]
        self.needs_peer = moves and bool(own_scales or delay != speed_delay)

    def odds(self, unstated: bool = False) -> priors.Odds:
        """`unstated` if it has a correlated error, and its messages give no covariance."""
        if unstated:
            return priors.UNSTATED_POSE
        bends = len(self.offset_indices) and self.role is Role.POSE
        usual = priors.MOTION if self.role is Role.MOTION else priors.POSE
        return self.prior or (priors.BENT if bends else usual)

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
        self, observation: Observation, control: Array, scale: float, given: Given | None = None,
        known: int = 0,
    ) -> Measurement | Likelihood:  # fmt: skip
        """What the filter fuses, with the variance of the noise multiplied by `scale`.

        It takes the states whose usage has any bit of `known` as exactly known.
        """
        _, reading, noise = observation
        values = filled(self.blank, self.lever, reading, given or Given(noise.slow_sigma))
        if known not in self._reads:
            self._reads[known] = states_with(self.usage, READ, known)
        R = noise.R if scale == 1.0 else noise.R * scale
        fields = self.function, noise.rows, control, values, self._reads[known], R, None
        return new_tuple(Measurement, fields)


@inline
def states_with(usage: Indices, bits: int, but_not: int) -> Indices:
    found, count = np.empty(len(usage), np.int64), 0
    for k in range(len(usage)):
        if usage[k] & bits and not usage[k] & but_not:
            found[count], count = k, count + 1
    return found[:count]


@inline
def filled(blank: Any, lever: Any, reading: Any, given: Given) -> Array:
    """The values of a measurement."""
    values: Array = blank.copy()
    for k in range(min(len(reading), SLOW_SIGMA)):
        values[_READING + k] = reading[k]
    for k in range(3):
        values[_LEVER + k], values[_SLOPE + k] = lever[k], given.acceleration[k]
        values[_SLOPE + 3 + k] = given.angular_acceleration[k]
    values[_READING + SLOW_SIGMA], values[_READING + LEVEL] = given.slow_sigma, given.level
    values[_READING + STEADY] = given.steady
    return values


@inline
def _calibration(x: Any, values: Any, slot: int) -> Any:
    index = int(values[_SLOTS + slot])
    return x[index] if index >= 0 else 0.0


@inline
def as_sensed(base: Kinematics, x: Any, values: Any) -> Kinematics:
    """What the sensor sees, given where it really is, how it is turned and how late it is."""
    ahead, left = _calibration(x, values, _AHEAD), _calibration(x, values, _LEFT)
    error = ahead, left, _calibration(x, values, _UP)
    sensor = at_lever(base, plus(vector_at(values, _LEVER), error))
    if values[_SLOTS + _DELAY] >= 0.0:
        delay = _calibration(x, values, _DELAY)
        velocity = scaled(vector_at(values, _SLOPE), _calibration(x, values, _SPEED_DELAY) - delay)
        rate = scaled(vector_at(values, _SLOPE + 3), -delay)
        sensor = changed(earlier(sensor, delay), velocity, rate)
    if values[_SLOTS + _YAW] >= 0.0:
        roll, pitch = _calibration(x, values, _ROLL), _calibration(x, values, _PITCH)
        sensor = turned_by(sensor, (roll, pitch, _calibration(x, values, _YAW)))
    return sensor


def seen_function(model: Model) -> Function:
    """For a channel's `blank`: the residuals, from zero, of the position and the velocity in the
    world that its sensor sees. They are numbered as the axes are."""
    return batch_function(_seen_body(model.kinematics))


@cache
def _seen_body(kinematics: Callable[[Any, Any], Kinematics]) -> Body:
    def see(x: Any, control: Any, values: Any, out: Any) -> None:
        sensor = as_sensed(kinematics(x, control), x, values)
        slope = minus(sensor.acceleration, cross(sensor.rate, sensor.velocity))
        behind = minus(scaled(slope, _calibration(x, values, _DELAY)), sensor.velocity)
        store(out, 0, scaled(sensor.position, -1.0))
        store(out, 6, rotate(sensor.attitude, behind))

    return see


@cache
def _body(kinematics: Callable[[Any, Any], Kinematics], residual: Residual) -> Body:
    def measure(x: Any, control: Any, values: Any, out: Any) -> None:
        sensor = as_sensed(kinematics(x, control), x, values)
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
        reading = (*quaternion_at(values, _READING), *quaternion_at(values, _READING + 4))
        store(out, 0, residual(sensor, calibration, reading))

    return measure
