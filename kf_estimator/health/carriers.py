"""Which sensors keep the pose up to date, and whether they have stopped."""

from collections.abc import Mapping

from kf_estimator.fusion.outcome import INVALID, LATE, Outcome
from kf_estimator.health.timing import LEAST_SILENCE_NS, StreamPace
from kf_estimator.sensors.base import Sensor

_PLACE, _SPEED, _FORCE = {"x", "y"}, {"vx", "vy"}, {"ax", "ay"}
_HEADING = {"yaw", "vyaw"}


class Carriers:
    """The position needs readings of itself or of the velocity, and the heading likewise.

    A message that is dropped carries nothing. One that is rejected does, since it was compared.
    """

    def __init__(self, sensors: Mapping[str, Sensor], paces: Mapping[str, StreamPace]) -> None:
        self._sensors, self._paces = sensors, paces
        steady = {name: each for name, each in sensors.items() if not each.intermittent}
        axes = {name: _carried_axes(each) for name, each in steady.items()}

        def measuring(wanted: set[str]) -> list[str]:
            return [name for name in axes if axes[name] & wanted]

        self._of_motion = measuring(_SPEED) or measuring(_FORCE)
        of_position = list(dict.fromkeys(self._of_motion + measuring(_PLACE)))
        self._groups = list(filter(None, (of_position, measuring(_HEADING)))) or [list(steady)]
        self._read_ns: dict[str, int] = {}
        """When each sensor's last usable message arrived."""

    def add(self, outcome: Outcome) -> None:
        if outcome.verdict not in (INVALID, LATE):
            self._read_ns[outcome.sensor] = self._paces[outcome.sensor].arrival_ns

    def forget(self) -> None:
        self._read_ns.clear()

    def silent(self, now_ns: int) -> list[str]:
        """The sensors of each part of the pose that none of them carries any longer."""
        stopped = (group for group in self._groups if self._has_stopped(group, now_ns))
        return list(dict.fromkeys(name for group in stopped for name in group))

    def sees_motion(self, now_ns: int, other_than: str) -> bool:
        """Whether another sensor would notice if the robot moved."""
        others = (name for name in self._of_motion if name != other_than)
        return any(self._was_live(name, now_ns) for name in others)

    def _has_stopped(self, group: list[str], now_ns: int) -> bool:
        """After the shortest timeout among those that were live at the last message of any.

        So a slow sensor takes over from a fast one only by being heard after that one's timeout.
        """
        heard = [name for name in group if name in self._read_ns]
        if not heard:
            return any(self._sensors[name].settings.enabled for name in group)
        last_ns = max(self._read_ns[name] for name in heard)
        live = (name for name in heard if self._was_live(name, last_ns))
        return now_ns - last_ns > min(map(self._timeout_ns, live))

    def _was_live(self, name: str, at_ns: int) -> bool:
        return name in self._read_ns and at_ns - self._read_ns[name] <= self._timeout_ns(name)

    def _timeout_ns(self, name: str) -> int:
        return self._paces[name].timeout_ns or LEAST_SILENCE_NS


def _carried_axes(sensor: Sensor) -> set[str]:
    """An `aligned` pose counts as a velocity, and an IMU that drives the model gives everything."""
    driven = _FORCE | _HEADING if sensor.drives else set()
    return sensor.measured_axes() | driven | (_PLACE if sensor.surveyed else set())
