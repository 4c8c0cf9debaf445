"""`grid`: a robot that hops between square cells, and sometimes misses by one."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.declare import setting
from kf_estimator.filters.interface import Motion, Need
from kf_estimator.models.base import Conditions
from kf_estimator.models.named import INPUTS, NamedModel, NamedSettings, whole_periods

NEGLIGIBLE = 1e-12
"""A smaller probability is round-off."""
REACH = 7.0
"""Standard deviations. The slips of many steps add up to no more than this."""


@dataclass(frozen=True, kw_only=True)
class GridSettings(NamedSettings):
    period: float = setting(1.0, "s", "The time from one move to the next.", at_least=0.01)
    cell: float = setting(1.0, "m", "The side of a cell, as in the histogram.", above=0.0)
    slip: float = setting(
        0.1,
        "",
        "The probability of landing in each of the four neighbours of the intended cell.",
        at_least=0.0,
        at_most=0.25,
    )


class Grid(NamedModel):
    """Its two inputs are the intended move along x and y, in cells."""

    Settings = GridSettings
    settings: GridSettings

    def __init__(self, settings: GridSettings) -> None:
        super().__init__(settings, ("x", "y"), {}, (0.0, 0.0))
        self.needs = frozenset({Need.DISCRETE})

    def elapsed(self, start_ns: int, end_ns: int, origin_ns: int) -> float:
        return whole_periods(start_ns, end_ns, origin_ns, self.settings.period)

    def motion(self, conditions: Conditions, control: Array, mean: Array) -> Motion:
        outcomes = partial(self._outcomes, np.round(control[INPUTS:]))
        return Motion(_stay, self.rows, control, self.layout.drift, outcomes=outcomes)

    def _outcomes(self, move: Array, states: Array, dt: float) -> tuple[Array, Array]:
        steps = round(dt / self.settings.period) if move.any() else 0
        slips, chances = _slips(self.settings.slip, steps)
        return states[:, None] + (steps * move + slips) * self.settings.cell, chances


def _stay(states: Array, _control: Array, _step: Array) -> Array:
    return states


def _slips(slip: float, steps: int) -> tuple[Array, Array]:
    """The sum of that many slips, in cells, and its probability: a product in Fourier space."""
    reach = min(steps, math.ceil(REACH * math.sqrt(2.0 * slip * steps)) + 1)
    waves = 2.0 * np.cos(math.tau * np.fft.fftfreq(2 * reach + 1))
    one_step = 1.0 - 4.0 * slip + slip * np.add.outer(waves, waves)
    chances = np.fft.fftshift(np.fft.ifft2(one_step**steps).real)
    possible = chances > NEGLIGIBLE
    return (np.argwhere(possible) - reach).astype(np.float64), chances[possible]
