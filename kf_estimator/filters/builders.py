"""Motions and readings from matrices or plain NumPy functions, for use without a settings file.

A function is given many states at once, one a row, and returns a row for each.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from kf_estimator.compiled import Array, Indices
from kf_estimator.errors import SettingsError
from kf_estimator.filters.arguments import components, covariance, numbers, per_state, require_size
from kf_estimator.filters.interface import NOTHING, Likelihood, Measurement, Motion, Region
from kf_estimator.filters.space import ANGLE, plain_space
from kf_estimator.geometry.vectors import wrapped

OverInterval: TypeAlias = ArrayLike | Callable[[float], ArrayLike]
"""A value for one step of any length, or a function of `dt` that gives it."""


def state_space(size: int, angles: Sequence[int] = ()) -> Indices:
    """The space of a state in which the components numbered in `angles` wrap at ±π."""
    space = plain_space(size)
    space[components("angles", angles, size)] = ANGLE
    return space


def linear_motion(F: OverInterval, Q: OverInterval, offset: OverInterval | None = None) -> Motion:
    """`x' = F x + offset + w`, where `w` has the covariance `Q`. The offset is `B u`."""
    size = len(numbers("F", _over(F, 1.0), None, None))

    def matrices(dt: float) -> tuple[Array, Array]:
        b = np.zeros(size) if offset is None else numbers("offset", _over(offset, dt), size)
        return numbers("F", _over(F, dt), size, size), b

    def function(states: Array, dt: float) -> Array:
        A, b = matrices(dt)
        return states @ A.T + b

    matrices(1.0)
    covariance("Q", _over(Q, 1.0), size)
    return nonlinear_motion(function, Q)._replace(matrices=matrices)


def nonlinear_motion(
    f: Callable[[Array, float], ArrayLike], Q: OverInterval, max_step: float = math.inf
) -> Motion:
    """`x' = f(x, dt) + w`. An interval longer than `max_step` is crossed in equal sub-steps."""
    fixed = covariance("Q", _over(Q, 1.0))
    size = len(fixed)
    if not max_step > 0.0:
        raise SettingsError(f"max_step must be above 0, not {max_step}.")
    if max_step < math.inf and not callable(Q):
        raise SettingsError("With max_step, Q must be a function of dt: sub-steps vary in length.")

    def function(states: Array, _control: Array, dt: Array) -> Array:
        return per_state("f", f(states.copy(), float(dt[0])), len(states), size)

    def noise(dt: float) -> Array:
        return covariance("Q", Q(dt), size) if callable(Q) else fixed

    return Motion(function, np.arange(size), NOTHING, np.zeros((2, size)), noise, None, max_step)


def discrete_motion(
    outcomes: Callable[[Array, float], tuple[ArrayLike, ArrayLike]], size: int
) -> Motion:
    """Jumps between cells, for the histogram filter.

    Given `n` states and `dt`, `outcomes` returns the `k` states that may follow each,
    `(n, k, size)`, and their probabilities, `(n, k)` or `(k,)`.
    """

    def checked(states: Array, dt: float) -> tuple[Array, Array]:
        ends, chances = outcomes(states, dt)
        ends = numbers("The outcomes", ends, len(states), None, size)
        rows = len(states) if np.ndim(chances) == 2 else 1
        chances = numbers("The probabilities", chances, rows, ends.shape[1])
        if chances.min() < 0.0 or not np.allclose(chances.sum(axis=1), 1.0):
            raise SettingsError("The probabilities of a state's outcomes must sum to 1.")
        return ends, chances

    def refuse(_states: Array, _dt: float) -> Array:
        raise SettingsError("A discrete motion needs the histogram filter.")

    return nonlinear_motion(refuse, np.zeros((size, size)))._replace(outcomes=checked)


def linear_measurement(
    z: ArrayLike, H: ArrayLike, R: ArrayLike, angles: Sequence[int] = ()
) -> Measurement:
    """The reading `z = H x + v`, where `v` has the covariance `R`. `angles` index `z`."""
    matrix = numbers("H", H, len(numbers("z", z, None)), None)
    reading = nonlinear_measurement(
        z, lambda states: states @ matrix.T, R, size=matrix.shape[1], angles=angles
    )
    return reading if len(angles) else reading._replace(matrix=matrix)


def nonlinear_measurement(
    z: ArrayLike,
    h: Callable[[Array], ArrayLike],
    R: ArrayLike,
    *,
    size: int,
    angles: Sequence[int] = (),
) -> Measurement:
    """The reading `z = h(x) + v` of a state with `size` components. `angles` index `z`."""
    reading = numbers("z", z, None)
    count = len(reading)
    turning = components("angles", angles, count)

    def function(states: Array, _control: Array, values: Array) -> Array:
        require_size("The measurement", size, states.shape[1])
        residuals = values - per_state("h", h(states.copy()), len(states), count)
        residuals[:, turning] = wrapped(residuals[:, turning])
        return residuals

    noise = covariance("R", R, count)
    return Measurement(function, np.arange(count), NOTHING, reading, np.arange(size), noise)


def likelihood(
    density: Callable[[Array], ArrayLike], *, size: int, log: bool = False
) -> Likelihood:
    """A reading of any kind, as `p(z | x)` up to a constant, or with `log` as its logarithm."""

    def log_density(states: Array) -> Array:
        require_size("The likelihood", size, states.shape[1])
        values = per_state("The likelihood", density(states.copy()), len(states), 1)[:, 0]
        if log:
            return values
        if (values < 0.0).any():
            raise SettingsError("The likelihood is negative. For a logarithm, pass log=True.")
        with np.errstate(divide="ignore"):
            return np.log(values)

    return Likelihood(log_density, np.arange(size))


def region(
    low: ArrayLike, high: ArrayLike, allowed: Callable[[Array], ArrayLike] | None = None
) -> Region:
    """A box over the first components of the state, less the states that `allowed` denies."""
    start = numbers("low", low, None)
    end = numbers("high", high, len(start))
    if (end < start).any():
        raise SettingsError("high must not be below low.")

    def checked(states: Array) -> Array:
        answers = np.ones(len(states)) if allowed is None else allowed(states.copy())
        return per_state("allowed", answers, len(states), 1)[:, 0]

    return Region(np.arange(len(start)), start, end, checked)


def _over(value: OverInterval, dt: float) -> ArrayLike:
    return value(dt) if callable(value) else value
