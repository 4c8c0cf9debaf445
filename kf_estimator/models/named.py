"""What the models whose states the user names have in common."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kf_estimator.compiled import Array, inline
from kf_estimator.declare import Matrix, setting
from kf_estimator.errors import SettingsError, suggestion
from kf_estimator.filters.interface import Gaussian, Need
from kf_estimator.filters.space import ANGLE, NUMBER
from kf_estimator.geometry.vectors import Vector, from_heading, product
from kf_estimator.models.base import Kinematics, Model
from kf_estimator.models.layout import AXES, ORIENTATION, Block
from kf_estimator.models.matrices import covariance_matrix

MOST_STATES = 100
INPUTS = len(AXES)
"""The control holds the index of the state on each axis, or -1, and from here on the inputs.
So one compiled function serves every such model."""


@dataclass(frozen=True, kw_only=True)
class NamedSettings:
    start_mean: tuple[float, ...] | None = setting(
        None, "", "The value of each state at the first reading. Default: zero."
    )
    start_covariance: Matrix | None = setting(
        None, "", "Its covariance, or the diagonal. Required unless the start is uniform."
    )


@dataclass(frozen=True, kw_only=True)
class OutputSettings(NamedSettings):
    outputs: dict[str, str] = setting(
        {},
        "",
        "For each axis of the pose and twist, the state to publish on it. "
        "Default: the states that are named after an axis.",
    )


@inline
def _picked(x: Any, control: Any, axis: int) -> Any:
    index = int(control[axis])
    return x[index] if index >= 0 else 0.0


@inline
def _triple(x: Any, control: Any, axis: int) -> Vector:
    return _picked(x, control, axis), _picked(x, control, axis + 1), _picked(x, control, axis + 2)


@inline
def named_kinematics(x: Any, control: Any) -> Kinematics:
    roll, pitch, yaw = _triple(x, control, 3)
    about_x = (np.sin(0.5 * roll), 0.0, 0.0, np.cos(0.5 * roll))
    about_y = (0.0, np.sin(0.5 * pitch), 0.0, np.cos(0.5 * pitch))
    return Kinematics(
        _triple(x, control, 0),
        product(from_heading(yaw), product(about_y, about_x)),
        _triple(x, control, 6),
        _triple(x, control, 9),
        _triple(x, control, 12),
    )


class NamedModel(Model):
    """A state's name means nothing by itself: `outputs` ties it to an axis."""

    starts_itself = True
    kinematics = staticmethod(named_kinematics)

    def __init__(
        self,
        settings: NamedSettings,
        states: Sequence[str],
        outputs: Mapping[str, str],
        inputs: Sequence[float],
        angles: Iterable[str] = (),
    ) -> None:
        super().__init__(settings)
        self.states = self.sampled = _checked_names(states)
        self.outputs = _checked_outputs(outputs, self.states)
        self.inputs = tuple(inputs)
        """Their values while no message has replaced them."""
        self.axes = tuple(axis for axis in AXES if axis in self.outputs)
        self.angles = {*angles, *(self.outputs[a] for a in ORIENTATION if a in self.outputs)}
        self.blocks = tuple(
            Block((name,), "", kind=ANGLE if name in self.angles else NUMBER) for name in states
        )
        self.needs = frozenset({Need.MANY_STATES} if len(states) > 3 else ())
        self._picks = [self.states.index(self.outputs[a]) if a in self.axes else -1 for a in AXES]
        self.start = _start(settings, self.states)

    def prior(self) -> Gaussian:
        mean, P = self.layout.prior()
        size = len(self.states)
        mean[:size], P[:size, :size] = self.start
        return Gaussian(mean, P)

    def control(self, values: tuple[float, ...] | None = None) -> Array:
        given = values or ()
        return np.array([*self._picks, *given, *self.inputs[len(given) :]], dtype=float)

    def reads(self, axes: Iterable[str]) -> set[str]:
        return {self.outputs[axis] for axis in axes if axis in self.outputs}


def whole_periods(start_ns: int, end_ns: int, origin_ns: int, period_s: float) -> float:
    """The time between the steps nearest two stamps, so that jitter adds and loses no step."""
    period_ns = round(period_s * 1e9)
    first, last = ((ns - origin_ns + period_ns // 2) // period_ns for ns in (start_ns, end_ns))
    return (last - first) * period_s


def _checked_names(states: Sequence[str]) -> tuple[str, ...]:
    if not 1 <= len(states) <= MOST_STATES:
        raise SettingsError(f"The model needs 1 to {MOST_STATES} states, not {len(states)}.")
    for name in states:
        if not name or "." in name:  # A dot marks a sensor's calibration state.
            raise SettingsError(f"{name!r} cannot name a state: it is empty or has a dot.")
        if states.count(name) > 1:
            raise SettingsError(f"The model has two states named {name}.")
    return tuple(states)


def _checked_outputs(outputs: Mapping[str, str], states: tuple[str, ...]) -> dict[str, str]:
    for axis, name in outputs.items():
        if axis not in AXES:
            raise SettingsError(f"motion.outputs.{axis} is no axis. They are {', '.join(AXES)}.")
        if name not in states:
            raise SettingsError(
                f"motion.outputs.{axis} is {name!r}, but the states are {', '.join(states)}."
                + suggestion(name, states)
            )
    found = dict(outputs) or {name: name for name in states if name in AXES}
    if not found:
        raise SettingsError(
            "No state would be published. Say which goes on which axis, as in "
            f"`motion.outputs.x: {states[0]}`."
        )
    return found


def _start(settings: NamedSettings, states: tuple[str, ...]) -> Gaussian:
    size, why = len(states), f"the states are {', '.join(states)}"
    mean = np.zeros(size) if settings.start_mean is None else np.array(settings.start_mean)
    if len(mean) != size:
        raise SettingsError(f"motion.start_mean has {len(mean)} values, but {why}.")
    if settings.start_covariance is None:
        return Gaussian(mean, np.zeros((size, size)))
    rule = "a row and a column for each state"
    P = covariance_matrix("motion.start_covariance", settings.start_covariance, size, rule)
    return Gaussian(mean, P)
