"""Finds a true heading that is mounted another way than its settings say.

The filter has no state that could take up such an error, and would blame the other sensors. So the
wheels' motion is added up along the readings' own heading, and set beside that of the fixes.
"""

import cmath
import math
from collections import deque
from collections.abc import Iterator, Mapping

from kf_estimator.fusion.outcome import Check, Outcome
from kf_estimator.geometry.vectors import to_euler
from kf_estimator.health.catalogue.agreement import HEADING_MOUNT
from kf_estimator.health.findings import Episode, Symptom
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.parts.wheels import WheelSettings
from kf_estimator.sensors.types.gps import Gps
from kf_estimator.sensors.types.heading import Heading

LEAST_LEG_M, LEG_ERRORS = 5.0, 20.0
"""A leg is this long, and so many times the error of its ends, which then turns it by about 4°."""
LEGS = 3
LEAST_ANGLE, LENGTH_SHARE = math.radians(15.0), 0.2
"""Each leg must be turned by the first, and be within the second of the turn that all share."""
OLDEST_NS = 2 * SECOND_NS
"""A leg begins again after this long with no heading or no speed."""


class BaselineWatch:
    """Vectors in the plane are complex numbers, so that a ratio is a turn and a scale."""

    def __init__(self, heading: Sensor, wheels: Sensor, gps: Sensor) -> None:
        self._heading, self._wheels, self._gps = heading, wheels, gps
        self._facing, self._start, self._driven = 0j, 0j, 0j
        self._facing_ns = self._driven_ns = self._start_ns = 0
        self._legs: deque[tuple[int, complex]] = deque(maxlen=LEGS)
        """When each began, and the motion by the wheels and the heading over that by the fixes."""
        self._episode, self._angle = Episode(), 0.0

    def add(self, outcome: Outcome) -> None:
        name, stamp_ns = outcome.sensor, outcome.stamp_ns
        for check in outcome.checks:
            values = check.observation.values
            if name == self._heading.name:
                self._facing = cmath.rect(1.0, values[0] - math.atan2(values[2], values[1]))
                self._facing_ns = stamp_ns
            elif name == self._wheels.name and "vx" in check.axes:
                self._drive(complex(values[0], values[1] if "vy" in check.axes else 0.0), stamp_ns)
            elif name == self._gps.name and "x" in check.axes:
                self._add_fix(check, stamp_ns)

    def symptoms(self) -> Iterator[Symptom]:
        if self._episode.count:
            yaw = to_euler(self._heading.mount.rotation)[2] + self._angle
            details = {
                "degrees": abs(math.degrees(self._angle)),
                "wheels": self._wheels.name,
                "other": self._gps.name,
                "yaw": math.remainder(yaw, math.tau),
            }
            yield Symptom(
                HEADING_MOUNT, self._heading.name, details, self._episode, provisional=True
            )

    def _drive(self, velocity: complex, stamp_ns: int) -> None:
        step_ns, self._driven_ns = stamp_ns - self._driven_ns, stamp_ns
        if max(abs(step_ns), abs(stamp_ns - self._facing_ns)) > OLDEST_NS:
            self._start_ns = 0
        self._driven += self._facing * velocity * step_ns * 1e-9
        if self._episode.count:  # A mount stays wrong while the robot stands.
            self._episode.last_ns = stamp_ns

    def _add_fix(self, check: Check, stamp_ns: int) -> None:
        _, values, noise = check.observation
        place = complex(*values[:2])
        if self._start_ns:
            sigma_m = math.sqrt(noise.variance + noise.slow_sigma**2)
            error_m = max(sigma_m, math.hypot(*self._gps.mount.position[:2]) / 2)
            if abs(place - self._start) < max(LEAST_LEG_M, LEG_ERRORS * error_m):
                return
            self._legs.append((self._start_ns, self._driven / (place - self._start)))
            self._judge(stamp_ns)
        self._start, self._start_ns, self._driven = place, stamp_ns, 0j

    def _judge(self, stamp_ns: int) -> None:
        ratios = [ratio for _, ratio in self._legs]
        angle = cmath.phase(sum(ratios))
        alike = all(abs(ratio - cmath.rect(1.0, angle)) < LENGTH_SHARE for ratio in ratios)
        if len(ratios) < LEGS or not alike:
            return
        if all(abs(cmath.phase(ratio)) > LEAST_ANGLE for ratio in ratios):
            self._episode.cover(self._legs[0][0], stamp_ns)
            self._angle = angle
        elif abs(angle) < LEAST_ANGLE / 2:  # It was a passing fault, and not the mount.
            self._episode = Episode()


def baseline_watches(sensors: Mapping[str, Sensor]) -> list[BaselineWatch]:
    """One for each true heading, on a robot that has wheels and a receiver."""
    enabled = [each for each in sensors.values() if each.settings.enabled]
    wheels = next((each for each in enabled if isinstance(each.settings, WheelSettings)), None)
    gps = next((each for each in enabled if isinstance(each, Gps)), None)
    if wheels is None or gps is None:
        return []
    return [BaselineWatch(each, wheels, gps) for each in enabled if isinstance(each, Heading)]
