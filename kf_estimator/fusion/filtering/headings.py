"""Finds the heading from motion, by keeping one hypothesis for each point of the compass rose.

Each is close enough to its truth for a linearisation to hold. Position readings weigh them, until
one is left. Whatever the backend, this is the only way in which the heading is found.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.filters.interface import Filter, Gaussian
from kf_estimator.filters.space import NUMBER, as_row, moved, subtract
from kf_estimator.fusion.filtering.snapshot import Hypothesis, Snapshot
from kf_estimator.models.base import Model
from kf_estimator.models.layout import VELOCITY, axes_in

COUNT = 8
SPACING = 2.0 * math.pi / COUNT
UNLIKELY = -7.0
"""The log weight of the others, when there is already a heading that is probably right."""
HOPELESS = -14.0
"""A hypothesis whose log weight falls this far below the strongest is dropped."""
LAG_NOISE, LEAST_CHANGE = 0.25, 0.1
"""m/√m, for the way that a speed has run ahead of its recent mean, if by over so many m/s."""


def unseen_travel(snapshot: Snapshot) -> float:
    """In m²/s, during the search. The wheels' lag is still unknown, and acts along a heading that
    is too: a precise position would take that for a fault.

    Not beside readings that each give a part of the position, as every heading would fit those.
    """
    heard = list(snapshot.heard())
    if snapshot.rig.facts.plain or any(channel.indirect for channel, _ in heard):
        return 0.0
    trends = (
        track.trend for each, track in heard if each.axes == VELOCITY and not each.in_world_axes
    )
    change = max((abs(each.last[0] - each.level[0]) for each in trends), default=0.0)
    return LAG_NOISE**2 * change if change > LEAST_CHANGE else 0.0


def split(snapshot: Snapshot, gaussian: Gaussian) -> list[Hypothesis]:
    """Gaussians that face each way. A heading with a value keeps its lead and its spread."""
    layout = snapshot.model.layout
    compasses = {each.sensor for each, track in snapshot.heard() if "yaw" in axes_in(track.axes)}
    direction = np.zeros(len(layout))
    direction[layout.index["yaw"]] = 1.0
    for name, block in layout.blocks.items():
        if block.opposes_heading and name.partition(".")[0] in compasses:
            direction[layout.index[name]] = -1.0
    bank = [
        Hypothesis(turned(snapshot.model, gaussian, direction, k * SPACING), 0.0, k)
        for k in range(COUNT)
    ]
    if "yaw" not in snapshot.initialised:
        return bank
    return [Hypothesis(gaussian)] + [other._replace(log_weight=UNLIKELY) for other in bank[1:]]


def survivors(snapshot: Snapshot, ranked: Sequence[Hypothesis]) -> tuple[Hypothesis, ...]:
    """Without those that are hopeless, or that have come round to the strongest one's heading."""
    layout, backend = snapshot.model.layout, snapshot.backend
    yaw, strongest = layout.index["yaw"], backend.moments(ranked[0].belief)
    near = min(math.sqrt(strongest.covariance[yaw, yaw]), SPACING / 2)
    means = np.array([hypothesis.belief.mean for hypothesis in ranked])
    apart = np.abs(subtract(layout.space, means, as_row(strongest.mean))[:, yaw])
    others = zip(ranked[1:], apart[1:])
    return ranked[0], *(h for h, angle in others if h.log_weight > HOPELESS and angle > near)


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
