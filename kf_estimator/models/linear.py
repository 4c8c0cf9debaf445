"""`linear`: any linear system, discrete or continuous, with its matrices in the settings."""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.declare import REQUIRED, Matrix, setting
from kf_estimator.errors import SettingsError
from kf_estimator.filters.interface import Motion
from kf_estimator.models.base import Conditions
from kf_estimator.models.matrices import covariance_matrix, matrix
from kf_estimator.models.named import INPUTS, NamedModel, OutputSettings, whole_periods
from kf_estimator.models.transition import Transition, discretised

KEPT_INTERVALS = 256
"""Regular sensors and a regular output ask for the same few intervals again and again."""


@dataclass(frozen=True, kw_only=True)
class LinearSettings(OutputSettings):
    states: tuple[str, ...] = setting(REQUIRED, "", "The name of each state.")
    period: float | None = setting(
        None,
        "s",
        "The length of a step of `x' = A x + B u + G w`. Unset, that sum is `dx/dt`.",
        at_least=1e-6,
        at_most=1e6,
    )
    A: Matrix = setting(REQUIRED, "", "How the state acts on itself.", at_least=-1e12, at_most=1e12)
    B: Matrix | None = setting(None, "", "How the inputs `u` act on it. Default: there are none.")
    G: Matrix | None = setting(None, "", "How the noise `w` acts on it. Default: the identity.")
    Q: Matrix = setting(
        REQUIRED,
        "",
        "The covariance of `w`, or the diagonal. With no `period`, its spectral density.",
    )
    input: tuple[float, ...] | None = setting(
        None, "", "The inputs. A `control` sensor replaces the first of them. Default: zero."
    )


class Linear(NamedModel):
    Settings = LinearSettings
    settings: LinearSettings

    def __init__(self, settings: LinearSettings) -> None:
        super().__init__(settings, settings.states, settings.outputs, ())
        self._system = _system(settings)
        count = self._system.B.shape[1]
        self.inputs = (0.0,) * count if settings.input is None else settings.input
        if len(self.inputs) != count:
            raise SettingsError(
                f"motion.input has {len(self.inputs)} values, but motion.B has {count} columns."
            )
        self._over = lru_cache(KEPT_INTERVALS)(self._transition)

    def elapsed(self, start_ns: int, end_ns: int, origin_ns: int) -> float:
        if self.settings.period is None:
            return super().elapsed(start_ns, end_ns, origin_ns)
        return whole_periods(start_ns, end_ns, origin_ns, self.settings.period)

    def motion(self, conditions: Conditions, control: Array, mean: Array) -> Motion:
        drift = self.layout.drift
        matrices = partial(self._matrices, control)
        return Motion(self._move, self.rows, control, drift, self._noise, matrices)

    def _transition(self, dt: float) -> Transition:
        if self.settings.period is None:
            return discretised(*self._system, dt)
        return self._system.repeated(round(dt / self.settings.period))

    def _matrices(self, control: Array, dt: float) -> tuple[Array, Array]:
        F, B, _ = self._over(dt)
        return F, B @ control[INPUTS:]

    def _move(self, states: Array, control: Array, step: Array) -> Array:
        F, offset = self._matrices(control, float(step[0]))
        return states[:, : len(F)] @ F.T + offset

    def _noise(self, dt: float) -> Array:
        return self._over(dt).Q


def _system(settings: LinearSettings) -> Transition:
    """`A`, `B` and `G Q Gᵀ`."""
    size, each = len(settings.states), "a row for each state"
    square = "a row and a column for each state"
    A = matrix("motion.A", settings.A, size, size, square)
    B = matrix("motion.B", settings.B, size, None, each) if settings.B else np.zeros((size, 0))
    G = matrix("motion.G", settings.G, size, None, each) if settings.G else np.eye(size)
    why = "a row and a column for each column of G" if settings.G else square
    return Transition(A, B, G @ covariance_matrix("motion.Q", settings.Q, G.shape[1], why) @ G.T)
