"""Finds a topic that repeats another's measurements, whatever its frame and its stamps."""

from statistics import median
from typing import Any

from kf_estimator.messages import records

MOST_VALUES = 2000
LEAST_SHARED, LEAST_SHARE = 10, 0.3
"""Two devices almost never agree to six digits in all their values, let alone this often."""


class Fingerprint:
    """A topic's first distinct measurements, each with its stamp."""

    def __init__(self) -> None:
        self._stamps_ns: dict[tuple[str, ...], int] = {}

    def add(self, message: Any) -> None:
        if len(self._stamps_ns) < MOST_VALUES:
            self._stamps_ns.setdefault(_measurement(message), message.stamp_ns)

    def lag_behind_ns(self, other: "Fingerprint") -> float | None:
        """How much later it stamps the measurements that both have. None if it is no copy."""
        mine, theirs = self._stamps_ns, other._stamps_ns
        shared = mine.keys() & theirs.keys()
        if len(shared) < max(LEAST_SHARED, LEAST_SHARE * min(len(mine), len(theirs))):
            return None
        return median(mine[each] - theirs[each] for each in shared)


def _measurement(message: Any) -> tuple[str, ...]:
    """Empty for a type whose values are so few that two devices could share them."""
    if isinstance(message, records.NavSatFix):
        return f"{message.latitude:.9f}", f"{message.longitude:.9f}"
    if isinstance(message, records.Imu):
        return _unturned(message.angular_velocity) + _unturned(message.linear_acceleration)
    if isinstance(message, records.MagneticField):
        return _unturned(message.magnetic_field)
    return ()


def _unturned(vector: records.Floats) -> tuple[str, ...]:
    """The same after the swaps and sign changes with which a relay converts axes."""
    return tuple(sorted(f"{abs(part):.5e}" for part in vector))
