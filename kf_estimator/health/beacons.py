"""Finds a beacon or a landmark whose readings keep erring one way while the others' fit."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from statistics import median

from kf_estimator.fusion.outcome import Check, Outcome
from kf_estimator.health.catalogue import agreement
from kf_estimator.health.findings import Episode, Kind, Symptom, quoted
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.types.beacon_range import BeaconRange
from kf_estimator.sensors.types.landmark import Landmark

RECENT, LEAST_MISFITS = 10, 8
"""A beacon is suspect when this many of its recent readings did not fit."""
LEAST_ERRING_NS = 5 * SECOND_NS
"""For a few seconds the estimate itself may stray along a line that only one beacon sees."""


class _Errors:
    """Those of one channel's readings of one beacon."""

    def __init__(self) -> None:
        self.recent: deque[float] = deque(maxlen=RECENT)
        """Each residual, or zero if the reading fitted."""
        self.since_ns = 0
        """When the present run of misfits began. A few readings that fit do not end it."""
        self._fits = RECENT

    def add(self, error: float, stamp_ns: int) -> None:
        if self._fits > RECENT - LEAST_MISFITS:
            self.since_ns = stamp_ns
        self._fits = 0 if error else self._fits + 1
        self.recent.append(error)

    def are_doubted(self) -> bool:
        return 2 * self.recent.count(0.0) < len(self.recent)

    def go_one_way(self) -> bool:
        return abs(sum((error > 0.0) - (error < 0.0) for error in self.recent)) >= LEAST_MISFITS


class BeaconWatch:
    """It sees only readings that were compared with the belief, so only configured beacons."""

    def __init__(self, sensor: BeaconRange | Landmark, kind: Kind) -> None:
        self._sensor, self._kind = sensor, kind
        self._errors: dict[str, dict[str, _Errors]] = defaultdict(lambda: defaultdict(_Errors))
        """By channel and beacon."""
        self._episodes: dict[str, Episode] = defaultdict(Episode)
        self._largest: dict[str, tuple[str, float]] = {}
        """By beacon: the channel that first erred, and its largest lasting error."""

    def add(self, outcome: Outcome) -> None:
        for check in outcome.checks:
            if check.observation.channel.indirect:
                self._add_check(check, outcome.stamp_ns)

    def symptoms(self) -> Iterator[Symptom]:
        for name, (measure, error) in self._largest.items():
            details: dict[str, object] = {"beacon": quoted(name), "measure": measure}
            if measure == "bearing":
                details["size"] = f"{math.degrees(abs(error)):.0f}°"
            else:
                way = "long" if error > 0.0 else "short"
                details |= {"size": f"{abs(error):.1f} m", "metres": abs(error), "way": way}
            yield Symptom(self._kind, self._sensor.name, details, self._episodes[name], name)

    def _add_check(self, check: Check, stamp_ns: int) -> None:
        name, beacons = self._sensor.source_of(check.observation), self._errors[check.channel]
        errors, fits = beacons[name], check.innovation.weight == 1.0
        errors.add(0.0 if fits else float(check.innovation.residual[0]), stamp_ns)
        if fits or stamp_ns - errors.since_ns < LEAST_ERRING_NS or not errors.go_one_way():
            return
        # When most beacons disagree, it is the belief that is wrong.
        if 2 * sum(each.are_doubted() for each in beacons.values()) <= len(beacons):
            self._episodes[name].cover(errors.since_ns, stamp_ns)
            measure, largest = self._largest.get(name, (check.channel, 0.0))
            if measure == check.channel:
                self._largest[name] = measure, max(largest, median(errors.recent), key=math.fabs)


def beacon_watch(sensor: Sensor) -> BeaconWatch | None:
    if isinstance(sensor, BeaconRange):
        return BeaconWatch(sensor, agreement.BLOCKED_BEACON)
    if isinstance(sensor, Landmark):
        return BeaconWatch(sensor, agreement.MISPLACED_LANDMARK)
    return None
