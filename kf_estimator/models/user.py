"""Runs a user's `Model`."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import ClassVar

import numpy as np

from kf_estimator import extension
from kf_estimator.compiled import Array
from kf_estimator.declare import setting
from kf_estimator.errors import SettingsError, UserCodeError
from kf_estimator.filters.arguments import covariance
from kf_estimator.filters.interface import Motion, Need
from kf_estimator.geometry.vectors import wrapped
from kf_estimator.models.base import Conditions
from kf_estimator.models.linear import KEPT_INTERVALS
from kf_estimator.models.named import INPUTS, MOST_STATES, NamedModel, OutputSettings
from kf_estimator.models.user_code import (
    at_start,
    called,
    columns,
    instance,
    names_in,
    settings_class,
)

TRIAL_COUNT = MOST_STATES + 1
"""States in a trial call: a length that cannot pass for the number of components."""


@dataclass(frozen=True, kw_only=True)
class UserModelSettings(OutputSettings):
    max_step: float = setting(
        0.1, "s", "A longer prediction is cut into sub-steps.", at_least=1e-6, at_most=1e6
    )


class UserModel(NamedModel):
    Code: ClassVar[type[extension.Model]]
    settings: UserModelSettings

    def __init__(self, settings: UserModelSettings) -> None:
        self._code = code = instance(self.Code, settings)
        states, inputs = names_in(code, "states"), (0.0,) * len(names_in(code, "inputs"))
        angles = names_in(code, "angles", within=states)
        super().__init__(settings, states, settings.outputs, inputs, angles)
        self.needs |= {Need.NONLINEAR}
        self._turning = [k for k, name in enumerate(states) if name in self.angles]
        self._noise = lru_cache(KEPT_INTERVALS)(self._checked_noise)
        # A mistake that shows at once is better told before the first reading.
        dt = min(settings.max_step, 1.0)
        with at_start():
            self._move(np.tile(self.start.mean, (TRIAL_COUNT, 1)), self.control(), np.array([dt]))
            self._noise(dt)

    def motion(self, conditions: Conditions, control: Array, mean: Array) -> Motion:
        drift, max_step = self.layout.drift, self.settings.max_step
        return Motion(self._move, self.rows, control, drift, self._noise, None, max_step)

    def _move(self, states: Array, control: Array, step: Array) -> Array:
        what, state = f"{self.Code.__name__}.move", states[:, : len(self.states)].T.copy()
        result = called(what, self._code.move, state, control[INPUTS:].copy(), float(step[0]))
        moved = columns(what, result, self.states, len(states))
        if self._turning:
            moved[:, self._turning] = wrapped(moved[:, self._turning])
        return moved

    def _checked_noise(self, dt: float) -> Array:
        what = f"{self.Code.__name__}.noise"
        Q = called(what, self._code.noise, dt)
        Q = called(f"Reading the result of {what}", np.array, Q, dtype=float, ndmin=1)
        try:
            Q = np.diag(Q) if Q.ndim == 1 else Q
            return covariance(f"The result of {what}", Q, len(self.states))
        except SettingsError as error:
            raise UserCodeError(str(error).rstrip(".")) from None


@cache
def user_model(code: type[extension.Model]) -> type[UserModel]:
    """The model that runs this class."""
    members = {"Code": code, "Settings": settings_class(code, UserModelSettings)}
    return type(code.__name__, (UserModel,), members)
