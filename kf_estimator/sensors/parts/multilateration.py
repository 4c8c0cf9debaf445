"""A first position from ranges alone."""

import numpy as np

from kf_estimator.compiled import Array

RELATIVE_ERROR = 0.05
"""The ranges are not calibrated yet, and were taken while the robot moved."""
WIDEST_SIGMA = 100.0
ITERATIONS = 30


def multilaterate(ranges: Array, guess: Array, size: int, sigma: float) -> tuple[Array, Array]:
    """The position that fits rows of (range, beacon x, y, z), and its covariance.

    Only the first `size` coordinates are solved for. Where the beacons leave a choice, as when
    all hang at one height, the solution on the side of `guess` is taken.
    """
    distances, beacons = ranges[:, 0], ranges[:, 1:]
    variances = sigma**2 + (RELATIVE_ERROR * distances) ** 2
    reach = float(distances.mean())
    prior = np.eye(size) / min(reach + sigma, WIDEST_SIGMA) ** 2
    centre = beacons.mean(axis=0)
    starts = [guess[:size]] + [
        centre[:size] + reach * unit for unit in (*-np.eye(size), *np.eye(size))
    ]
    best, best_cost = (guess, np.eye(size)), np.inf
    for start in starts:
        position = np.concatenate([start + 1e-3, guess[size:]])
        for _ in range(ITERATIONS):  # Gauss-Newton, damped by the prior.
            offsets = position - beacons
            expected = np.maximum(np.linalg.norm(offsets, axis=1), 1e-9)
            H = offsets[:, :size] / expected[:, None]
            information = prior + H.T @ (H / variances[:, None])
            residuals = distances - expected
            position[:size] += np.linalg.solve(information, H.T @ (residuals / variances))
        cost = float(np.sum(residuals**2 / variances))
        if cost < best_cost - 1.0:  # An earlier start wins unless this one is clearly better.
            best, best_cost = (position, information), cost
    covariance = np.eye(3)
    misfit = max(1.0, best_cost / len(ranges))
    covariance[:size, :size] = np.linalg.solve(best[1], np.eye(size)) * misfit
    largest = float(np.diag(covariance).max())
    return best[0], covariance * min(1.0, WIDEST_SIGMA**2 / largest)
