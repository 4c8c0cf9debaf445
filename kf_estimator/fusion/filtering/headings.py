"""Splits a belief into one hypothesis for each heading, and merges them again for the output."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.filters.interface import Filter, Gaussian
from kf_estimator.filters.space import NUMBER, as_row, moved, subtract
from kf_estimator.fusion.filtering.search import COUNT, SPACING
from kf_estimator.fusion.filtering.snapshot import Hypothesis, Snapshot
from kf_estimator.models.base import Model
from kf_estimator.models.layout import axes_in

UNLIKELY = -7.0
"""The log weight of the others, when there is already a heading that is probably right."""


def split(snapshot: Snapshot, gaussian: Gaussian) -> list[Hypothesis]:
    """Gaussians that face each way. A heading with a value keeps its lead and its spread."""
    layout = snapshot.model.layout
    headed = {each.sensor for each, track in snapshot.heard() if "yaw" in axes_in(track.axes)}
    direction = np.zeros(len(layout))
    direction[layout.index["yaw"]] = 1.0
    for name, block in layout.blocks.items():
        if block.opposes_heading and name.partition(".")[0] in headed:
            direction[layout.index[name]] = -1.0
    bank = [
        Hypothesis(turned(snapshot.model, gaussian, direction, k * SPACING), 0.0, k)
        for k in range(COUNT)
    ]
    if "yaw" not in snapshot.initialised:
        return bank
    return [Hypothesis(gaussian)] + [other._replace(log_weight=UNLIKELY) for other in bank[1:]]


def merged(model: Model, backend: Filter[Any], hypotheses: Sequence[Hypothesis]) -> Gaussian:
    """One Gaussian for all, with the strongest one's attitude: a mean would face no real way."""
    if len(hypotheses) == 1:
        return backend.moments(hypotheses[0].belief)
    space = model.layout.space
    gaussians = [backend.moments(hypothesis.belief) for hypothesis in hypotheses]
    weights = np.exp([hypothesis.log_weight for hypothesis in hypotheses])
    weights /= weights.sum()
    steps = subtract(space, np.array([g.mean for g in gaussians]), as_row(gaussians[0].mean))
    shift = np.where(space == NUMBER, weights @ steps, 0.0)
    for pair in model.world_pairs:  # A velocity goes with its heading.
        shift[model.layout.indices(pair)] = 0.0
    steps = steps - shift
    within = np.tensordot(weights, [g.covariance for g in gaussians], 1)
    return Gaussian(moved(space, gaussians[0].mean, shift), within + (steps.T * weights) @ steps)


def turned(model: Model, gaussian: Gaussian, direction: Array, angle: float) -> Gaussian:
    layout = model.layout
    mean = moved(layout.space, gaussian.mean, angle * direction)
    rotation = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    T = np.eye(len(layout))
    for names in model.world_pairs:
        pair = layout.indices(names)
        T[np.ix_(pair, pair)] = rotation
        if layout.space[pair[0]] == NUMBER:
            mean[pair + layout.surplus] = rotation @ mean[pair + layout.surplus]
    share = np.outer(direction, direction) * (SPACING / 2) ** 2
    return Gaussian(mean, T @ gaussian.covariance @ T.T + share)
