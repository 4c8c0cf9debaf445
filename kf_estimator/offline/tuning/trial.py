"""One set of values, tried on the recordings and scored on two separate parts of their truth."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.compiled import Array, Indices
from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.config.nesting import merged, nest
from kf_estimator.config.settings import Settings
from kf_estimator.errors import DataError
from kf_estimator.messages.records import Transform
from kf_estimator.offline.bags.reader import Bag, Message
from kf_estimator.offline.evaluation.score import SETTLING_NS, Score, score
from kf_estimator.offline.evaluation.track import Track
from kf_estimator.offline.evaluation.twist_score import twists_of
from kf_estimator.offline.playback import estimates, estimates_at
from kf_estimator.offline.replay.recording import find_truth, sensor_messages
from kf_estimator.offline.tuning.cost import errors_of

Values = Mapping[str, Any]
"""Settings by their dotted keys."""

MOST_STAMPS = 300
"""Errors change slowly, so more stamps of a recording's truth add cost but no knowledge."""
LEAST_STAMPS = 24
STRETCHES = 36
"""Every third is held out. With fewer, a whole outage or bad street falls to one part alone."""


@dataclass(frozen=True)
class Recording:
    """A bag, decoded once for all trials."""

    name: str
    messages: list[Message]
    transforms: list[Transform]
    fitted: Track
    held_out: Track
    stretches: Indices
    """For each fitted stamp, the number of its stretch."""
    warnings: list[str]

    @property
    def work(self) -> int:
        """Of one trial, in readings. An estimate with its covariance costs about as much as two."""
        return len(self.messages) + 2 * (len(self.fitted) + len(self.held_out))


class Scores(NamedTuple):
    """One for each recording."""

    fitted: list[Score]
    held_out: list[Score]


@dataclass(frozen=True)
class Problem:
    parameters: Mapping[str, Any]
    folder: Path
    """That of the settings file."""
    recordings: Sequence[Recording]

    def tracks(self, values: Values) -> list[Track]:
        settings = settings_from(merged(self.parameters, nest(values)), self.folder)
        return [_track(recording, settings) for recording in self.recordings]

    def scores(self, tracks: Sequence[Track]) -> Scores:
        fitted, held_out = [], []
        for recording, track in zip(self.recordings, tracks):
            # Both parts begin after the settling time, so none of their stamps is to be left out.
            fitted.append(score(track, recording.fitted, -SETTLING_NS))
            held_out.append(score(track, recording.held_out, -SETTLING_NS))
        return Scores(fitted, held_out)

    def fitted_errors(self, tracks: Sequence[Track]) -> Array:
        """All that the search gets to see: those of each recording, end to end."""
        pairs = zip(tracks, self.recordings)
        return np.concatenate([errors_of(track, recording.fitted) for track, recording in pairs])


def load_recording(path: Path, truth_source: str, settings: Settings) -> Recording:
    with Bag(path) as bag:
        stream = sensor_messages(bag, build_estimator(settings), progress=True)
        truth = find_truth(bag, truth_source, settings)
        transforms = bag.static_transforms([each.topic for each in settings.sensors.values()])
        messages = [each for each in stream if not isinstance(each[2], Exception)]
    spanned = [each.stamp_ns for each in estimates(build_estimator(settings), messages, 2.0)]
    if not spanned:
        raise DataError(f"{path} has no usable readings; `replay` says why")
    first_ns, last_ns = spanned[0] + SETTLING_NS, max(spanned)
    rows = np.flatnonzero((truth.stamps_ns >= first_ns) & (truth.stamps_ns <= last_ns))
    if len(rows) < LEAST_STAMPS:
        raise DataError(
            f"{truth_source} has {len(rows)} stamps from {first_ns / 1e9:.1f} to "
            f"{last_ns / 1e9:.1f} s, where {path} is scored, and tuning needs {LEAST_STAMPS}; "
            "truth must be on the clock of the message headers"
        )
    rows = rows[:: math.ceil(len(rows) / MOST_STAMPS)]
    stretches = np.arange(len(rows)) * min(STRETCHES, len(rows)) // len(rows)
    held = stretches % 3 == 1
    fitted, held_out = (_part(truth, part) for part in (rows[~held], rows[held]))
    return Recording(
        str(path), messages, transforms, fitted, held_out, stretches[~held], bag.warnings
    )


def _part(truth: Track, rows: Indices) -> Track:
    """With the twist that the whole truth shows, which the part is too sparse for."""
    speeds, yaw_rates = twists_of(truth)[rows].T
    velocities, rates = np.zeros((2, len(rows), 3))
    velocities[:, 0], rates[:, 2] = speeds, yaw_rates
    return Track(truth.stamps_ns[rows], truth.positions[rows], velocities=velocities, rates=rates)


def _track(recording: Recording, settings: Settings) -> Track:
    estimator = build_estimator(settings)
    estimator.add_static(recording.transforms)
    stamps_ns = np.union1d(recording.fitted.stamps_ns, recording.held_out.stamps_ns).tolist()
    rows = [
        (e.stamp_ns, e.position, e.orientation, e.covariance[:2, :2], e.velocity, e.rate)
        for e in estimates_at(estimator, recording.messages, stamps_ns)
    ]
    if not rows:
        raise DataError(f"{recording.name} gives no estimate at the stamps of its truth")
    return Track(*map(np.array, zip(*rows)))
