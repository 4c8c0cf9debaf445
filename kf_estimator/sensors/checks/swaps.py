"""Finds two beacons or landmarks that are in each other's places, by rounds of ranges.

Such ranges fit no position, and fit one once the two are exchanged. A blocked beacon cannot pass
for that, as the exchange would spoil the other's range.
"""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.base import Scene, Sensor
from kf_estimator.sensors.checks.repeats import YAW_RATE, reported
from kf_estimator.sensors.checks.screen import Defect, Sample

LEAST_BEACONS, MOST_BEACONS = 4, 8
"""In one round. Three ranges fit too many exchanges."""
LONGEST_ROUND_NS, IDLE_NS = 2 * SECOND_NS, SECOND_NS
"""Rounds follow each other at once only while an exchange fits better."""
LEAST_MISFIT, BETTER, UNRIVALLED, LEAST_ROUNDS = 0.5, 5.0, 2.0, 3
"""The ranges must miss by so many metres, as a root mean square. One exchange must fit so many
times better, and by the third factor better than any other, in so many rounds in a row."""
REFINEMENTS = 5
MOST_FITS = 30
"""Up to so many rounds in which a beacon has fitted its place have to be outweighed first."""
LEG_M, MIRRORED = 1.0, 0.15
"""Where beacons are placed symmetrically, a second exchange gives the mirror image of the track.
It is ruled out once the bends between legs of this length, times the turns that another sensor
reports, add up to so many rad² the wrong way."""


@dataclass
class _Rounds:
    began_ns: int = 0
    ranges: tuple[tuple[str, float], ...] = ()
    pair: tuple[str, ...] = ()
    count: int = 0
    """The exchange that has fitted the last rounds, and how many."""
    moved: tuple[tuple[str, str], ...] = ()
    """Each beacon that is not in its own place, and the one in whose place it is."""
    since_ns: int = 0
    fits: tuple[tuple[str, int], ...] = ()


@dataclass
class _Course:
    """That of the positions which one exchange gives."""

    stamp_ns: int = 0
    start: complex = 0j
    turn: float = 0.0
    last_leg: complex = 0j
    last_turn: float = 0.0
    agreement: float = 0.0

    def add(self, now_ns: int, point: complex, yaw_rate: float) -> None:
        if now_ns - self.stamp_ns > 2 * LONGEST_ROUND_NS:
            self.stamp_ns, self.start, self.turn, self.last_leg = now_ns, point, 0.0, 0j
        self.stamp_ns, self.turn = now_ns, self.turn + yaw_rate * (now_ns - self.stamp_ns) * 1e-9
        if abs(leg := point - self.start) > LEG_M:
            bend = cmath.phase(leg / self.last_leg) if self.last_leg else 0.0
            self.agreement += math.sin(bend) * math.sin((self.turn + self.last_turn) / 2)
            self.start, self.turn, self.last_leg, self.last_turn = point, 0.0, leg, self.turn


class Swaps:
    def __init__(self, sensor: Sensor, places: Mapping[str, Sequence[float]], code: str) -> None:
        """`code` is that of its finding."""
        self._sensor, self._places, self._code = sensor, places, code

    def __call__(self, message: Any, sightings: list[Any], scene: Scene) -> list[Any]:
        """Each sighting has a `name` and a `distance`. It takes the name of its true place."""
        rounds, now_ns = scene.streams.edit(_Rounds, self._sensor.name), scene.stamp_ns
        for each in sightings:
            if now_ns >= rounds.began_ns and each.distance > 0.0:
                self._add(rounds, each.name, each.distance, scene)
        if not (moved := dict(rounds.moved)):
            return sightings
        return [each._replace(name=moved.get(each.name, each.name)) for each in sightings]

    def report(self, sample: Sample, scene: Scene) -> Defect | None:
        rounds = scene.streams.get(_Rounds, self._sensor.name)
        if not (rounds and rounds.moved):
            return None
        *others, last = sorted(dict(rounds.moved))
        details = {"names": f"{', '.join(others)} and {last}"}
        return Defect(self._code, "range", rounds.since_ns, details=details)

    def _add(self, rounds: _Rounds, name: str, distance: float, scene: Scene) -> None:
        now_ns, ranges = scene.stamp_ns, dict(rounds.ranges)
        if now_ns - rounds.began_ns > LONGEST_ROUND_NS or not ranges:
            rounds.began_ns, rounds.ranges = now_ns, ((name, distance),)
        elif len(ranges) < MOST_BEACONS and (name not in ranges or len(ranges) < LEAST_BEACONS):
            rounds.ranges = (*rounds.ranges, (name, distance))
        else:
            moved = {each: each for each in ranges} | dict(rounds.moved)
            pair = self._better_exchange(rounds, moved, scene)
            rounds.count = 1 + rounds.count * (pair == rounds.pair)
            rounds.began_ns, rounds.ranges, rounds.pair = now_ns + IDLE_NS * (not pair), (), pair
            fits = dict(rounds.fits)
            if pair and rounds.count >= LEAST_ROUNDS + max(fits.get(each, 0) for each in pair):
                rounds.count = 0
                moved[pair[0]], moved[pair[1]] = moved[pair[1]], moved[pair[0]]
                rounds.moved = tuple(each for each in moved.items() if each[0] != each[1])
                rounds.since_ns = rounds.since_ns or now_ns
                for channel in self._sensor.channels:  # The pose may rest on the mistake.
                    scene.start_afresh(channel)

    def _better_exchange(
        self, rounds: _Rounds, moved: Mapping[str, str], scene: Scene
    ) -> tuple[str, ...]:
        ranges = dict(rounds.ranges)
        names = sorted(ranges)
        places = np.array([self._places[moved[name]] for name in names], dtype=float)
        places[:, 2] -= self._sensor.mount.position[2]
        if "z" in self._sensor.axes:
            places[:, 2] -= scene.pose().position[2]
        distances = np.array([[ranges[name] for name in names]])
        if not (misfit := _fits(places, distances)[0][0]) > LEAST_MISFIT:
            fits = dict(rounds.fits)
            fits |= {name: min(fits.get(name, 0) + 1, MOST_FITS) for name in names}
            rounds.fits = tuple(fits.items())
            return ()
        pairs = list(combinations(range(len(names)), 2))
        exchanged = distances.repeat(len(pairs), axis=0)
        for row, (a, b) in zip(exchanged, pairs):
            row[a], row[b] = row[b], row[a]
        (misfits, points), name = _fits(places, exchanged), self._sensor.name
        yaw_rate, fitting = reported(scene, YAW_RATE, scene.stamp_ns) or 0.0, []
        for (a, b), own, point in zip(pairs, misfits, points):
            if BETTER * own < UNRIVALLED * misfit:
                course = scene.streams.edit(_Course, f"{name}.{names[a]}.{names[b]}")
                course.add(scene.stamp_ns, complex(*point), yaw_rate)
                if course.agreement > -MIRRORED:
                    fitting.append((own, (names[a], names[b])))
        (best, pair), (second, _), *_ = *sorted(fitting), (math.inf, ()), (math.inf, ())
        return pair if BETTER * best < misfit and UNRIVALLED * best < second else ()


def _fits(places: Array, distances: Array) -> tuple[Array, Array]:
    """For each row of ranges: how far they miss the point at height zero that fits them best, and
    that point."""
    centre, heights = places[:, :2].mean(axis=0), places[:, 2]
    level = places[:, :2] - centre
    # r² - |p|² = |x|² - 2 p·x, and |x|² drops out because the places p add up to zero.
    sides = distances**2 - heights**2 - np.sum(level**2, axis=1)
    points = np.linalg.lstsq(-2.0 * level, sides.T, rcond=1e-9)[0].T
    for _ in range(REFINEMENTS):  # That is a poor fit if all beacons lie to one side.
        rays = points[:, None] - level
        expected = np.sqrt(np.sum(rays**2, axis=2) + heights**2) + 1e-9
        points = points + np.mean(rays * (distances / expected - 1.0)[..., None], axis=1)
    return np.sqrt(np.mean((distances - expected) ** 2, axis=1)) + 1e-3, points + centre
