"""How well a robot that steered on the estimate kept to its path, beside one that had the truth."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from kf_estimator.compiled import Array
from kf_estimator.config.outputs import LOST_TOPIC
from kf_estimator.errors import DataError
from kf_estimator.simulation.run import Run
from kf_estimator.simulation.scenario import TRUTH_TOPIC, Course, seconds_since_start

MOVING = 0.05
"""In m/s. Only a robot that moves is scored, so that standing on the path earns nothing."""


@dataclass(frozen=True)
class Drive:
    """The true motion."""

    course: Course
    times_s: Array
    places: Array
    speeds: Array
    lost: Array
    """Whether `localization_lost` was true at each time."""

    @property
    def cross_track_m(self) -> Array:
        """From the line between the two nearest points of the path."""
        path = np.array(self.course.path)
        first, second = path[KDTree(path).query(self.places, k=2)[1].T]
        along, away = second - first, self.places - first
        area = along[:, 0] * away[:, 1] - along[:, 1] * away[:, 0]
        distances: Array = np.abs(area) / np.linalg.norm(along, axis=1)
        return distances

    def rms_m(self, in_outage: bool) -> float:
        """Of the cross-track error. NaN if it did not move then."""
        outage = np.array([self.course.is_in_outage(time_s) for time_s in self.times_s])
        errors = self.cross_track_m[(outage == in_outage) & (self.speeds > MOVING)]
        return math.sqrt(np.mean(errors**2)) if len(errors) else math.nan

    def lost_spans_s(self) -> list[tuple[float, float]]:
        """Those after it first set off."""
        lost = np.logical_and(self.lost, np.cumsum(self.speeds > MOVING))
        edges = np.flatnonzero(np.diff(lost, prepend=False, append=False))
        times_s = self.times_s[np.minimum(edges, len(lost) - 1)].tolist()
        return list(zip(times_s[::2], times_s[1::2]))


def drive_of(run: Run, heard: Iterable[tuple[str, Any]]) -> Drive:
    """From the messages on `closed_loop.TOPICS`, in the order in which they came."""
    rows, lost = [], True
    for topic, message in heard:
        if topic == LOST_TOPIC:
            lost = message
        elif topic == TRUTH_TOPIC:
            rows.append((message.stamp_ns, *message.position[:2], message.linear[0], lost))
    return _drive(run, rows)


def drive_on_the_truth(run: Run) -> Drive:
    truths = (truth for truth, _ in run.moments())
    return _drive(run, [(t.stamp_ns, *t.position[:2], t.velocity[0], False) for t in truths])


def _drive(run: Run, rows: list[Any]) -> Drive:
    assert run.scenario.course is not None
    if not rows:
        raise DataError("The run ended before its first moment was heard. Give a longer duration.")
    stamps_ns, x, y, speeds, lost = map(np.array, zip(*rows))
    times_s = np.array([seconds_since_start(each) for each in stamps_ns])
    return Drive(run.scenario.course, times_s, np.column_stack([x, y]), np.abs(speeds), lost)
