"""What every backend is given, and what it gives back.

`Q` is process noise, `R` is measurement noise and `H` is the measurement matrix.
"""

import math
from collections.abc import Callable
from enum import Enum
from typing import ClassVar, NamedTuple, Protocol, TypeVar

import numpy as np

from kf_estimator.compiled import Array, Function, Indices

NOTHING: Array = np.zeros(0)
NO_MATRIX: Array = np.zeros((0, 0))
MOST_SUBSTEPS = 100
"""Bounds the cost of one prediction, however long its interval."""


class Gaussian(NamedTuple):
    """A normal distribution."""

    mean: Array
    covariance: Array


class Motion(NamedTuple):
    """How the state changes over any interval `dt`."""

    function: Function
    """`function(states, control, [dt])` gives the next value of each state's leading part."""
    rows: Indices
    """`0, 1, ...` up to the length of that part. The rest of the state only decays."""
    control: Array
    drift: Array
    """Two rows, with a column for each component: the variance that white noise adds to it each
    second, and its rate of decay towards zero (for the rest of the state only)."""
    noise: Callable[[float], Array] | None = None
    """`Q` over `dt` for the leading part, in addition to the drift."""
    matrices: Callable[[float], tuple[Array, Array]] | None = None
    """`F` and `b` over `dt`, if the function is `F x + b`."""
    max_step: float = math.inf
    """Longer intervals are crossed in equal sub-steps."""
    outcomes: Callable[[Array, float], tuple[Array, Array]] | None = None
    """For discrete states, in place of the function and the noise. Given `n` states and `dt`: the
    `k` states that may follow each, `(n, k, size)`, and their probabilities, `(n, k)` or `(k,)`."""

    def substeps(self, dt: float) -> tuple[int, float, Array]:
        """The number of sub-steps in `dt`, their length, and the `Q` of one."""
        count = 1 if dt <= self.max_step else min(math.ceil(dt / self.max_step), MOST_SUBSTEPS)
        return count, dt / count, NO_MATRIX if self.noise is None else self.noise(dt / count)


class Measurement(NamedTuple):
    """A reading with Gaussian noise."""

    function: Function
    """`function(states, control, values)` gives the residuals `z - h(x)`, with angles wrapped."""
    rows: Indices
    """Which of those residuals are used."""
    control: Array
    values: Array
    reads: Indices
    """The components of the state that the function depends on."""
    noise: Array
    """`R`, for the rows in use."""
    matrix: Array | None = None
    """`H`, if the function is `values - H x`."""


class Likelihood(NamedTuple):
    """A reading of any other kind."""

    log_density: Callable[[Array], Array]
    """`log p(z | x)` for each state, up to a constant."""
    reads: Indices


class Region(NamedTuple):
    """A box over some components of the state, in which every allowed place is equally likely."""

    indices: Indices
    low: Array
    high: Array
    allowed: Callable[[Array], Array] | None = None
    """Given states, true for those that are possible."""


class Gate(NamedTuple):
    """Limits on the normalised innovation squared."""

    soften: float = math.inf
    reject: float = math.inf


OPEN_GATE = Gate()


class Innovation(NamedTuple):
    """How a reading compared with the belief before it."""

    residual: Array
    nis: float
    """The normalised innovation squared, `yᵀ S⁻¹ y`."""
    weight: float
    """1 if fused in full, 0 if rejected, between them if softened."""
    log_likelihood: float


class Need(Enum):
    """What a model or a sensor can ask of a backend."""

    NONLINEAR = "is not linear"
    NON_GAUSSIAN = "is not Gaussian"
    DISCRETE = "has discrete states"
    MANY_STATES = "has more than three states"


class Belief(Protocol):
    """Any backend's belief. It is never changed in place, so old ones can be kept."""

    @property
    def mean(self) -> Array:
        """The mean of the strongest mode."""


B = TypeVar("B", bound=Belief)


class Filter(Protocol[B]):
    """A backend. A step that gives a non-finite value raises `FloatingPointError`."""

    meets: ClassVar[frozenset[Need]]

    def start(self, gaussian: Gaussian) -> B:
        """This backend's form of a normal distribution."""

    def predict(self, belief: B, motion: Motion, dt: float = 1.0) -> B:
        """The belief `dt` later."""

    def update(
        self, belief: B, measurement: Measurement, gate: Gate = OPEN_GATE
    ) -> tuple[B, Innovation]:
        """The belief after a reading."""

    def holding(self, before: B, after: B, held: list[int]) -> B:
        """As if the update between the two had taught nothing about these states."""

    def moments(self, belief: B) -> Gaussian:
        """The mean of the strongest mode, and the whole belief's spread about it."""
