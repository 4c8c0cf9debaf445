"""Finds a number that repeats bit for bit under fresh stamps, or that has only ever been zero.

Many repeats are sound: a parked robot's, whole ticks at a steady speed, a noiseless simulator's.
So a value is frozen only if it has always been noisy, and the robot is moving.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import combinations, pairwise
from statistics import median
from typing import Any

from kf_estimator.sensors.base import Scene, Sensor
from kf_estimator.sensors.channel import Channel
from kf_estimator.sensors.checks.grid import Grid
from kf_estimator.sensors.checks.repeats import (
    FROZEN,
    MOVING,
    REPORTED_NS,
    SPEED,
    TURNING,
    USUAL_HOLDS,
    WINDOW,
    YAW_RATE,
    Repeats,
    Trace,
    reported,
)
from kf_estimator.sensors.checks.screen import Defect, Sample, StreamCheck
from kf_estimator.sensors.values import is_placeholder

UNFILLED = "unfilled"

LEAST_REVERSALS, LEAST_NOISE = 0.3, 1e-4
"""White noise reverses its second difference at 73% of the samples; a robot's motion seldom does.
Less noise than this is a simulator's rounding."""
LIKELIEST_REPEAT, CHANCE = 0.15, 1e-6
"""A signal that repeats more easily is too coarse to judge. A run has to be this unlikely."""
SELDOM = 0.02
"""Wheels that have repeated a larger share of their values are not judged either."""
CLUSTER = 0.02
"""Two values within this share of the noise count as a repeat."""
CLEARLY_MOVING = 1.0
"""m/s. Where no sensor measures the speed, the estimate's own must be over this."""


def value_checks(
    sensor: Sensor, field: str, channel: Channel, value: Callable[[Any], float]
) -> list[StreamCheck]:
    """For a sensor of one quantity, which has noise at rest too. `value` gets its message."""
    frozen = FrozenSignal(sensor.name, field, lambda s: value(s.message), channel, inertial=True)
    return [frozen, Grid(sensor.name)]


def component(channel: Channel, row: int) -> Callable[[Sample], float | None]:
    def value(sample: Sample) -> float | None:
        seen = sample.observation(channel)
        return seen.values[row] if seen and not is_placeholder(seen.noise) else None

    return value


class FrozenSignal(Repeats):
    """Watches one number of a stream. What it misses is time."""

    def __init__(
        self,
        sensor: str,
        field: str,
        signal: Callable[[Sample], float | None],
        channel: Channel,
        inertial: bool = False,
    ) -> None:
        """`inertial` for a sensor that has noise at rest too, unlike wheels."""
        super().__init__(sensor, field, signal)
        self._channel, self._inertial = channel, inertial

    def _is_frozen(self, trace: Trace, sample: Sample, scene: Scene) -> bool:
        now_ns, value = trace.stamp_ns, trace.values[-1]
        if trace.values == (0.0,):  # A speed of zero is a robot that has yet to start.
            rolling = self._inertial or reported(scene, SPEED, now_ns)
            return bool(rolling) and self._misses_a_turn(trace, scene)
        if trace.missed <= USUAL_HOLDS * trace.usual or not (value or self._inertial):
            return False
        # Counted ticks and commanded speeds come back to the same values, and may stay there.
        counted = trace.sound_repeats > SELDOM * trace.changes or len(set(trace.values)) < WINDOW
        chance = math.inf if counted and not self._inertial else _repeat_chance(trace.values)
        unlikely = chance < LIKELIEST_REPEAT
        if value and unlikely and chance**trace.repeats < CHANCE:
            return _is_moving(scene, now_ns)
        if chance > 1.0 or not self._inertial or (trace.rests_at_zero and not value):
            return False
        patient = now_ns - trace.changed_ns >= REPORTED_NS or (unlikely and not value)
        return patient and self._misses_a_turn(trace, scene)

    def _defect(self, trace: Trace, sample: Sample, scene: Scene) -> Defect | None:
        field, since_ns, dropped = self._field, trace.changed_ns, (self._channel.name,)
        never_filled = trace.values == (0.0,) and field == YAW_RATE
        if never_filled and self._is_blank(sample):  # The inspection of the messages reports this.
            scene.streams.forget(Trace, self._key)
            return Defect("", field, since_ns, dropped)
        if not trace.frozen:
            return None
        if never_filled:
            return Defect(UNFILLED, field, since_ns, dropped, details={"axes": "vyaw"})
        lasting = trace.stamp_ns - since_ns >= max(REPORTED_NS, 2e9 * USUAL_HOLDS * trace.usual)
        return Defect(FROZEN if lasting else "", field, since_ns, dropped)

    def _misses_a_turn(self, trace: Trace, scene: Scene) -> bool:
        if self._field != YAW_RATE:
            return False
        turning = reported(scene, YAW_RATE, trace.stamp_ns, self._sensor)
        return turning is not None and abs(turning - trace.values[-1]) > TURNING

    def _is_blank(self, sample: Sample) -> bool:
        seen = sample.observation(self._channel)
        return seen is not None and not (seen.noise.stated or any(seen.values[:3]))


def _is_moving(scene: Scene, now_ns: int) -> bool:
    speed, turning = reported(scene, SPEED, now_ns), reported(scene, YAW_RATE, now_ns)
    if abs(turning or 0.0) > TURNING:
        return True
    return (
        math.hypot(*scene.velocity()) > CLEARLY_MOVING / 2 if speed is None else abs(speed) > MOVING
    )


@lru_cache(maxsize=32)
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
