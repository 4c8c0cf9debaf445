"""The histogram filter: a probability for each cell of a grid.

Each cell also keeps where in it the probability lies, and noise too small to reach the next cell
waits in a covariance that all cells share. So steps of much less than a cell neither stall the
belief nor blur it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kf_estimator.compiled import Array, Indices
from kf_estimator.declare import setting
from kf_estimator.errors import SettingsError
from kf_estimator.filters.drift import advance
from kf_estimator.filters.gaussian.ekf import ExtendedKalmanFilter
from kf_estimator.filters.interface import (
    NOTHING,
    OPEN_GATE,
    Gate,
    Gaussian,
    Innovation,
    Likelihood,
    Measurement,
    Motion,
    Need,
    Region,
)
from kf_estimator.filters.sampled.cloud import TRACE, Cloud, Sampler, reweighted
from kf_estimator.filters.sampled.cloud_reading import CloudReading
from kf_estimator.filters.sampled.grid import Grid
from kf_estimator.filters.sampled.weighing import (
    IMPOSSIBLE,
    log_densities,
    log_normal,
    require_finite,
)
from kf_estimator.filters.space import ANGLE, plain_space, surplus

MOST_CELLS = 1_000_000
"""A step over this many takes about a second."""
DUE = 0.25
"""The variance, in cells squared, at which waiting noise is spread over the grid."""
REACH = 5.0
"""Noise is spread out to this many standard deviations."""


@dataclass(frozen=True, kw_only=True)
class HistogramSettings:
    low: tuple[float, ...] = setting((), "", "Low edge of the grid, for each state.")
    high: tuple[float, ...] = setting((), "", "High edge of the grid, for each state.")
    cells: tuple[int, ...] = setting(
        (), "", f"Number of cells along each state; at most {MOST_CELLS:,} in all.", at_least=1
    )


class HistogramFilter:
    """For beliefs of any shape over up to three states, continuous or discrete."""

    meets: ClassVar = frozenset({Need.NONLINEAR, Need.NON_GAUSSIAN, Need.DISCRETE})

    def __init__(
        self, space: Indices | None = None, settings: HistogramSettings | None = None
    ) -> None:
        self._grid = grid = _grid(space, settings or HistogramSettings())
        every = np.arange(len(grid.space))
        self._sampler = Sampler(grid.space, every, math.prod(grid.shape), 0, grid.widths)
        self._ekf = ExtendedKalmanFilter(grid.space)

    def start(self, gaussian: Gaussian) -> Cloud:
        """The part of a normal distribution that lies on the grid."""
        mean, covariance = self._ekf.start(gaussian)
        require_finite(mean, covariance)
        return self._spread(self._cloud(self._grid.clamped(mean[None]), np.ones(1), covariance))

    def start_uniform(self, gaussian: Gaussian, region: Region) -> Cloud:
        """Equal probability for the cells in the region, following `gaussian` otherwise."""
        mean, covariance = self._ekf.start(gaussian)
        grid, inside = self._grid, list(region.indices)
        states = grid.centres()
        weights = np.ones(len(states)) if region.allowed is None else region.allowed(states) * 1.0
        for k, low, high in zip(inside, region.low, region.high):
            above = states[:, k] - low
            above = above % math.tau if grid.space[k] == ANGLE else above
            weights *= (above >= 0.0) & (above <= high - low)
        if not weights.any():
            raise SettingsError("No cell of the grid lies in the starting region.")
        within_cell = np.diag(grid.widths**2 / 12.0)
        steps = self._sampler.steps(self._cloud(states, weights, within_cell)._replace(mean=mean))
        steps[:, inside] = 0.0
        covariance[inside, :] = covariance[:, inside] = 0.0
        densities = log_normal(steps, covariance + within_cell)[weights > 0.0]
        cloud = self._cloud(states[weights > 0.0], weights[weights > 0.0], within_cell)
        return self._sampler.surveyed(reweighted(cloud, densities)[0])

    def predict(self, belief: Cloud, motion: Motion, dt: float = 1.0) -> Cloud:
        """The belief `dt` later. What would leave the grid stops at its edge."""
        if motion.outcomes is not None:
            return self._jumped(*motion.outcomes(self._grid.snapped(belief.states), dt), belief)
        substeps, dt, _ = motion.substeps(dt)
        for _ in range(substeps):
            _, kernel = self._ekf.predict(Gaussian(belief.mean, belief.kernel), motion, dt)
            states = advance(*motion[:4], belief.states, dt)
            require_finite(states)
            belief = self._spread(belief._replace(states=self._grid.clamped(states), kernel=kernel))
        return belief

    def update(
        self, belief: Cloud, measurement: Measurement, gate: Gate = OPEN_GATE
    ) -> tuple[Cloud, Innovation]:
        """The belief after a reading."""
        reading = CloudReading(self._sampler, belief, measurement)
        innovation = reading.judged(belief, gate)
        if innovation.weight == 0.0:
            return belief, innovation
        S = reading.S(belief) + TRACE**2 * reading.scatter
        cloud, _ = reweighted(belief, log_normal(reading.residuals, S))
        if not reading.curved:
            cloud = reading.corrected(cloud, reading.residuals)
        return self._sampler.surveyed(cloud), innovation

    def weigh(self, belief: Cloud, likelihood: Likelihood) -> tuple[Cloud, Innovation]:
        """The belief after a reading of any kind. One that no cell explains is rejected."""
        densities = log_densities(likelihood.log_density, belief.states)
        if (belief.log_weights + densities).max() == -math.inf:
            return belief, IMPOSSIBLE
        cloud, evidence = reweighted(belief, densities)
        return self._sampler.surveyed(cloud), Innovation(NOTHING, math.nan, 1.0, evidence)

    def moments(self, belief: Cloud) -> Gaussian:
        """The mean of the strongest mode, and the whole belief's spread about it."""
        return self._sampler.moments(belief)

    def support(self, belief: Cloud) -> tuple[Array, Array]:
        """The centre and probability of every cell. The last component runs fastest."""
        return self._grid.centres(), self._grid.histogram(belief.states, belief.weights)

    def _cloud(self, states: Array, weights: Array, kernel: Array) -> Cloud:
        weights = weights / weights.sum()
        with np.errstate(divide="ignore"):
            log_weights = np.log(weights)
        even = self._sampler.even(states, kernel, 0)
        return even._replace(weights=weights, log_weights=log_weights)

    def _jumped(self, ends: Array, chances: Array, belief: Cloud) -> Cloud:
        """The law of total probability over discrete states."""
        weights = (belief.weights[:, None] * chances).ravel()
        ends = np.ascontiguousarray(ends, dtype=float).reshape(len(weights), -1)
        require_finite(ends, weights)
        states, weights, lost = self._grid.collected([(self._grid.snapped(ends), weights)])
        return self._sampler.surveyed(self._cloud(states, weights, np.zeros_like(lost)))

    def _spread(self, cloud: Cloud) -> Cloud:
        """Convolve with the waiting noise, along each of its axes on which that is due."""
        widths = self._grid.widths
        variances, axes = np.linalg.eigh(cloud.kernel / np.outer(widths, widths))
        for variance, axis in zip(variances, axes.T):
            if variance > DUE:
                step = axis * widths
                states, weights, lost = self._grid.collected(self._shifted(cloud, step, variance))
                kernel = cloud.kernel - variance * np.outer(step, step) + lost
                cloud = self._cloud(states, weights, kernel)
        return self._sampler.surveyed(cloud)

    def _shifted(self, cloud: Cloud, step: Array, variance: float) -> Iterator[tuple[Array, Array]]:
        """Batches of weighted copies of the belief, at normally distributed multiples of `step`."""
        spacing = min(1.0, math.sqrt(variance))
        reach = min(REACH * math.sqrt(variance), math.hypot(*self._grid.shape))
        taps = spacing * np.arange(-math.ceil(reach / spacing), math.ceil(reach / spacing) + 1)
        for batch in np.array_split(taps, 1 + len(taps) * len(cloud.states) // MOST_CELLS):
            states = (cloud.states + batch[:, None, None] * step).reshape(-1, len(step))
            weights = np.outer(np.exp(-0.5 * batch**2 / variance), cloud.weights).ravel()
            yield states, weights * self._grid.holds(states)


def _grid(space: Indices | None, settings: HistogramSettings) -> Grid:
    low, high = np.array(settings.low, dtype=float), np.array(settings.high, dtype=float)
    shape = tuple(int(count) for count in settings.cells)
    space = plain_space(len(shape)) if space is None else space
    if not 1 <= len(space) <= 3 or surplus(space):
        raise SettingsError(f"A histogram covers one to three plain states, not {len(space)}.")
    if not len(low) == len(high) == len(shape) == len(space):
        raise SettingsError(
            f"The histogram's low, high and cells each need {len(space)} values, one a state."
        )
    if not (np.isfinite(high - low).all() and (high > low).all() and min(shape) >= 1):
        raise SettingsError("The histogram needs high above low, and a cell, for each state.")
    if math.prod(shape) > MOST_CELLS:
        raise SettingsError(
            f"The histogram has {math.prod(shape):,} cells, and the limit is {MOST_CELLS:,}. "
            "Use fewer, or the particle backend."
        )
    # A turn that was typed as ±3.14 is meant to close.
    extents = np.where((space == ANGLE) & (high - low > 0.99 * math.tau), math.tau, high - low)
    return Grid(space, 0.5 * (low + high), extents / shape, shape)
