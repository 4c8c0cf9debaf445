"""The particle filter, Rao-Blackwellised.

Particles carry the shape of the belief in the sampled components. What they leave open is a
normal distribution about each, with one covariance for all, which an EKF keeps. So a thousand
particles serve a state of twenty components, and an exact reading does not starve them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kf_estimator.compiled import Array, Indices
from kf_estimator.declare import setting
from kf_estimator.errors import SettingsError
from kf_estimator.filters.algebra import cholesky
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
from kf_estimator.filters.sampled.resampling import bearable_exponent, effective_size, normalise
from kf_estimator.filters.sampled.weighing import (
    IMPOSSIBLE,
    log_densities,
    log_normal,
    require_finite,
)
from kf_estimator.filters.space import add, moved, plain_space, subtract, surplus

COLLAPSE = 0.1
"""One reweighting may cut the effective sample size to this share of what it was, and no lower."""
STAGE = 0.75
"""The same for each stage of a likelihood, which has no kernel to soften it. A lone mode
may take four stages' worth at once, so that tracking costs one evaluation."""
MOST_STAGES = 10
"""A sharper likelihood is applied in stages. What is left of it after these many is dropped."""
MOST_ROUNDS = 200
"""Rounds of drawing from a region, which finds an allowed part as small as a few thousandths."""
SPARE_CLOUDS = 12
"""Twice this many arrays of a cloud's size cover what a step allocates, with the gaps between."""
LARGEST_BLOCK = 4_000_000
"""Numbers in the largest block that glibc's allocator adapts to, which is under 32 MiB."""


@dataclass(frozen=True, kw_only=True)
class ParticleSettings:
    count: int = setting(1000, "", "Number of particles.", at_least=10, at_most=1_000_000)
    seed: int = setting(0, "", "Seed of the random draws.", at_least=0)
    resample_below: float = setting(
        0.5,
        "",
        "Resample when the effective sample size falls below this share of the count.",
        at_least=0.0,
        at_most=1.0,
    )


class ParticleFilter:
    """For beliefs of any shape. It samples the components in `sampled`, or else all of them."""

    meets: ClassVar = frozenset({Need.NONLINEAR, Need.NON_GAUSSIAN, Need.MANY_STATES})

    def __init__(
        self,
        space: Indices | None = None,
        settings: ParticleSettings | None = None,
        sampled: Indices | None = None,
    ) -> None:
        self._space = space
        self._settings = settings or ParticleSettings()
        self._sampled = None if sampled is None or not len(sampled) else np.array(sampled, np.int64)
        self._ekf = ExtendedKalmanFilter(space)
        self._samplers: dict[int, Sampler] = {}

    def start(self, gaussian: Gaussian) -> Cloud:
        """Particles drawn from a normal distribution."""
        mean, covariance = self._ekf.start(gaussian)
        require_finite(mean, covariance)
        sampler = self._sampler(covariance)
        return sampler.spread(sampler.even(np.tile(mean, (sampler.count, 1)), covariance, 0))

    def start_uniform(self, gaussian: Gaussian, region: Region) -> Cloud:
        """Particles spread evenly over the region, which follow `gaussian` otherwise."""
        mean, kernel = self._ekf.start(gaussian)
        sampler = self._sampler(kernel)
        kernel[region.indices, :] = kernel[:, region.indices] = 0.0
        kernel[region.indices, region.indices] = (TRACE * np.subtract(region.high, region.low)) ** 2
        return sampler.surveyed(sampler.even(_uniform(sampler, mean, region), kernel, 1))

    def predict(self, belief: Cloud, motion: Motion, dt: float = 1.0) -> Cloud:
        """The belief `dt` later, in sub-steps no longer than the motion allows."""
        sampler = self._sampler(belief.kernel)
        substeps, dt, _ = motion.substeps(dt)
        for _ in range(substeps):
            belief = sampler.spread(belief)
            near, kernel = self._ekf.predict(Gaussian(belief.mean, belief.kernel), motion, dt)
            states = advance(*motion[:4], belief.states, dt)
            belief = sampler.recentred(belief._replace(mean=near, states=states, kernel=kernel))
            require_finite(belief.mean)
        # A user's motion may part one mode into two. A robot's modes change with its readings.
        whole = len(sampler.sampled) == len(sampler.space)
        return sampler.surveyed(belief) if whole and motion.matrices is None else belief

    def update(
        self, belief: Cloud, measurement: Measurement, gate: Gate = OPEN_GATE
    ) -> tuple[Cloud, Innovation]:
        """The belief after a reading."""
        sampler = self._sampler(belief.kernel)
        cloud = sampler.spread(belief)
        reading = CloudReading(sampler, cloud, measurement)
        innovation = reading.judged(cloud, gate)
        if innovation.weight == 0.0:
            return belief, innovation
        if reading.curved:
            return self._fused_in_stages(sampler, cloud, reading), innovation
        if cloud.several_modes and reading.faint and not len(reading.sampled):
            # Weights from such as odometry would be noise, and thin out the hypotheses.
            return sampler.recentred(reading.corrected(cloud, reading.residuals)), innovation
        return self._fused(sampler, cloud, reading), innovation

    def weigh(self, belief: Cloud, likelihood: Likelihood) -> tuple[Cloud, Innovation]:
        """The belief after a reading of any kind. One that no particle explains is rejected."""
        sampler = self._sampler(belief.kernel)
        cloud, evidence = self._weighed(sampler, belief, *likelihood)
        if evidence == -math.inf:
            return belief, IMPOSSIBLE
        return self._settled(sampler, cloud), Innovation(NOTHING, math.nan, 1.0, evidence)

    def holding(self, before: Cloud, after: Cloud, held: list[int]) -> Cloud:
        """As if the update between the two had taught nothing about these unsampled states.

        Weights teach too, and variance passes between the particles and the kernel. So both are
        stretched alike, until those states have their old mean and covariance.
        """
        sampler, block = self._sampler(after.kernel), np.ix_(held, held)
        old, P = sampler.mode_covariance(before), sampler.mode_covariance(after)
        unit = np.linalg.pinv(cholesky(P[block]))
        G = P[:, held] @ unit.T @ unit  # How far each state moves with the held ones.
        stretch = np.eye(len(P))
        stretch[:, held] += G @ (cholesky(old[block]) @ unit - np.eye(len(held)))
        back = subtract(sampler.space, before.mean[None], after.mean[None])[0, held]
        mean = moved(sampler.space, after.mean, G @ back)
        states = add(sampler.space, mean[None], sampler.steps(after) @ stretch.T)
        kernel = stretch @ after.kernel @ stretch.T
        return after._replace(mean=mean, states=states, kernel=0.5 * (kernel + kernel.T))

    def moments(self, belief: Cloud) -> Gaussian:
        """The mean of the strongest mode, and the whole cloud's spread about it."""
        return self._sampler(belief.kernel).moments(belief)

    def support(self, belief: Cloud) -> tuple[Array, Array]:
        """The particles and their weights."""
        return belief.states, belief.weights

    def _sampler(self, kernel: Array) -> Sampler:
        if len(kernel) not in self._samplers:
            self._samplers[len(kernel)] = self._new_sampler(len(kernel))
        return self._samplers[len(kernel)]

    def _new_sampler(self, size: int) -> Sampler:
        space = plain_space(size) if self._space is None else self._space
        sampled = np.arange(len(space)) if self._sampled is None else self._sampled
        if not 0 <= sampled.min() <= sampled.max() < len(space):
            raise SettingsError(f"sampled must be indices from 0 to {len(space) - 1}.")
        _keep_memory(self._settings.count * size)
        return Sampler(space, sampled, self._settings.count, self._settings.seed)

    def _fused(self, sampler: Sampler, cloud: Cloud, reading: CloudReading) -> Cloud:
        """The exact update of the mixture, for a reading that is linear across it."""
        residuals, least = reading.residuals, COLLAPSE * effective_size(cloud.weights)
        # A reading that few particles are near is met by a wider kernel, at last by one Gaussian.
        for share in (0.5, 1.0, None):
            weighed, _ = reweighted(cloud, log_normal(residuals, reading.S(cloud)))
            if share is None or effective_size(weighed.weights) >= least:
                break
            if cloud.several_modes:
                return self._fused_in_stages(sampler, cloud, reading)
            cloud = sampler.gathered(cloud, share)
            residuals = reading.residuals_of(cloud.states)
        same_modes = not cloud.several_modes and reading.faint
        return self._settled(sampler, reading.corrected(weighed, residuals), same_modes)

    def _fused_in_stages(self, sampler: Sampler, cloud: Cloud, reading: CloudReading) -> Cloud:
        """The update by weights alone in the sampled components, where no one `H` holds."""
        cloud = sampler.emptied(cloud, reading.sampled)
        S = reading.S(cloud)
        cloud, _ = self._weighed(
            sampler,
            cloud,
            lambda states: log_normal(reading.residuals_of(states), S + TRACE**2 * reading.scatter),
            reading.sampled,
        )
        return self._settled(sampler, reading.corrected(cloud, reading.residuals_of(cloud.states)))

    def _weighed(
        self, sampler: Sampler, cloud: Cloud, log_density: Callable[[Array], Array], reads: Indices
    ) -> tuple[Cloud, float]:
        """Apply a likelihood, by progressive correction if it is sharp. Also the log evidence."""
        cloud = sampler.emptied(cloud, reads)
        densities = log_densities(log_density, cloud.states)
        if (cloud.log_weights + densities).max() == -math.inf:
            return cloud, -math.inf
        left, evidence = 1.0, 0.0
        for stage in range(MOST_STAGES):
            if stage:
                cloud, densities = _explored(sampler, cloud, densities, log_density, 1.0 - left)
            size, exponent = effective_size(cloud.weights), left
            rest = effective_size(normalise(cloud.log_weights + left * densities)[0])
            if rest < (STAGE if cloud.several_modes or stage else STAGE**4) * size:
                exponent = bearable_exponent(cloud.log_weights, densities, left, STAGE * size)
            cloud, gained = reweighted(cloud, exponent * densities)
            left, evidence = left - exponent, evidence + gained
            if left <= 0.0:
                break
        return cloud, evidence

    def _settled(self, sampler: Sampler, cloud: Cloud, same_modes: bool = False) -> Cloud:
        """A reweighted cloud with its mean found, and resampled if too few particles count."""
        if same_modes:
            cloud = sampler.recentred(cloud._replace(mode=cloud.weights))
        else:
            cloud = sampler.surveyed(cloud)
        require_finite(cloud.mean, cloud.kernel)
        if effective_size(cloud.weights) < self._settings.resample_below * sampler.count:
            return sampler.resampled(cloud)
        return cloud


def _keep_memory(cloud_size: int) -> None:
    """Stop glibc from handing a step's arrays back to the system, only to fault them in again.

    That took a quarter of the time. It keeps twice the largest block that was ever freed: see
    `M_MMAP_THRESHOLD` in mallopt(3). This block is never written, so it occupies nothing.
    """
    np.empty(min(SPARE_CLOUDS * cloud_size, LARGEST_BLOCK))


def _explored(
    sampler: Sampler,
    cloud: Cloud,
    densities: Array,
    log_density: Callable[[Array], Array],
    exponent: float,
) -> tuple[Cloud, Array]:
    """Resample, and part the copies where the likelihood so far allows it: Metropolis's rule."""
    copies, parents, parted = sampler.copied(cloud)
    before, after = densities[parents], log_densities(log_density, parted)
    taken = exponent * (before - after) < sampler.random(copies.draws).exponential(size=len(after))
    states = np.where(taken[:, None], parted, copies.states)
    return copies._replace(states=states, draws=copies.draws + 1), np.where(taken, after, before)


def _uniform(sampler: Sampler, mean: Array, region: Region) -> Array:
    """States at `mean`, but for the region's components. An attitude is turned by its draws."""
    space, random = sampler.space, sampler.random(0)
    origin, extra = mean.copy(), surplus(space)
    origin[[k + extra for k in region.indices if k >= 3 * extra]] = 0.0
    steps = np.zeros((sampler.count, len(space)))
    found = np.zeros((0, len(mean)))
    for _ in range(MOST_ROUNDS):
        shape = (sampler.count, len(region.indices))
        steps[:, region.indices] = random.uniform(region.low, region.high, shape)
        states = add(space, origin[None], steps)
        allowed = states if region.allowed is None else states[region.allowed(states).astype(bool)]
        found = np.concatenate((found, allowed))
        if len(found) >= sampler.count:
            break
    if not len(found):
        raise SettingsError("No place in the starting region is allowed.")
    return found[np.arange(sampler.count) % len(found)]
