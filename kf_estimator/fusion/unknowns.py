"""The axes that a sensor is set up to measure, and that no reading has given a value yet.

The filter holds such an axis at zero with a small variance, which must not pass for knowledge.
An axis that no sensor measures is a convention instead, as the origin of dead reckoning is.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.models.layout import AXES, ORIENTATION, POSITION, mask_of
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.channel import Role
from kf_estimator.tables import as_array

UNKNOWN_POSITION_VARIANCE = 1e6
UNKNOWN_ANGLE_VARIANCE = math.pi**2 / 3.0
"""That of an angle spread evenly round the circle."""

_PLACE = frozenset(("x", "y"))
_POSE = frozenset(POSITION + ORIENTATION)


class Unknowns(NamedTuple):
    pose: frozenset[str] = frozenset()
    awaited: frozenset[str] = frozenset()
    """Those that a sensor's first reading will set: all but a heading that the track must show."""
    variances: tuple[tuple[int, float], ...] = ()
    """The number of each unknown axis, of the pose or of the motion, and its least variance."""


def absolute_axes(sensor: Sensor) -> frozenset[str]:
    """The axes of the pose that the sensor is set up to give in the world frame."""
    if sensor.inertial or getattr(sensor.settings, "pose_mode", "absolute") != "absolute":
        return frozenset()
    posed = {axis for each in sensor.channels if each.role is Role.POSE for axis in each.axes}
    own = _POSE.intersection(posed, sensor.axes)
    return own | _PLACE if sensor.surveyed else own


def locates(sensor: Sensor) -> bool:
    """Whether the position is unknown until its first reading."""
    return not _PLACE.isdisjoint(absolute_axes(sensor))


class Expectation:
    """What the sensors are set up to measure. One that has never been enabled does not count."""

    def __init__(self, sensors: Iterable[Sensor]) -> None:
        self._disabled = list(sensors)
        self._absolute: dict[str, frozenset[str]] = {}
        self._placed = 0
        """The mask of all those axes."""
        self._measured: frozenset[str] = frozenset()
        self._key: object = None
        self._unknowns = Unknowns()

    def unknowns(self, snapshot: Snapshot) -> Unknowns:
        if self._disabled:
            self._add_enabled()
        status, heard = snapshot.status, b""
        if self._placed & ~status.initialised:
            heard = as_array(snapshot.tracks)["heard"].tobytes()
        key = status.initialised, status.conditions.measured, status.located, heard
        if key != self._key:
            self._key, self._unknowns = key, self._find(snapshot)
        return self._unknowns

    def _add_enabled(self) -> None:
        for sensor in [each for each in self._disabled if each.settings.enabled]:
            self._disabled.remove(sensor)
            self._absolute[sensor.name], self._key = absolute_axes(sensor), None
            self._placed |= mask_of(self._absolute[sensor.name])
            if not sensor.intermittent:
                self._measured |= sensor.measured_axes()

    def _find(self, snapshot: Snapshot) -> Unknowns:
        model, heard = snapshot.model, {channel.sensor for channel, _ in snapshot.heard()}
        place = _PLACE & frozenset().union(*self._absolute.values())
        # A sensor that has been heard and has left out an altitude or an angle does not have one.
        unheard = (axes - _PLACE for name, axes in self._absolute.items() if name not in heard)
        awaited = frozenset().union(*unheard, () if snapshot.status.located else place)
        awaited = awaited.intersection(model.axes) - snapshot.initialised
        tied = snapshot.status.located or place == _PLACE
        heading = {"yaw"}.intersection(model.axes if tied else ()) - snapshot.initialised
        free, due = model.free(snapshot.measured), model.free(self._measured)
        least = {axis: sigma**2 for axis, sigma in due.items() if sigma > free.get(axis, 0.0)}
        for axis in awaited | heading:
            least[axis] = UNKNOWN_POSITION_VARIANCE if axis in POSITION else UNKNOWN_ANGLE_VARIANCE
        variances = tuple((AXES.index(axis), variance) for axis, variance in least.items())
        return Unknowns(awaited | heading, awaited, variances)
