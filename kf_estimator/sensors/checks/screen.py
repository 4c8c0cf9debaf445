"""Runs a sensor's checks on a sample of its readings, and applies their verdicts to all."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from kf_estimator.sensors.base import Scene, Sensor
from kf_estimator.sensors.channel import Observation

SAMPLE_NS = 90_000_000
"""The checks see one reading in this time, so that their cost does not grow with the rate."""
UNSOUND = "its values are frozen, unfilled or implausible"
_NONE_DROPPED: frozenset[str] = frozenset()

Control = tuple[float, ...] | None


class Sample(NamedTuple):
    """A reading, as the checks see it."""

    stamp_ns: int
    message: Any
    observations: Sequence[Observation]
    control: Control


class Defect(NamedTuple):
    """What a check found. It holds until the next sample."""

    code: str
    """That of its finding. Empty while it is too brief to report."""
    field: str
    since_ns: int
    dropped: tuple[str, ...] = ()
    """The channels to leave out."""
    substitutes: Sequence[Observation] = ()
    """What the sound part of the sample says in their place, unless a later check drops it."""
    details: Mapping[str, Any] = {}
    control_noise: tuple[float, float] = (0.0, 0.0)
    """For an IMU that drives the model: the least noise densities of its gyro and accelerometer."""


class StreamCheck(Protocol):
    def __call__(self, sample: Sample, scene: Scene) -> Defect | list[Defect] | None: ...


class _Verdict(NamedTuple):
    """The defects of the last sample, and what they come to between them."""

    until_ns: int
    defects: tuple[Defect, ...]
    dropped: frozenset[str]
    control_noise: tuple[float, float]


def screened(
    sensor: Sensor,
    stamp_ns: int,
    message: Any,
    observations: Sequence[Observation],
    control: Control,
    scene: Scene,
) -> tuple[Sequence[Observation], Control, tuple[Defect, ...]]:
    """The sound part of a reading, and the defects of the rest."""
    verdict, sampled = scene.streams.get(_Verdict, sensor.name), False
    if verdict is None or stamp_ns >= verdict.until_ns:
        verdict = _judged(sensor, Sample(stamp_ns, message, observations, control), scene)
        scene.streams.put(sensor.name, verdict)
        sampled = True
    defects, dropped = verdict.defects, verdict.dropped
    if not defects:
        return observations, control, ()
    sound = [each for each in observations if each.channel.name not in dropped]
    for k, defect in enumerate(defects if sampled else ()):
        if defect.substitutes:
            overruled = {name for later in defects[k + 1 :] for name in later.dropped}
            sound += [each for each in defect.substitutes if each.channel.name not in overruled]
    if control is not None and dropped.isdisjoint(("rate", "acceleration")):  # It needs both.
        return sound, control[:-2] + verdict.control_noise, defects
    return sound, None, defects


def _judged(sensor: Sensor, sample: Sample, scene: Scene) -> _Verdict:
    defects: list[Defect] = []
    for check in sensor.checks:
        if found := check(sample, scene):
            defects += found if isinstance(found, list) else (found,)
    dropped, gyro, force = _NONE_DROPPED, 0.0, 0.0
    for defect in defects:
        dropped = dropped.union(defect.dropped)
        gyro, force = max(gyro, defect.control_noise[0]), max(force, defect.control_noise[1])
    return _Verdict(sample.stamp_ns + SAMPLE_NS, tuple(defects), dropped, (gyro, force))
