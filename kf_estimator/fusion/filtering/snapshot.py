"""All that one filter knows at a stamp."""

import math
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple

from kf_estimator.compiled import Array
from kf_estimator.filters.interface import Motion
from kf_estimator.fusion.filtering.channel_record import ChannelRecord
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import ZERO, Quaternion, Vector
from kf_estimator.models.base import USUAL_PROCESS_SCALES, Kinematics, Model
from kf_estimator.sensors.channel import Observation
from kf_estimator.sensors.streams import StreamRecords
from kf_estimator.sensors.types.gps import Datum

ROUGH_MEMORY_S = 30.0


class Hypothesis(NamedTuple):
    """A backend's belief. There are several while the heading is in doubt, strongest first."""

    belief: Any
    log_weight: float = 0.0
    label: int = 0
    """Tells it from the others of its split."""


class Step(NamedTuple):
    """A change of the belief other than an update: what a smoother has to go back through."""

    stamp_ns: int
    before: tuple[Hypothesis, ...]
    motion: Motion | None
    """None where a reading re-initialised part of the state."""
    dt: float = 0.0
    widened: tuple[Hypothesis, ...] = ()
    """After that, and before the reading's update: the Gaussian of each hypothesis."""


@dataclass(slots=True)
class Snapshot:
    model: Model
    stamp_ns: int
    origin_ns: int
    hypotheses: tuple[Hypothesis, ...]
    control: Array
    initialised: frozenset[str] = frozenset()
    """The axes of the pose that have been given a value."""
    once_initialised: frozenset[str] = frozenset()
    """Those that a reading has initialised at some time."""
    located: bool = False
    """The position has had a value at some time, though it may be due to be re-initialised."""
    pinned: bool = False
    """The user gave the pose, so that initialising one part of it leaves the others alone."""
    heading_in_doubt: bool = True
    measured: frozenset[str] = frozenset()
    """The axes of which a reading has been received."""
    zeroed: frozenset[str] = frozenset()
    """The channels whose own offset has been set."""
    jumped: frozenset[str] = frozenset()
    """The channels whose next reading re-initialises their offset, or else all that they read."""
    excluded: dict[str, frozenset[str]] = field(default_factory=dict)
    """The axes that are left out, by channel. It is replaced, and never changed in place."""
    process_scales: tuple[float, ...] = USUAL_PROCESS_SCALES
    lever: Vector = ZERO
    """The model's, as the control has it."""
    rough: tuple[int, float] = (0, 1.0)
    """When the prediction last proved noisier than was thought, and by what factor."""
    reopened: frozenset[int] = frozenset()
    reopening_ns: int = 0
    """The constants whose prior has been widened, and when next to look for more."""
    turning_until_ns: int = 0
    moving_until_ns: int = 0
    last_speed: float = 0.0
    """That at which the base was moving when all readings became overdue."""
    channels: dict[str, ChannelRecord] = field(default_factory=dict)
    datum: Datum | None = None
    streams: StreamRecords = field(default_factory=StreamRecords)
    pools: dict[str, tuple[int, tuple[Observation, ...]]] = field(default_factory=dict)
    """For each fast sensor: when it was last fused, and its readings since."""
    trail: list[Step] | None = None
    """Where steps are recorded, if anyone wants them."""

    def copy(self) -> "Snapshot":
        twin = self.for_prediction()
        twin.channels = {key: record.copy() for key, record in self.channels.items()}
        twin.streams, twin.pools = self.streams.copy(), self.pools.copy()
        return twin

    def for_prediction(self) -> "Snapshot":
        """A quicker copy, which may be predicted but must not be given readings."""
        return Snapshot(*_all_but_the_trail(self))

    def is_measured(self, axis: str, other_than: str, within_ns: int) -> bool:
        return any(
            axis in record.axes
            and record.sensor != other_than
            and self.stamp_ns - record.pace.fused_ns < within_ns
            for record in self.channels.values()
        )

    def roughness(self) -> float:
        """What is left of that factor."""
        since_ns, factor = self.rough
        return 1.0 + (factor - 1.0) * math.exp((since_ns - self.stamp_ns) * 1e-9 / ROUGH_MEMORY_S)

    @property
    def mean(self) -> Array:
        """That of the strongest hypothesis."""
        mean: Array = self.hypotheses[0].belief.mean
        return mean

    def kinematics(self) -> Kinematics:
        return self.model.kinematics(self.mean.tolist(), self.control.tolist())

    def pose(self) -> Rigid:
        return Rigid(*self.kinematics()[:2])

    def attitude(self) -> Quaternion:
        if self.model.layout.surplus:
            return tuple(self.hypotheses[0].belief.mean[:4].tolist())
        return self.kinematics().attitude

    def velocity(self) -> Vector:
        return self.kinematics().velocity


_all_but_the_trail = attrgetter(*Snapshot.__slots__[:-1])
