"""Widens the prior of a constant that the readings have plainly contradicted.

A gyro that was zeroed in a turn is far outside any usual bias. The narrow prior would hold the
estimate back for minutes, and push the rest of the error into other sensors' calibration.
"""

import numpy as np

from kf_estimator.filters.interface import Gaussian
from kf_estimator.filters.space import moved
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.models.layout import Layout

INTERVAL_NS = 500_000_000
CONTRADICTED, WIDER = 3.0, 5.0
"""An estimate that is so many of the prior's sigmas out gets a prior so many times wider."""
MOSTLY_READINGS = 0.5
"""Its variance has to be under this share of the prior's, so that the readings are what say so."""


def reopen(snapshot: Snapshot) -> None:
    layout, backend = snapshot.model.layout, snapshot.backend
    snapshot.status.reopening_ns = snapshot.stamp_ns + INTERVAL_NS
    values = snapshot.mean.tolist()[layout.surplus :]
    for k, block in () if snapshot.model.starts_itself else layout.reopening:
        if abs(values[k] - block.value) > CONTRADICTED * block.sigma and k not in snapshot.reopened:
            beliefs = [backend.moments(each.belief) for each in snapshot.hypotheses]
            if all(P[k, k] < MOSTLY_READINGS * block.sigma**2 for _, P in beliefs):
                snapshot.reopened |= {k}
                snapshot.hypotheses = tuple(
                    each._replace(belief=backend.start(_with_wider_prior(layout, belief, k)))
                    for each, belief in zip(snapshot.hypotheses, beliefs)
                )


def _with_wider_prior(layout: Layout, belief: Gaussian, k: int) -> Gaussian:
    """The ratio of the two priors is a reading of the stated value with a negative variance."""
    (x, P), block = belief, layout.block_at[k]
    gain = P[k] / (P[k, k] + block.sigma**2 / (WIDER**-2 - 1.0))
    step = gain * (block.value - x[k + layout.surplus])
    return Gaussian(moved(layout.space, x, step), P - np.outer(gain, P[k]))
