"""Runs a sensor's checks on a sample of its readings, and applies their verdicts to all."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from kf_estimator.sensors.base import Scene, Sensor
from kf_estimator.sensors.channel import Channel, Observation
from kf_estimator.system.construction import new_tuple

SAMPLE_NS = 90_000_000
"""The checks see one reading in this time, so that their cost does not grow with the rate."""
UNSOUND = "its values are frozen, unfilled or implausible"

Control = tuple[float, ...] | None
Amendment = Callable[[Observation, Any], Observation]
"""Corrects an observation, given its message."""


class Sample(NamedTuple):
    """A reading, as earlier checks have amended it."""

    stamp_ns: int
    message: Any
    observations: Sequence[Observation]
    control: Control
    before: tuple[int, Control]
    """The stamp and the control of the reading just before, sampled or not."""

    def observation(self, channel: Channel) -> Observation | None:
        for each in self.observations:
            if each.channel is channel:
                return each
        return None


class Defect(NamedTuple):
    """What a check found. It holds until the next sample."""

    code: str
    """That of its finding. Empty while it is too brief to report."""
    field: str
    since_ns: int
    channels: tuple[str, ...] = ()
    """Those that it spoils. They are left out, unless it can amend them."""
    amend: Amendment | None = None
    details: Mapping[str, Any] = {}
    control_noise: tuple[float, float] = (0.0, 0.0)
    """For an IMU that drives the model: the least noise densities of its gyro and accelerometer."""


StreamCheck = Callable[[Sample, Scene], Defect | list[Defect] | None]
Guard = Callable[[str, int, Sequence[Observation], Scene], Defect | None]
"""A check of every reading, by its sensor, its stamp and its observations."""


@dataclass
class _Screen:
    until_ns: int = 0
    defects: tuple[Defect, ...] = ()
    before: tuple[int, Control] = (0, None)


def screened(
    sensor: Sensor,
    stamp_ns: int,
    message: Any,
    observations: Sequence[Observation],
    control: Control,
    scene: Scene,
) -> tuple[Sequence[Observation], Control, tuple[Defect, ...]]:
    """The sound part of a reading, and the defects of the rest."""
    screen = scene.streams.get(_Screen, sensor.name)
    if screen and stamp_ns < screen.until_ns and not (screen.defects or control or sensor.guards):
        return observations, None, ()
    screen, (first, last) = scene.streams.edit(_Screen, sensor.name), sensor.guards or (None, None)
    if early := first and first(sensor.name, stamp_ns, observations, scene):
        observations = _amended(observations, message, early)
    if stamp_ns >= screen.until_ns:
        sample = new_tuple(Sample, (stamp_ns, message, observations, control, screen.before))
        observations, screen.defects = _judged(sensor, sample, scene)
        screen.until_ns = stamp_ns + SAMPLE_NS
    else:
        for defect in screen.defects:
            observations = _amended(observations, message, defect)
    defects, screen.before = screen.defects, (stamp_ns, control)
    for defect in defects:
        observations = _without(observations, defect)
        control = control and _left_of(control, defect)
    if late := last and last(sensor.name, stamp_ns, observations, scene):
        observations, defects = _without(observations, late), (*defects, late)
    return observations, control, (early, *defects) if early else defects


def _judged(
    sensor: Sensor, sample: Sample, scene: Scene
) -> tuple[Sequence[Observation], tuple[Defect, ...]]:
    defects: tuple[Defect, ...] = ()
    for check in sensor.checks:
        if found := check(sample, scene):
            for defect in found if isinstance(found, list) else (found,):
                defects += (defect,)
                if defect.amend:
                    amended = _amended(sample.observations, sample.message, defect)
                    sample = sample._replace(observations=amended)
    return sample.observations, defects


def _amended(
    observations: Sequence[Observation], message: Any, defect: Defect
) -> Sequence[Observation]:
    if not (amend := defect.amend):
        return observations
    return [amend(o, message) if o.channel.name in defect.channels else o for o in observations]


def _without(observations: Sequence[Observation], defect: Defect) -> Sequence[Observation]:
    if defect.amend or not defect.channels:
        return observations
    return [each for each in observations if each.channel.name not in defect.channels]


def _left_of(control: tuple[float, ...], defect: Defect) -> Control:
    """The model needs both the gyro and the accelerometer."""
    if "rate" in defect.channels or "acceleration" in defect.channels:
        return None
    return (*control[:-2], *map(max, control[-2:], defect.control_noise))
