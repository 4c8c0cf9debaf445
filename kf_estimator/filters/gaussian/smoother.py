"""Rauch-Tung-Striebel smoothing for the KF, the EKF and the UKF."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from kf_estimator.compiled import Array, Function, Indices, kernel, suited
from kf_estimator.errors import SettingsError
from kf_estimator.filters.algebra import (
    accumulate,
    applied,
    cholesky,
    copied,
    solve,
    symmetrise,
    times,
    transposed,
)
from kf_estimator.filters.drift import advance
from kf_estimator.filters.gaussian.base import GaussianFilter
from kf_estimator.filters.gaussian.ekf import ExtendedKalmanFilter
from kf_estimator.filters.gaussian.kalman import KalmanFilter, propagate
from kf_estimator.filters.gaussian.linearise import linearise_motion
from kf_estimator.filters.gaussian.ukf import UnscentedKalmanFilter
from kf_estimator.filters.gaussian.unscented import sigma_steps
from kf_estimator.filters.interface import Gaussian, Motion
from kf_estimator.filters.space import add, as_row, moved, subtract

Backend: TypeAlias = KalmanFilter | ExtendedKalmanFilter | UnscentedKalmanFilter


class Link(NamedTuple):
    """What a filtered belief says about the next state, and the gain that carries news back."""

    filtered: Gaussian
    predicted: Gaussian
    gain: Array


def smooth_step(
    backend: Backend, filtered: Gaussian, motion: Motion, dt: float, later: Gaussian
) -> Gaussian:
    """Smooth one filtered belief, given the smoothed belief `dt` later."""
    return carried_back(backend.space_of(later.mean), _link(backend, filtered, motion, dt), later)


def smooth(
    backend: Backend,
    filtered: Sequence[Gaussian],
    motion: Motion | Sequence[Motion],
    dt: float | Sequence[float] = 1.0,
) -> list[Gaussian]:
    """Each belief given all the readings.

    `motion` and `dt` lead from each filtered belief to the next: one for all, or a list of them.
    """
    smoothed = list(filtered[-1:])
    for link in reversed(_links(backend, filtered, motion, dt)):
        smoothed.append(carried_back(backend.space_of(link.filtered.mean), link, smoothed[-1]))
    return smoothed[::-1]


def smooth_fixed_lag(
    backend: Backend,
    filtered: Sequence[Gaussian],
    motion: Motion | Sequence[Motion],
    dt: float | Sequence[float] = 1.0,
    *,
    lag: int,
) -> list[Gaussian]:
    """Each belief given the readings up to `lag` steps after it. Otherwise as `smooth`."""
    if lag < 0:
        raise SettingsError(f"The lag must be 0 or more, not {lag}.")
    links = _links(backend, filtered, motion, dt)
    smoothed = []
    for k in range(len(filtered)):
        belief = filtered[min(k + lag, len(links))]
        for link in reversed(links[k : k + lag]):
            belief = carried_back(backend.space_of(belief.mean), link, belief)
        smoothed.append(belief)
    return smoothed


def _links(
    backend: Backend,
    filtered: Sequence[Gaussian],
    motion: Motion | Sequence[Motion],
    dt: float | Sequence[float],
) -> list[Link]:
    if not isinstance(backend, GaussianFilter):
        raise SettingsError("Smoothing needs the KF, the EKF or the UKF.")
    count = max(len(filtered) - 1, 0)
    motions = [motion] * count if isinstance(motion, Motion) else motion
    intervals = np.full(count, dt, dtype=float) if np.ndim(dt) == 0 else np.array(dt, dtype=float)
    if not len(motions) == len(intervals) == count:
        raise SettingsError(
            f"{len(filtered)} beliefs need {count} motions and intervals between them, "
            f"not {len(motions)} and {len(intervals)}."
        )
    return [_link(backend, *step) for step in zip(filtered, motions, intervals.tolist())]


def _link(backend: Backend, filtered: Gaussian, motion: Motion, dt: float) -> Link:
    if isinstance(backend, ExtendedKalmanFilter):
        (x, P), step = filtered, suited(_linearised_link, motion.function)
        x, P, G = step(*motion[:4], backend.space_of(x), x, P, *motion.substeps(dt))
        return Link(filtered, Gaussian(x, P), G)
    substeps, dt = (1, dt) if isinstance(backend, KalmanFilter) else motion.substeps(dt)[:2]
    belief, cross = filtered, filtered.covariance
    for _ in range(substeps):
        before, belief = belief, backend.predict(belief, motion, dt)
        cross = cross @ _transition(backend, before, motion, dt).T  # C = P F₁ᵀ F₂ᵀ ...
    return Link(filtered, belief, solve(cholesky(belief.covariance), cross))  # G = C P'⁻¹


@kernel
def _linearised_link(
    f: Function, rows: Indices, control: Array, drift: Array,
    space: Indices, x: Array, P: Array, substeps: int, dt: float, Q: Array,
) -> tuple[Array, Array, Array]:  # fmt: skip
    """The EKF's prediction and the gain, from one linearisation."""
    Ct, P = P, copied(P)
    for _ in range(substeps):
        x, F = linearise_motion(f, rows, control, drift, space, x, dt)
        propagate(P, F, drift, dt, Q)
        Ct = times(F, Ct)
    return x, P, solve(cholesky(P), transposed(Ct))


def _transition(backend: Backend, belief: Gaussian, motion: Motion, dt: float) -> Array:
    """`F`: the Jacobian, or for the UKF the regression through its sigma points."""
    x, P = belief
    space = backend.space_of(x)
    if isinstance(backend, UnscentedKalmanFilter):
        P = P + np.diag(0.5 * dt * motion.drift[0])
        steps, _, Wc = sigma_steps(space, P, *backend.points)
        X = advance(*motion[:4], add(space, x[None], steps), dt)
        # The steps are symmetric, so the ends need not be centred on their mean.
        return solve(cholesky(P), subtract(space, X, X[-1:]).T @ (Wc[:, None] * steps))
    if motion.matrices is None:
        return linearise_motion(*motion[:4], space, x, dt)[1]
    A, _ = motion.matrices(dt)
    F = np.diag(np.exp(-motion.drift[1] * dt))
    F[: len(A), : len(A)] = A
    return F


def carried_back(space: Indices, link: Link, later: Gaussian) -> Gaussian:
    """The link's filtered belief, given the smoothed one at its other end."""
    filtered, predicted, G = link
    return Gaussian(*_back_step(space, G, *filtered, *predicted, *later))


@kernel
def _back_step(
    space: Indices, G: Array, x: Array, P: Array,
    x_predicted: Array, P_predicted: Array, x_later: Array, P_later: Array,
) -> tuple[Array, Array]:  # fmt: skip
    """`x + G (x_later - x_predicted)` and `P + G (P_later - P_predicted) Gᵀ`."""
    news = subtract(space, as_row(x_later), as_row(x_predicted))[0]
    P = copied(P)
    accumulate(P, 1.0, G, transposed(times(G, P_later - P_predicted)))
    symmetrise(P)
    return moved(space, x, applied(G, news)), P
