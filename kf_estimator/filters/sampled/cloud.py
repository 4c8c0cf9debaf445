"""A belief made of weighted states, and the ways to rearrange it that leave its meaning alone.

It is a mixture of normal distributions: each particle is the mean of one, and all share one
covariance, the *kernel*. Variance can pass from the kernel to the particles and back.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kf_estimator.compiled import Array, Indices
from kf_estimator.filters.interface import Gaussian
from kf_estimator.filters.sampled.modes import scatter, strongest_mode, weighted_mean
from kf_estimator.filters.sampled.resampling import low_variance, normalise
from kf_estimator.filters.sampled.weighing import require_finite
from kf_estimator.filters.space import NUMBER, add, subtract

SLACK = 2.0
"""The kernel may grow to this multiple of its share, so that draws are not made on every step."""
WIDEST_ANGLE = 0.1
"""The kernel is linearised, which holds for an angle up to about this deviation in radians."""
TRACE = 1e-4
"""The share of its variance that an emptied kernel keeps, so that it stays definite."""
LONE_MODE = 0.98
"""A mode with this much of the weight is the only one."""
NEIGHBOURS = 12
"""Enough to span the directions in which the belief extends about a particle."""
STRIDE = 0.7
"""Copies step this share of the way to a neighbour, which fills the gaps between particles."""
ROUND_OFF = 1e-12


class Cloud(NamedTuple):
    """Weighted particles that share a kernel."""

    mean: Array
    """The mean of the strongest mode."""
    states: Array
    log_weights: Array
    weights: Array
    kernel: Array
    mode: Array
    """Each particle's share of the strongest mode."""
    several_modes: bool
    ceiling: Array
    """The kernel's variance in each sampled component, past which it is due to be drawn from."""
    draws: int
    """How often random numbers were drawn. With the seed, it is the whole random state."""


@dataclass(frozen=True)
class Sampler:
    """Rearranges the clouds of one state space."""

    space: Indices
    sampled: Indices
    count: int
    seed: int
    finest: Array | float = 0.0
    """Modes closer than this, in each sampled component, are one."""

    @cached_property
    def share(self) -> float:
        """The kernel's share of the variance in the sampled components: Silverman's rule."""
        size = len(self.sampled)
        return float((4.0 / (self.count * (size + 2))) ** (2.0 / (size + 4)))

    def random(self, draws: int) -> np.random.Generator:
        return np.random.default_rng((self.seed, draws))

    def even(self, states: Array, kernel: Array, draws: int) -> Cloud:
        """A cloud of equally weighted particles."""
        weights = np.full(len(states), 1.0 / len(states))
        ceiling = np.zeros(len(self.sampled))
        return Cloud(
            states[0], states, np.log(weights), weights, kernel, weights, False, ceiling, draws
        )

    def surveyed(self, cloud: Cloud) -> Cloud:
        """The cloud with its strongest mode found afresh."""
        variances = np.abs(cloud.kernel.diagonal()[self.sampled])
        blur = np.maximum(np.sqrt(variances), self.finest)
        mean, inside = strongest_mode(self.space, cloud.states, cloud.weights, self.sampled, blur)
        mass = inside.sum()
        mode = inside / mass
        variances += mode @ subtract(self.space, cloud.states, mean[None])[:, self.sampled] ** 2
        return cloud._replace(
            mean=mean,
            mode=mode,
            several_modes=bool(mass < LONE_MODE),
            ceiling=SLACK * self._allowance(variances),
        )

    def recentred(self, cloud: Cloud) -> Cloud:
        """The cloud with its mean brought up to date, for the same members of the mode."""
        return cloud._replace(mean=weighted_mean(self.space, cloud.states, cloud.mode, cloud.mean))

    def steps(self, cloud: Cloud) -> Array:
        """The step from the mean to each particle."""
        return subtract(self.space, cloud.states, cloud.mean[None])

    def moments(self, cloud: Cloud) -> Gaussian:
        """The mean of the strongest mode, and the whole cloud's spread about it."""
        return Gaussian(cloud.mean, cloud.kernel + scatter(self.steps(cloud), cloud.weights))

    def mode_covariance(self, cloud: Cloud) -> Array:
        """That of the strongest mode alone."""
        return cloud.kernel + scatter(self.steps(cloud), cloud.mode)

    def spread(self, cloud: Cloud) -> Cloud:
        """Move what the kernel holds beyond its share into the particles, if that is due."""
        if not np.count_nonzero(cloud.kernel.diagonal()[self.sampled] > cloud.ceiling):
            return cloud
        total = _block(cloud.kernel, self.sampled)
        total += scatter(self.steps(cloud)[:, self.sampled], cloud.mode)
        allowance = self._allowance(total.diagonal())
        scale = np.sqrt(allowance / np.maximum(total.diagonal(), np.finfo(float).tiny))
        cloud = self._drawn(cloud, self.sampled, total * (scale[:, None] * scale))
        return cloud._replace(ceiling=SLACK * allowance)

    def emptied(self, cloud: Cloud, indices: Indices) -> Cloud:
        """Move all but a trace of the kernel's variance in these components into the particles."""
        return self._drawn(cloud, indices, TRACE * _block(cloud.kernel, indices))

    def gathered(self, cloud: Cloud, share: float) -> Cloud:
        """Move a share of the particles' variance into the kernel (Liu and West's shrinkage)."""
        steps = self.steps(cloud)
        kernel = cloud.kernel + share * scatter(steps, cloud.mode)
        states = add(self.space, cloud.mean[None], np.sqrt(1.0 - share) * steps)
        return cloud._replace(states=states, kernel=kernel)

    def resampled(self, cloud: Cloud) -> Cloud:
        """Equal weights again. Copies of a particle part by a draw from the kernel."""
        if cloud.several_modes:  # Shrinking would draw them together.
            copies, _, parted = self.copied(cloud)
            return self.surveyed(copies._replace(states=parted))
        # A blur wider than the gaps between particles would only wipe out detail.
        gap_share = 12.0 * self.count ** (-2.0 / len(self.sampled))
        cloud = self.gathered(cloud, min(self.share, gap_share))
        parents = low_variance(cloud.weights, self.random(cloud.draws).random())
        copies = self.even(cloud.states.take(parents, axis=0), cloud.kernel, cloud.draws + 1)
        half = 0.5 * _block(cloud.kernel, self.sampled)
        return self.surveyed(self._drawn(copies, self.sampled, half))

    def copied(self, cloud: Cloud) -> tuple[Cloud, Indices, Array]:
        """An evenly weighted cloud of copies, their parents, and the copies parted.

        Each copy but a parent's first takes a random step towards or away from the parent's
        neighbours. That follows the belief's own shape, be it a ring or many separate peaks.
        """
        from scipy.spatial import cKDTree  # Slow to load, and many runs never need it.

        random = self.random(cloud.draws)
        parents = low_variance(cloud.weights, random.random())
        copies = self.even(cloud.states.take(parents, axis=0), cloud.kernel, cloud.draws + 1)
        first = np.diff(parents, prepend=-1) > 0
        survivors, family = copies.states[first], np.cumsum(first) - 1
        places = subtract(self.space, survivors, cloud.mean[None])[:, self.sampled]
        places /= np.maximum(places.std(axis=0), ROUND_OFF)
        count = min(NEIGHBOURS, len(survivors))
        near = cKDTree(places).query(places, list(range(1, count + 1)), eps=1.0)[1]
        steps = np.zeros((len(parents), len(self.space)))
        for _ in range(len(self.sampled) + 1):
            others = survivors[near[family, random.integers(count, size=len(parents))]]
            strides = random.standard_normal(len(parents)) * ~first
            steps += strides[:, None] * subtract(self.space, others, copies.states)
        steps *= STRIDE / np.sqrt(len(self.sampled) + 1)
        return copies._replace(mean=cloud.mean), parents, add(self.space, copies.states, steps)

    @cached_property
    def _widest(self) -> Array:
        return np.where(self.space[self.sampled] == NUMBER, np.inf, WIDEST_ANGLE**2)

    def _allowance(self, variances: Array) -> Array:
        allowance: Array = np.minimum(np.maximum(self.share * variances, 0.0), self._widest)
        return allowance

    def _drawn(self, cloud: Cloud, indices: Indices, limit: Array) -> Cloud:
        """Draw until the kernel is within `limit` on `indices`. The rest is conditioned on that."""
        W = _whitening(limit)
        ratios, directions = np.linalg.eigh(W.T @ _block(cloud.kernel, indices) @ W)
        over = ratios > 1.0
        if not over.any():
            return cloud
        # Along each direction u the kernel has the variance λ, of which λ - 1 is drawn, and the
        # whole state follows by its regression on u, cov(x, u) / λ.
        ratios = ratios[over]
        G = cloud.kernel[:, indices] @ W @ directions[:, over] * (np.sqrt(ratios - 1.0) / ratios)
        noise = self.random(cloud.draws).standard_normal((len(ratios), len(cloud.states)))
        noise -= noise.dot(cloud.weights)[:, None]
        # The draws are given unit covariance exactly, unless too few particles count for that.
        variances, axes = np.linalg.eigh((noise * cloud.weights).dot(noise.T))
        unit = axes / np.sqrt(np.maximum(variances, 0.5)) @ axes.T
        states = add(self.space, cloud.states, np.dot(noise.T, unit @ G.T))
        return cloud._replace(states=states, kernel=cloud.kernel - G @ G.T, draws=cloud.draws + 1)


def reweighted(cloud: Cloud, log_density: Array) -> tuple[Cloud, float]:
    """The cloud with its weights multiplied by a likelihood, and the log evidence."""
    log_weights = cloud.log_weights + log_density
    weights, evidence = normalise(log_weights)
    require_finite(evidence)
    return cloud._replace(log_weights=log_weights - evidence, weights=weights), evidence


def _block(covariance: Array, indices: Indices) -> Array:
    """The covariance of these components."""
    return covariance.take(indices, axis=0).take(indices, axis=1)


def _whitening(covariance: Array) -> Array:
    """`W` with `Wᵀ C W = I`, with no column for a direction that has no variance."""
    variances = covariance.diagonal()
    scale = 1.0 / np.sqrt(np.where(variances > ROUND_OFF**4, variances, np.inf))
    values, vectors = np.linalg.eigh(covariance * (scale[:, None] * scale))
    kept = values > ROUND_OFF
    W: Array = scale[:, None] * vectors[:, kept] / np.sqrt(values[kept])
    return W
