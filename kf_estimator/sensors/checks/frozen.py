"""Finds values that repeat bit for bit under fresh stamps, or that have only ever been zero.

Many repeats are sound: a parked robot's, whole ticks at a steady speed, a noiseless simulator's.
So a value is frozen only if it has always been noisy, and the robot is moving.
"""

import math
from collections.abc import Callable, Sequence
from itertools import combinations, pairwise
from statistics import median
from typing import Any, NamedTuple

from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.base import Scene, Sensor
from kf_estimator.sensors.channel import Channel, Observation
from kf_estimator.sensors.checks.screen import Defect, Sample, StreamCheck
from kf_estimator.sensors.noise import Noise
from kf_estimator.sensors.values import PLACEHOLDER_VARIANCE

FROZEN, UNFILLED = "frozen", "unfilled"
SPEED, YAW_RATE = "speed", "yaw rate"

WINDOW = 16
"""How many of a signal's values show whether it is noisy."""
LEAST_REVERSALS, LEAST_NOISE = 0.3, 1e-4
"""White noise reverses its second difference at 73% of the samples; a robot's motion seldom does.
Less noise than this is a simulator's rounding."""
LIKELIEST_REPEAT, CHANCE = 0.15, 1e-6
"""A signal that repeats more easily is too coarse to judge. A run has to be this unlikely."""
SELDOM = 0.02
"""Wheels that have repeated a larger share of their values are not judged either."""
CLUSTER = 0.02
"""Two values within this share of the noise count as a repeat."""
USUAL_HOLDS, HOLD_MEMORY = 2.5, 0.9
"""Drivers may publish faster than they measure. A hold counts once it is this many times as long
as the longest recent one, whose length fades by this factor with each new value."""
REPORTED_NS = SECOND_NS
FRESH_NS = 3 * SECOND_NS // 2
MOVING, TURNING = 0.05, 0.1
"""m/s and rad/s: beyond the noise and the bias of a sensor at rest."""
CLEARLY_MOVING = 1.0
"""m/s. Where no sensor measures the speed, the estimate's own must be over this."""


class Trace(NamedTuple):
    """One signal's recent past. Other sensors' checks read it to learn whether the robot moves."""

    sensor: str
    field: str
    stamp_ns: int
    changed_ns: int
    values: tuple[float, ...]
    """Without repeats, the newest last."""
    usual_hold_ns: float = 0.0
    rests_at_zero: bool = False
    """It has stayed at zero for a while and carried on, as a gyro with a dead band does."""
    changes: int = 0
    sound_repeats: int = 0
    """How often it has changed in all, and repeated a value other than zero and carried on."""
    repeats: int = 0
    repeat_chance: float = 1.0
    """For a value that is being held: how easily noise alone would repeat it. Infinite if the
    signal has no noise."""
    frozen: bool = False


def reported(scene: Scene, field: str, now_ns: int, besides: str = "") -> float | None:
    """The largest speed or yaw rate that a sensor now reports, leaving out frozen ones."""
    values = [
        trace.values[-1]
        for trace in scene.streams.all(Trace)
        if trace.field == field
        and trace.sensor != besides
        and not trace.frozen
        and now_ns - trace.stamp_ns < FRESH_NS
    ]
    return max(values, key=abs, default=None)


def motion_checks(sensor: Sensor, velocity: Channel, rate: Channel) -> list[StreamCheck]:
    """For the forward speed and the yaw rate, as far as the channels measure them."""
    return [
        FrozenSignal(sensor.name, field, component(channel, row), (channel.name,))
        for field, channel, row in ((SPEED, velocity, 0), (YAW_RATE, rate, 2))
        if row in channel.rows
    ]


def value_check(
    sensor: Sensor, field: str, channel: Channel, value: Callable[[Any], float]
) -> StreamCheck:
    """For a sensor of one quantity, which has noise at rest too. `value` gets its message."""
    return FrozenSignal(
        sensor.name, field, lambda sample: value(sample.message), (channel.name,), inertial=True
    )


def is_placeholder(noise: Noise) -> bool:
    """Whether all its axes are marked as not measured, as by odometry that has lost track."""
    return (
        noise.variance >= PLACEHOLDER_VARIANCE and noise.R.diagonal().min() >= PLACEHOLDER_VARIANCE
    )


def component(channel: Channel, row: int) -> Callable[[Sample], float | None]:
    def value(sample: Sample) -> float | None:
        for observation in sample.observations:
            if observation.channel is channel and not is_placeholder(observation.noise):
                return observation.values[row]  # type: ignore[no-any-return]
        return None

    return value


class FrozenSignal:
    """Watches one number of a stream."""

    def __init__(
        self,
        sensor: str,
        field: str,
        signal: Callable[[Sample], float | None],
        channels: tuple[str, ...],
        inertial: bool = False,
    ) -> None:
        """`inertial` for a sensor that has noise at rest too, unlike wheels."""
        self._sensor, self._field, self._key = sensor, field, f"{sensor}.{field}"
        self._signal, self._channels, self._inertial = signal, channels, inertial

    def __call__(self, sample: Sample, scene: Scene) -> Defect | None:
        value, now_ns, streams = self._signal(sample), sample.stamp_ns, scene.streams
        if value is None:
            return None
        trace = streams.get(Trace, self._key)
        if trace is None:
            trace = Trace(self._sensor, self._field, now_ns, now_ns, (value,))
        elif value != trace.values[-1]:
            streams.put(self._key, _changed(trace, now_ns, value))
            return None
        else:
            chance = trace.repeat_chance if trace.repeats else self._chance_of(trace)
            trace = trace._replace(stamp_ns=now_ns, repeats=trace.repeats + 1, repeat_chance=chance)
        if trace.values == (0.0,):
            return self._never_filled(trace, sample, scene)
        if not trace.frozen and self._is_frozen(trace, scene):
            trace = trace._replace(frozen=True)
        streams.put(self._key, trace)
        if not trace.frozen:
            return None
        lasting = now_ns - trace.changed_ns >= max(REPORTED_NS, 5 * trace.usual_hold_ns)
        return Defect(FROZEN if lasting else "", self._field, trace.changed_ns, self._channels)

    def _chance_of(self, trace: Trace) -> float:
        if self._inertial:
            return _repeat_chance(trace.values)
        # Counted ticks and commanded speeds come back to the same values, and may stay there.
        counted = trace.sound_repeats > SELDOM * trace.changes or len(set(trace.values)) < WINDOW
        return math.inf if counted else _repeat_chance(trace.values)

    def _is_frozen(self, trace: Trace, scene: Scene) -> bool:
        now_ns, value = trace.stamp_ns, trace.values[-1]
        held_ns = now_ns - trace.changed_ns
        if trace.repeat_chance > 1.0 or held_ns <= USUAL_HOLDS * trace.usual_hold_ns:
            return False
        unlikely = trace.repeat_chance < LIKELIEST_REPEAT
        if value and unlikely and trace.repeat_chance**trace.repeats < CHANCE:
            return _is_moving(scene, now_ns)
        if not (self._inertial and self._field == YAW_RATE) or (trace.rests_at_zero and not value):
            return False
        turning = reported(scene, YAW_RATE, now_ns, self._sensor)
        patient = held_ns >= REPORTED_NS or (unlikely and not value)
        return patient and turning is not None and abs(turning - value) > TURNING

    def _never_filled(self, trace: Trace, sample: Sample, scene: Scene) -> Defect | None:
        """A speed of zero is a robot that has yet to start. A yaw rate may be an empty field."""
        defect = None
        if self._field == YAW_RATE:
            turning = reported(scene, YAW_RATE, trace.stamp_ns, self._sensor) or 0.0
            rolling = self._inertial or reported(scene, SPEED, trace.stamp_ns)
            if trace.frozen or (abs(turning) > TURNING and rolling):
                trace = trace._replace(frozen=True)
            own = [each for each in sample.observations if each.channel.name in self._channels]
            if _is_blank(own):  # The inspection of the messages reports this.
                defect = Defect("", self._field, trace.changed_ns, self._channels)
                trace = trace._replace(stamp_ns=0, frozen=False)
            elif trace.frozen:
                details = {"axes": "vyaw"}
                defect = Defect(UNFILLED, YAW_RATE, trace.changed_ns, self._channels, (), details)
        scene.streams.put(self._key, trace)
        return defect


def _is_blank(observations: Sequence[Observation]) -> bool:
    return any(not (each.noise.stated or any(each.values[:3])) for each in observations)


def _is_moving(scene: Scene, now_ns: int) -> bool:
    speed, turning = reported(scene, SPEED, now_ns), reported(scene, YAW_RATE, now_ns)
    if abs(turning or 0.0) > TURNING:
        return True
    return (
        math.hypot(*scene.velocity()) > CLEARLY_MOVING / 2 if speed is None else abs(speed) > MOVING
    )


def _changed(trace: Trace, now_ns: int, value: float) -> Trace:
    (
        sensor,
        field,
        stamp_ns,
        since_ns,
        values,
        usual_ns,
        rests,
        changes,
        sound,
        repeats,
        _,
        frozen,
    ) = trace
    if values[-1] and not frozen:
        held_ns = stamp_ns - since_ns  # Between samples, so that a gap in the stream is no hold.
        usual_ns = held_ns if held_ns > usual_ns else HOLD_MEMORY * usual_ns
        sound += repeats
    elif not frozen and now_ns - since_ns > REPORTED_NS:
        rests = True
    values = (*values[1 - WINDOW :], value)
    return Trace(sensor, field, now_ns, now_ns, values, usual_ns, rests, changes + 1, sound)


def _repeat_chance(values: tuple[float, ...]) -> float:
    """The signal's resolution as a share of its noise, at most 1. Infinite if it has no noise."""
    if len(values) < WINDOW:
        return math.inf
    steps = [b - a for a, b in pairwise(values)]
    bends = [b - a for a, b in pairwise(steps)]
    noise = median(map(abs, bends))
    if noise < LEAST_NOISE or sum(a * b < 0 for a, b in pairwise(bends)) < LEAST_REVERSALS * WINDOW:
        return math.inf
    rounding = 1e-6 * max(map(abs, values))  # Of single precision.
    gaps = [b - a for a, b in pairwise(sorted(steps)) if b - a > rounding]
    # Ticks over a time that jitters are fine in their last digits, but gather in a few clusters.
    close = [abs(a - b) < CLUSTER * noise for a, b in combinations(values, 2)]
    return min(max(min(gaps, default=noise) / noise, sum(close) / len(close)), 1.0)
