"""Runs a sensor's checks on a sample of its readings, and applies their verdicts to all."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from kf_estimator.sensors.base import Scene, Sensor
from kf_estimator.sensors.channel import Observation
from kf_estimator.system.construction import new_tuple

SAMPLE_NS = 90_000_000
"""The checks see one reading in this time, so that their cost does not grow with the rate."""
UNSOUND = "its values are frozen, unfilled or implausible"

Control = tuple[float, ...] | None
Amendment = Callable[[Observation, Any], Observation]
"""Corrects an observation, given its message. It gets those of every channel."""


class Sample(NamedTuple):
    """A reading, as earlier checks have amended it."""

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
    amend: Amendment | None = None
    details: Mapping[str, Any] = {}
    control_noise: tuple[float, float] = (0.0, 0.0)
    """For an IMU that drives the model: the least noise densities of its gyro and accelerometer."""


class StreamCheck(Protocol):
    def __call__(self, sample: Sample, scene: Scene) -> Defect | list[Defect] | None: ...


Guard = Callable[[int, Any, Sequence[Observation], Scene], Defect | None]
"""A check of every reading, by its stamp, message and observations. It drops all or nothing."""


class _Verdict(NamedTuple):
    until_ns: int
    defects: tuple[Defect, ...]


def screened(
    sensor: Sensor,
    stamp_ns: int,
    message: Any,
    observations: Sequence[Observation],
    control: Control,
    scene: Scene,
) -> tuple[Sequence[Observation], Control, tuple[Defect, ...]]:
    """The sound part of a reading, and the defects of the rest."""
    if sensor.first_guard and (other := sensor.first_guard(stamp_ns, message, observations, scene)):
        return (), None, (other,)
    verdict = scene.streams.get(_Verdict, sensor.name)
    if verdict is None or stamp_ns >= verdict.until_ns:
        sample = new_tuple(Sample, (stamp_ns, message, observations, control))
        observations, defects = _judged(sensor, sample, scene)
        scene.streams.put(sensor.name, new_tuple(_Verdict, (stamp_ns + SAMPLE_NS, defects)))
    else:
        defects = verdict.defects
        for defect in defects:
            observations = _amended(observations, message, defect)
    for defect in defects:
        if defect.dropped:
            observations = [o for o in observations if o.channel.name not in defect.dropped]
        if control is not None:
            control = _left_of(control, defect)
    if sensor.last_guard and (outlier := sensor.last_guard(stamp_ns, message, observations, scene)):
        observations = [o for o in observations if o.channel.name not in outlier.dropped]
        defects += (outlier,)
    return observations, control, defects


def _judged(
    sensor: Sensor, sample: Sample, scene: Scene
) -> tuple[Sequence[Observation], tuple[Defect, ...]]:
    defects: tuple[Defect, ...] = ()
    for check in sensor.checks:
        if found := check(sample, scene):
            for defect in found if isinstance(found, list) else (found,):
                defects += (defect,)
                sample = sample._replace(
                    observations=_amended(sample.observations, sample.message, defect)
                )
    return sample.observations, defects


def _amended(
    observations: Sequence[Observation], message: Any, defect: Defect
) -> Sequence[Observation]:
    amend = defect.amend
    return [amend(each, message) for each in observations] if amend else observations


def _left_of(control: tuple[float, ...], defect: Defect) -> Control:
    """The model needs both the gyro and the accelerometer."""
    if "rate" in defect.dropped or "acceleration" in defect.dropped:
        return None
    return (*control[:-2], *map(max, control[-2:], defect.control_noise))
