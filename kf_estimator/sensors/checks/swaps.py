"""Finds two beacons that hang in each other's places, from one round of ranges at a time.

Such ranges fit no position, and fit one once the two are exchanged. A blocked beacon cannot pass
for that, as the exchange would spoil the other's range.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.base import Scene, Sensor
from kf_estimator.sensors.channel import Observation
from kf_estimator.sensors.checks.screen import Defect, Sample

SWAPPED = "swapped_beacons"

LEAST_BEACONS, MOST_BEACONS = 4, 8
"""In one round. Three ranges fit too many exchanges."""
LONGEST_ROUND_NS, IDLE_NS = 2 * SECOND_NS, SECOND_NS
"""Rounds follow each other at once only while an exchange fits better."""
LEAST_MISFIT, BETTER, UNRIVALLED, LEAST_ROUNDS = 0.5, 5.0, 2.0, 3
"""The ranges must miss by so many metres, as a root mean square. One exchange must fit so many
times better, and by the third factor better than any other, in so many rounds in a row."""


class _Round(NamedTuple):
    began_ns: int
    ranges: Mapping[str, float] = {}
    pair: tuple[str, ...] = ()
    rounds: int = 0
    """The exchange that has fitted the last rounds, and how many."""


class _Swapped(NamedTuple):
    since_ns: int
    places: Mapping[str, str]
    """For each beacon that is not in its own place, the one in whose place it is."""


class Swaps:
    def __init__(self, sensor: Sensor, beacons: Mapping[str, Sequence[float]]) -> None:
        self._sensor, self._name, self._beacons = sensor, sensor.name, beacons

    def place_of(self, name: str, scene: Scene) -> str:
        """The beacon in whose place this one is."""
        swapped = scene.streams.get(_Swapped, self._name)
        return swapped.places.get(name, name) if swapped else name

    def report(self, sample: Sample, scene: Scene) -> Defect | None:
        swapped = scene.streams.get(_Swapped, self._name)
        if not (swapped and swapped.places):
            return None
        *others, last = sorted(swapped.places)
        details = {"beacons": f"{', '.join(others)} and {last}"}
        return Defect(SWAPPED, "range", swapped.since_ns, details=details)

    def __call__(
        self, now_ns: int, message: Any, observations: Sequence[Observation], scene: Scene
    ) -> None:
        last = scene.streams.get(_Round, self._name) or _Round(now_ns)
        if now_ns < last.began_ns:
            return
        name, ranges = message.frame.lstrip("/"), last.ranges
        if now_ns - last.began_ns > LONGEST_ROUND_NS or not ranges:
            last = last._replace(began_ns=now_ns, ranges={name: message.range})
        elif len(ranges) < MOST_BEACONS and (name not in ranges or len(ranges) < LEAST_BEACONS):
            last = last._replace(ranges={**ranges, name: message.range})
        elif not (pair := self._better_exchange(ranges, scene)):
            last = _Round(now_ns + IDLE_NS)
        else:
            last = _Round(
                now_ns, {name: message.range}, pair, 1 + last.rounds * (pair == last.pair)
            )
            if last.rounds == LEAST_ROUNDS:
                self._exchange(*pair, now_ns, scene)
        scene.streams.put(self._name, last)

    def _better_exchange(self, ranges: Mapping[str, float], scene: Scene) -> tuple[str, ...]:
        names = sorted(ranges)
        places = np.array([self._beacons[self.place_of(name, scene)] for name in names])
        places[:, 2] -= self._sensor.mount.position[2]
        if "z" in self._sensor.axes:
            places[:, 2] -= scene.pose().position[2]
        distances = np.array([[ranges[name] for name in names]])
        if not (misfit := _misfits(places, distances)[0]) > LEAST_MISFIT:
            return ()
        pairs = list(combinations(range(len(names)), 2))
        exchanged = distances.repeat(len(pairs), axis=0)
        for row, (a, b) in zip(exchanged, pairs):
            row[a], row[b] = row[b], row[a]
        (best, (a, b)), (second, _), *_ = sorted(zip(_misfits(places, exchanged), pairs))
        return (
            (names[a], names[b]) if max(BETTER / misfit, UNRIVALLED / second) * best < 1.0 else ()
        )

    def _exchange(self, a: str, b: str, now_ns: int, scene: Scene) -> None:
        known = scene.streams.get(_Swapped, self._name) or _Swapped(now_ns, {})
        places = {**known.places, a: self.place_of(b, scene), b: self.place_of(a, scene)}
        moved = {name: place for name, place in places.items() if name != place}
        scene.streams.put(self._name, _Swapped(known.since_ns, moved))


def _misfits(places: Array, distances: Array) -> list[float]:
    """For each row of ranges, how far they miss the point at height zero that fits them best."""
    level, heights = places[:, :2] - places[:, :2].mean(axis=0), places[:, 2]
    # r² - |p|² = |x|² - 2 p·x, and |x|² drops out because the places p add up to zero.
    sides = distances**2 - heights**2 - np.sum(level**2, axis=1)
    points = np.linalg.lstsq(-2.0 * level, sides.T, rcond=1e-9)[0].T
    expected = np.sqrt(np.sum((points[:, None] - level) ** 2, axis=2) + heights**2)
    misfits: list[float] = (np.sqrt(np.mean((distances - expected) ** 2, axis=1)) + 1e-3).tolist()
    return misfits
