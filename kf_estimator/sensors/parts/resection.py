"""A first pose from sightings of landmarks, which were taken while the robot moved.

Dead reckoning gives the path between the sightings, but not where it lies or which way it runs.
The unknowns are the place at its end, and the angle by which it has to be turned.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.geometry.vectors import wrapped

RELATIVE_RANGE_ERROR = 0.05
"""The ranges are not calibrated yet."""
DRIFT_M_S, DRIFT_RAD_S = 0.05, 0.02
"""How quickly a sighting ages."""
STARTS, ITERATIONS, STEP = 8, 25, 1e-5
LARGEST_TURN_SIGMA = 0.25
"""Radians. A wider heading is too much for one linearisation."""
LARGEST_SHARE = 0.35
"""Likewise for the position's sigma, as a share of the landmarks' distance."""
RIVAL_COST, LARGEST_MISFIT = 16.0, 16.0
"""Four sigmas, squared: how much worse another pose must fit, and how badly the best may."""


class Glimpse(NamedTuple):
    """One sighting, in the level frame of the dead reckoning. What was not measured is NaN."""

    age_s: float
    origin: tuple[float, float]
    """Where the sensor was."""
    landmark: tuple[float, float]
    """In the world frame."""
    distance: float
    direction: float


class Resection(NamedTuple):
    position: tuple[float, float]
    turn: float
    covariance: Array
    """Of x, y and the turn."""


def resect(
    glimpses: Sequence[Glimpse],
    end: Sequence[float],
    sigmas: tuple[float, float],
    turn_sigma: float,
) -> Resection | None:
    """None while the sightings leave a choice, or contradict each other.

    `end` is where dead reckoning now puts the sensor, `sigmas` are those of a range and a bearing,
    and `turn_sigma` says how well its heading is known already.
    """
    ages, origins, landmarks, distances, directions = map(np.array, zip(*glimpses))
    back = (origins - end[:2]) @ (1.0, 1.0j)
    places = landmarks @ (1.0, 1.0j)
    range_sigmas = np.hypot(sigmas[0], RELATIVE_RANGE_ERROR * distances) + DRIFT_M_S * ages
    bearing_sigmas = sigmas[1] + DRIFT_RAD_S * ages

    def misfits(poses: Array) -> Array:
        turn = poses[:, 2:]
        sight = places - (poses[:, :2] @ (1.0, 1.0j))[:, None] - back * np.exp(1.0j * turn)
        parts = (
            (np.abs(sight) - distances) / range_sigmas,
            wrapped(np.angle(sight) - turn - directions) / bearing_sigmas,
            wrapped(turn) / turn_sigma,
        )
        return np.nan_to_num(np.hstack(parts))

    centre = places.mean()
    reach = float(np.nanmax([*distances, 2.0 * np.abs(places - centre).max(), 1.0]))
    starts = np.append(
        centre + reach * np.exp(2.0j * np.pi * np.arange(STARTS) / STARTS), centre + STEP
    )
    turns = np.nan_to_num(np.angle(places[-1] - starts) - directions[-1])
    poses = np.column_stack((starts.real, starts.imag, turns))
    damping = np.diag([reach**-2.0, reach**-2.0, 0.1])
    for _ in range(ITERATIONS):  # Gauss-Newton from every start at once.
        r = misfits(poses)
        J = np.stack([misfits(poses + STEP * unit) - r for unit in np.eye(3)], axis=2) / STEP
        information = J.transpose(0, 2, 1) @ J + damping
        steps = np.linalg.solve(information, J.transpose(0, 2, 1) @ r[..., None])[..., 0]
        poses -= steps / np.maximum(1.0, 2.0 * np.hypot(*steps.T[:2]) / reach)[:, None]
    costs = np.square(misfits(poses)).sum(axis=1)
    best = int(costs.argmin())
    spare = np.isfinite(distances).sum() + np.isfinite(directions).sum() - 2
    misfit = max(1.0, costs[best] / max(spare, 1))
    covariance = np.linalg.inv(information[best]) * misfit
    sigma = math.sqrt(covariance[0, 0] + covariance[1, 1])
    apart = np.hypot(*(poses - poses[best]).T[:2]) > 3.0 * sigma
    if (
        misfit > LARGEST_MISFIT
        or sigma > LARGEST_SHARE * reach
        or (np.isfinite(directions).any() and covariance[2, 2] > LARGEST_TURN_SIGMA**2)
        or (costs[apart] < costs[best] + RIVAL_COST * misfit).any()
    ):
        return None
    x, y, turn = poses[best].tolist()
    return Resection((x, y), turn, covariance)
