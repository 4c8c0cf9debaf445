"""What a motion model is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from kf_estimator.compiled import Array, Body, Indices, batch_function, inline
from kf_estimator.filters.interface import Gaussian, Motion, Need
from kf_estimator.geometry.vectors import ZERO, Quaternion, Vector, cross, plus, rotate
from kf_estimator.models.layout import AXES, Block, Layout, mask_of
from kf_estimator.system.construction import new_tuple
from kf_estimator.tables import Record, Triple, record

HELD_VARIANCE = 1e-9
"""Published for an axis that is held at zero, so that the covariance can be inverted."""
LEAST_TURN = 0.05
"""rad/s. A slower turn may be a gyro's noise or bias, which would pass for evidence of a scale."""


@inline
def true_turn(rate: Any, gyro_scale: Any) -> Any:
    """The yaw rate behind what a gyro reports."""
    real = rate * rate / (rate * rate + LEAST_TURN**2)
    return rate / (1.0 + real * gyro_scale)


class Kinematics(NamedTuple):
    """What any sensor can see of a state, whatever the model. All but the pose is in body axes."""

    position: Vector
    attitude: Quaternion
    velocity: Vector
    rate: Vector
    acceleration: Vector
    """Relative to the world, without gravity."""


@inline
def at_lever(base: Kinematics, lever: Vector) -> Kinematics:
    """The kinematics of another point of the same body."""
    swing = cross(base.rate, lever)
    return Kinematics(
        plus(base.position, rotate(base.attitude, lever)),
        base.attitude,
        plus(base.velocity, swing),
        base.rate,
        plus(base.acceleration, cross(base.rate, swing)),
    )


@record
class Conditions(Record):
    """What the readings so far say about how to predict."""

    measured: int
    """The mask of the axes that some sensor has measured."""
    change: Triple
    """Factors on the variance of changes in velocity, rate and acceleration."""
    sampled: Triple
    """The same, each times the square of the interval between its readings."""
    slip: float
    """How much more slip the odometry has shown than the settings allow for."""
    turning: bool
    """False once the readings of the yaw rate are overdue."""
    moving: bool
    """False once all readings are."""
    roughness: float
    """A factor on the variance of a driving accelerometer, or else of the slip in turns."""
    unmeasured_travel: float
    """From then on, in m²/s: the estimate comes to rest, but the base may drive on as before."""
    lost_samples: float
    """How many others a driving IMU's sample stands for, over which its noise adds up."""


def usual_conditions(measured: Iterable[str] = ()) -> Conditions:
    return Conditions(mask_of(measured), (1.0,) * 3, turning=True, moving=True, roughness=1.0)


@record
class Dynamics(Record):
    """A model's settings, as its compiled functions read them."""

    coasts: bool
    driven: bool
    """Whether sensors measure its motion, and whether an IMU drives it."""
    adapts: bool
    change_noise: Triple
    """Of velocity, rate and acceleration; if it is driven, the first two are the IMU's."""
    position_noise: float
    heading_noise: float
    pivot_travel: float
    velocity_at: int
    rate_at: int
    """Where a mean has the forward speed and the yaw rate."""


class Model(ABC):
    """A state layout and its motion. A subclass is one file, and one line in `registry.py`."""

    Settings: ClassVar[type]
    needs: frozenset[Need] = frozenset({Need.NONLINEAR, Need.MANY_STATES})
    axes: tuple[str, ...]
    """The axes that sensors may measure."""
    blocks: tuple[Block, ...]
    hosted: tuple[str, ...] = ()
    """Calibration states that follow the blocks, for the first sensor that declares them."""
    kinematics: Callable[[Any, Any], Kinematics]
    """An `inline` function of the state and the control."""
    sampled: tuple[str, ...] = ("x", "y", "yaw")
    """The components that are far from linear, which a particle filter has to sample."""
    world_pairs: tuple[tuple[str, str], ...] = ()
    """Level vectors other than the position that are held in world axes."""
    imu_driven = False
    lever: Vector = ZERO
    """The point on the base whose position and velocity the state holds, so that the choice of a
    base frame changes nothing."""
    rolls = False
    """A sensor measures the velocity in the base's own axes."""
    heading_matters = False
    """The robot measures its own motion, which the heading turns."""
    pivot_travel = 0.0
    """For each radian of a turn, its wheels slip as much as in so many metres."""
    feels_gravity: frozenset[str] = frozenset()
    """The axes on which an accelerometer reports gravity too."""
    starts_itself = False
    """The model gives its own start belief, so first readings place nothing."""
    output_noise: Array = np.eye(len(AXES)) * HELD_VARIANCE
    """Added to the covariance of the kinematics when it is published."""
    move: Body | None = None
    """Its motion, if that can be compiled."""

    def __init__(self, settings: Any) -> None:
        self.settings, self.dynamics = settings, Dynamics()

    def bind(self, layout: Layout) -> None:
        """Learn the whole layout, once the sensors have added their calibration states."""
        self.layout = layout
        own = sum(len(block.names) for block in self.blocks) + len(self.hosted)
        self.rows: Indices = np.arange(own + layout.surplus, dtype=np.int64)

    def prior(self) -> Gaussian:
        return self.layout.prior()

    def control(self, values: tuple[float, ...] | None = None) -> Array:
        """The control array for a reading's control values, or before there are any."""
        return np.zeros(1)

    def next_control(self, last: Array, values: tuple[float, ...]) -> Array:
        """The control that follows `last`, for a model that looks at both."""
        return self.control(values)

    def blend(self, last: Array, new: Array) -> Array:
        """The control over the interval that ends with a new one. By default, the last holds."""
        return last

    def elapsed(self, start_ns: int, end_ns: int, origin_ns: int) -> float:
        """The `dt` between two stamps, in a run that began at `origin_ns`."""
        return (end_ns - start_ns) * 1e-9

    @abstractmethod
    def motion(self, conditions: Conditions, control: Array, mean: Array) -> Motion:
        """How to predict from a belief with this mean."""

    def noise_sources(self, measured: int) -> Array:
        """The layout's drift, and below it the rows that the conditions weigh."""
        return self.layout.drift

    def _motion_by(self, control: Array, drift: Array) -> Motion:
        """For a model whose only noise is its drift, and whose settings have a `max_step`."""
        function, max_step = batch_function(self.move), self.settings.max_step
        return new_tuple(Motion, (function, self.rows, control, drift, None, None, max_step, None))

    def reads(self, axes: Iterable[str]) -> set[str]:
        """The components that these axes of the kinematics depend on."""
        return set(axes)

    def free(self, measured: frozenset[str]) -> dict[str, float]:
        """The components that may vary once these axes are measured, and their first sigma.

        Until then they are held at zero, so that an axis that nothing measures stays put.
        """
        return {}
