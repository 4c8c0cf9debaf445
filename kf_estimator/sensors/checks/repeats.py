"""Follows how long a value has repeated under fresh stamps, and what it has missed meanwhile."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.base import Scene
from kf_estimator.sensors.checks.screen import Defect, Sample
from kf_estimator.system.construction import new_tuple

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


class Trace(NamedTuple):
    """One signal's recent past. Other sensors' checks read it to learn whether the robot moves."""

    sensor: str
    field: str
    stamp_ns: int
    changed_ns: int
    values: tuple[Any, ...]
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
        value, now_ns, streams = self._signal(sample), sample.stamp_ns, scene.streams
        if value is None:
            return None
        trace = streams.get(Trace, self._key)
        if trace is None:
            trace = Trace(self._sensor, self._field, now_ns, now_ns, (value,))
        elif value != trace.values[-1] and self._has_changed(trace, value):
            streams.put(self._key, self._renewed(trace, now_ns, value))
            return None
        else:
            dt = min(now_ns - trace.stamp_ns, FRESH_NS) * 1e-9
            missed = trace.missed + dt * self._pace(trace, sample, scene)
            counts = trace.repeats + 1, missed, trace.frozen
            trace = new_tuple(Trace, (*trace[:2], now_ns, *trace[3:-3], *counts))
        if not trace.frozen and self._is_frozen(trace, sample, scene):
            trace = trace._replace(frozen=True)
        streams.put(self._key, trace)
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

    def _renewed(self, trace: Trace, now_ns: int, value: Any) -> Trace:
        sensor, field, _, since_ns, values, usual, changes, sound, rests, repeats, _, frozen = trace
        if values[-1] and not frozen:
            usual, sound = self._usual(trace, value), sound + repeats
        elif not frozen and now_ns - since_ns > REPORTED_NS:
            rests = True
        values = (*values[1 - WINDOW :], value)
        fields = sensor, field, now_ns, now_ns, values, usual, changes + 1, sound, rests
        return new_tuple(Trace, (*fields, 0, 0.0, False))
