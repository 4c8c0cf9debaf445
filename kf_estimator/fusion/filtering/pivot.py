"""Keeps the base where it is, when the point whose position the state holds moves about it."""

import numpy as np

from kf_estimator.filters.interface import Gaussian
from kf_estimator.filters.space import moved
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.geometry.vectors import Vector, minus
from kf_estimator.models.layout import POSITION


def follow_mount(snapshot: Snapshot) -> None:
    """That point is a sensor's mount, which TF may give only after the first readings."""
    model, before = snapshot.model, snapshot.pose().position
    snapshot.lever, snapshot.control = model.lever, model.control()
    put_base_at(snapshot, before)


def put_base_at(snapshot: Snapshot, position: Vector) -> None:
    layout, shift = snapshot.model.layout, minus(position, snapshot.pose().position)
    spread_out = snapshot.status.located and not isinstance(snapshot.hypotheses[0].belief, Gaussian)
    if spread_out or not any(shift):  # Drawing particles again would merge their modes.
        return
    backend = snapshot.backend
    step, indices = np.zeros(len(layout)), layout.indices(POSITION)
    step[indices] = shift[: len(indices)]
    gaussians = (backend.moments(each.belief) for each in snapshot.hypotheses)
    snapshot.hypotheses = tuple(
        each._replace(belief=backend.start(Gaussian(moved(layout.space, mean, step), P)))
        for each, (mean, P) in zip(snapshot.hypotheses, gaussians)
    )
