"""How much of an error comes from a wrong mount or a delay, which no noise setting can mend."""

from typing import Any

import numpy as np

from kf_estimator.geometry.vectors import rotate
from kf_estimator.offline.evaluation.track import Track


def geometric_share(estimate: Track, truth: Track) -> float:
    """Of the squared error: what one offset on the robot and one delay account for.

    The estimate has its twist, and is at stamps of the truth.
    """
    assert estimate.orientations is not None and estimate.velocities is not None
    _, own, true = np.intersect1d(estimate.stamps_ns, truth.stamps_ns, return_indices=True)
    errors = (estimate.positions[own] - truth.positions[true])[:, :2].T.ravel()
    causes: Any = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), estimate.velocities[own].T
    facing: Any = estimate.orientations[own].T
    A = np.column_stack([np.ravel(rotate(facing, cause)[:2]) for cause in causes])
    if not (errors.any() and np.isfinite(A).all() and np.isfinite(errors).all()):
        return 0.0
    explained = A @ np.linalg.lstsq(A, errors, rcond=None)[0]
    return float(explained @ explained / (errors @ errors))
