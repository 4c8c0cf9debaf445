"""One set of values, tried on the recordings and scored on two separate parts of their truth."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.config.nesting import merged, nest
from kf_estimator.config.settings import Settings
from kf_estimator.errors import DataError
from kf_estimator.fusion.mounts import MountFinder
from kf_estimator.messages.records import Transform
from kf_estimator.offline.bag_reader import Bag, Message
from kf_estimator.offline.recording import find_truth, sensor_messages
from kf_estimator.offline.run import estimates, estimates_at
from kf_estimator.offline.score import SETTLING_NS, Score, Scorer
from kf_estimator.offline.track import Track

Values = Mapping[str, Any]
"""Settings by their dotted keys."""

MOST_STAMPS = 300
"""Errors change slowly, so more stamps of a recording's truth add cost but no knowledge."""
STRETCHES = 12
"""Every third is held out. They are long, because neighbouring errors are much alike."""

LEAST_COVERAGE, COVERAGE_WEIGHT = 0.9, 0.5
"""Ten points of coverage below this weigh as much as 5% more error."""
HONEST_RATIO, RATIO_WEIGHT = 2.0, 0.1
"""A sigma more than this far from the error, either way, counts against the values too."""


@dataclass(frozen=True)
class Recording:
    """A bag, decoded once for all trials."""

    name: str
    messages: list[Message]
    transforms: list[Transform]
    fitted: Track
    held_out: Track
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

    def scores(self, values: Values) -> Scores:
        settings = settings_from(merged(self.parameters, nest(values)), self.folder)
        pairs = [_score(recording, settings) for recording in self.recordings]
        return Scores([fitted for fitted, _ in pairs], [held_out for _, held_out in pairs])


def cost(scores: Sequence[Score]) -> float:
    """Lower is better. 0.01 is worth 1% of error, on a recording of any accuracy."""
    total = 0.0
    for score in scores:
        dishonesty = abs(math.log(score.sigma_ratio or 1.0)) - math.log(HONEST_RATIO)
        total += math.log(max(score.rmse_m, 1e-9)) + RATIO_WEIGHT * max(dishonesty, 0.0)
        total += COVERAGE_WEIGHT * max(LEAST_COVERAGE - (score.coverage or 0.0), 0.0)
    return total / len(scores)


def load_recording(path: Path, truth_source: str, settings: Settings) -> Recording:
    with Bag(path) as bag:
        stream = sensor_messages(bag, build_estimator(settings), progress=True)
        truth, transforms = find_truth(bag, truth_source, settings), bag.static_transforms()
        messages = [each for each in stream if not isinstance(each[2], Exception)]
    spanned = [each.stamp_ns for each in estimates(build_estimator(settings), messages, 2.0)]
    if not spanned:
        raise DataError(f"{path} has no usable readings; `replay` says why")
    first_ns, last_ns = spanned[0] + SETTLING_NS, max(spanned)
    rows = np.flatnonzero((truth.stamps_ns >= first_ns) & (truth.stamps_ns <= last_ns))
    if len(rows) < 2 * STRETCHES:
        raise DataError(
            f"{truth_source} has {len(rows)} stamps from {first_ns / 1e9:.1f} to "
            f"{last_ns / 1e9:.1f} s, where {path} is scored, and tuning needs {2 * STRETCHES}; "
            "truth must be on the clock of the message headers"
        )
    rows = rows[:: math.ceil(len(rows) / MOST_STAMPS)]
    held = np.arange(len(rows)) * STRETCHES // len(rows) % 3 == 1
    fitted, held_out = (
        Track(truth.stamps_ns[part], truth.positions[part]) for part in (rows[~held], rows[held])
    )
    return Recording(str(path), messages, transforms, fitted, held_out, bag.warnings)


def _score(recording: Recording, settings: Settings) -> tuple[Score, Score]:
    estimator = build_estimator(settings)
    MountFinder(estimator, settings.frames.base).add(recording.transforms)
    # Both parts begin after the settling time, so none of their stamps is to be left out.
    fitted, held_out = (Scorer(t, -SETTLING_NS) for t in (recording.fitted, recording.held_out))
    stamps_ns = np.union1d(recording.fitted.stamps_ns, recording.held_out.stamps_ns).tolist()
    for estimate in estimates_at(estimator, recording.messages, stamps_ns):
        fitted.add_estimate(estimate)
        held_out.add_estimate(estimate)
    return fitted.result(), held_out.result()
