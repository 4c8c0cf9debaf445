"""What landmarks and a receiver's velocity are worth on real recordings. `accuracy.py` runs it."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from table import Row

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.config.yaml_file import read_parameters
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.evaluation.score import Scorer
from kf_estimator.offline.evaluation.truth import read_truth
from kf_estimator.offline.playback import estimates

LANDMARK_RECORDING, LANDMARK_GOALS_M = "mrclam7_r3", {"ekf": 0.22, "particle": 0.30}
VELOCITY_RECORDING, VELOCITY_GOAL = "kingston", 0.5
"""The most that the error may be with the velocity, as a share of that without."""
GAP_S, GAP_STARTS_S = 60, range(720, 3420, 180)
"""The car stands for the first nine minutes. Two minutes of fixes follow each gap."""


def landmark_rows(data: Path) -> list[Row]:
    """With no start pose. The whole run is scored, with the time before the pose is found."""
    source, rows = data / LANDMARK_RECORDING, []
    given, truth = read_parameters(source / "config.yaml"), read_truth(source / "truth.tum")
    places = given["sensors"].pop("uwb")["beacons"]
    given["sensors"]["camera"] = {"type": "landmark", "topic": "/landmarks", "landmarks": places}
    messages = _messages(source, given)
    for backend, goal_m in LANDMARK_GOALS_M.items():
        scorer = Scorer(truth, messages[0][2].stamp_ns)
        for estimate in _estimates(given | {"backend": backend}, messages):
            scorer.add_estimate(estimate)
        what = f"`{source.name}`, landmarks' range and bearing, {backend}: RMSE"
        rows.append(Row(what, "m", scorer.result().rmse_m, goal_m))
    return rows


def velocity_rows(data: Path) -> list[Row]:
    """With no wheels. `planar` uses only the gyro, and `inertial` the accelerometer too."""
    source, rows = data / VELOCITY_RECORDING, []
    given = read_parameters(source / "config.yaml")
    del given["sensors"]["wheels"]
    velocity = {"type": "twist", "topic": "/gps/vel", "velocity_frame": "enu"}
    for model in ("planar", "inertial"):
        without = given | {"model": model}
        aided = without | {"sensors": without["sensors"] | {"velocity": velocity}}
        ours, peer = (_error_after_gaps(source, each) for each in (aided, without))
        what = f"`{source.name}`, {model}, with `/gps/vel`: RMS error after {GAP_S} s without fixes"
        rows.append(Row(what, "m", ours, VELOCITY_GOAL, peer, "without it"))
    return rows


def _error_after_gaps(source: Path, parameters: dict) -> float:
    messages, truth = _messages(source, parameters), read_truth(source / "truth.tum")
    first_ns, fixes = messages[0][2].stamp_ns, parameters["sensors"]["gps"]["topic"]
    starts_ns = [first_ns + start_s * SECOND_NS for start_s in GAP_STARTS_S]
    gaps = [range(start_ns, start_ns + GAP_S * SECOND_NS) for start_ns in starts_ns]
    kept = [
        each
        for each in messages
        if each[0] != fixes or not any(each[2].stamp_ns in gap for gap in gaps)
    ]
    last = {
        gap: each for each in _estimates(parameters, kept) for gap in gaps if each.stamp_ns in gap
    }
    errors = []
    for estimate in last.values():
        place = [
            np.interp(estimate.stamp_ns, truth.stamps_ns, truth.positions[:, k]) for k in (0, 1)
        ]
        errors.append(math.dist(estimate.position[:2], place))
    return math.sqrt(np.mean(np.square(errors)))


def _messages(source: Path, parameters: dict) -> list:
    with Bag(source / "bag") as bag:
        return list(bag.messages(each["topic"] for each in parameters["sensors"].values()))


def _estimates(parameters: dict, messages: list) -> Iterator[Estimate]:
    settings = settings_from(parameters)
    return estimates(build_estimator(settings), messages, settings.rate)
