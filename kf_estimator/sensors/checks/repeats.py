"""Follows how long a value has repeated under fresh stamps, and what it has missed meanwhile."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.base import Scene
from kf_estimator.sensors.checks.screen import Defect, Sample

FROZEN = "frozen"
SPEED, YAW_RATE = "speed", "yaw rate"

WINDOW = 16
"""How many of a signal's values are kept."""
USUAL_HOLDS, HOLD_MEMORY = 2.5, 0.9
"""Drivers may publish faster than they measure. A hold counts once it is this many times as long
as the longest recent one, whose length fades by this factor with each new value."""
REPORTED_NS = SECOND_NS
FRESH_NS = 3 * SECOND_NS // 2
MOVING, TURNING = 0.05, 0.1
"""m/s and rad/s: beyond the noise and the bias of a sensor at rest."""


@dataclass
class Trace:
    """One signal's recent past. Other sensors' checks read it to learn whether the robot moves."""

    sensor: str = ""
    field: str = ""
    stamp_ns: int = 0
    changed_ns: int = 0
    values: tuple[Any, ...] = ()
    """Without repeats, the newest last."""
    usual: float = 0.0
    """What a sound hold misses."""
    changes: int = 0
    sound_repeats: int = 0
    """How often it has changed in all, and repeated a value other than zero and carried on."""
    rests_at_zero: bool = False
    """It has stayed at zero for a while and carried on, as a gyro with a dead band does."""
    repeats: int = 0
    missed: float = 0.0
    """The metres, radians or seconds that have gone by since it last changed."""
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


class Repeats(ABC):
    """A subclass says how fast its value ought to change, and when a repeat is a fault."""

    def __init__(self, sensor: str, field: str, signal: Callable[[Sample], Any]) -> None:
        """`signal` gives the value, or None if the sample has none."""
        self._sensor, self._field, self._signal = sensor, field, signal
        self._key = f"{sensor}.{field}"

    def __call__(self, sample: Sample, scene: Scene) -> Defect | None:
        value, now_ns = self._signal(sample), sample.stamp_ns
        if value is None:
            return None
        trace = scene.streams.edit(Trace, self._key)
        last_ns, trace.stamp_ns = trace.stamp_ns, now_ns
        if not trace.values:
            trace.sensor, trace.field = self._sensor, self._field
            trace.changed_ns, trace.values = now_ns, (value,)
        elif value != trace.values[-1] and self._has_changed(trace, value):
            self._renew(trace, value)
            return None
        else:
            trace.repeats += 1
            trace.missed += (
                min(now_ns - last_ns, FRESH_NS) * 1e-9 * self._pace(trace, sample, scene)
            )
        trace.frozen = trace.frozen or self._is_frozen(trace, sample, scene)
        return self._defect(trace, sample, scene)

    def _has_changed(self, trace: Trace, value: Any) -> bool:
        """For a value that is not the last one, bit for bit."""
        return True

    def _pace(self, trace: Trace, sample: Sample, scene: Scene) -> float:
        """How fast it ought to change, by the other sensors."""
        return 1.0

    def _usual(self, trace: Trace, value: Any) -> float:
        """After a sound hold."""
        return max(trace.missed, HOLD_MEMORY * trace.usual)

    @abstractmethod
    def _is_frozen(self, trace: Trace, sample: Sample, scene: Scene) -> bool:
        """Once true, it holds until the value changes."""

    @abstractmethod
    def _defect(self, trace: Trace, sample: Sample, scene: Scene) -> Defect | None: ...

    def _renew(self, trace: Trace, value: Any) -> None:
        if trace.values[-1] and not trace.frozen:
            trace.usual = self._usual(trace, value)
            trace.sound_repeats += trace.repeats
        elif not trace.frozen and trace.stamp_ns - trace.changed_ns > REPORTED_NS:
            trace.rests_at_zero = True
        trace.values = (*trace.values[1 - WINDOW :], value)
        trace.changed_ns, trace.changes = trace.stamp_ns, trace.changes + 1
        trace.repeats, trace.missed, trace.frozen = 0, 0.0, False
