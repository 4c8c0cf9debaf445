"""All that one filter knows at a stamp."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.filters.interface import Filter, Motion
from kf_estimator.fusion.filtering.memory import NO_ALARM, Status, Track
from kf_estimator.fusion.filtering.rig import RigTables
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import ZERO, Quaternion, Vector
from kf_estimator.models.base import Kinematics, Model
from kf_estimator.models.layout import axes_in, mask_of
from kf_estimator.sensors.channel import Channel
from kf_estimator.sensors.streams import StreamRecords
from kf_estimator.tables import copy_of, table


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


class Snapshot:
    """Its records change in place. All else is replaced, so that copies can share it."""

    def __init__(self, rig: RigTables, backend: Filter[Any], stamp_ns: int, belief: Any) -> None:
        self.rig, self.backend = rig, backend
        self.model: Model = rig.model
        self.hypotheses: tuple[Hypothesis, ...] = (Hypothesis(belief),)
        self.control = self.model.control()
        self.lever: Vector = ZERO
        """The model's, as the control has it."""
        self.status, self.tracks = (status := Status()), table(Track, rig.most_tracks)
        status.stamp_ns = status.origin_ns = stamp_ns
        status.alarm, status.roughness, status.conditions.change[:] = NO_ALARM, 1.0, [1.0] * 3
        self.reopened: frozenset[int] = frozenset()
        """The constants whose prior has been widened."""
        self.searches = StreamRecords()
        """What sensors have gathered towards a first pose."""
        self.trail: list[Step] | None = None
        """Where steps are recorded, if anyone wants them."""

    def copy(self) -> "Snapshot":
        twin = self.for_prediction()
        twin.tracks = copy_of(self.tracks)
        return twin

    def for_prediction(self) -> "Snapshot":
        """A quicker copy, which may be predicted but must not be given readings."""
        twin = object.__new__(Snapshot)
        twin.__dict__ = self.__dict__.copy()
        twin.status, twin.trail = copy_of(self.status), None
        return twin

    @property
    def stamp_ns(self) -> int:
        return self.status.stamp_ns

    @property
    def initialised(self) -> frozenset[str]:
        return axes_in(self.status.initialised)

    @initialised.setter
    def initialised(self, axes: frozenset[str]) -> None:
        self.status.initialised = mask_of(axes)

    @property
    def measured(self) -> frozenset[str]:
        """The axes of which a reading has been received."""
        return axes_in(self.status.conditions.measured)

    def track(self, key: str) -> Track:
        """That of a channel, or of the sensor that drives the model."""
        track: Track = self.tracks[self.rig.tracks[key]]
        return track

    def heard(self) -> Iterator[tuple[Channel, Track]]:
        """The channels that have had a reading."""
        channels = self.rig.channels
        for track in self.tracks[: len(self.rig.tracks)]:
            if track.heard and track.channel in channels:
                yield channels[track.channel], track

    @property
    def mean(self) -> Array:
        """That of the strongest hypothesis."""
        mean: Array = self.hypotheses[0].belief.mean
        return mean

    def kinematics(self) -> Kinematics:
        return self.rig.publication.kinematics(self.mean, self.control)

    def pose(self) -> Rigid:
        return Rigid(*self.kinematics()[:2])

    def attitude(self) -> Quaternion:
        return tuple(self.mean[:4].tolist()) if self.model.layout.surplus else self.pose().rotation

    def motion(self) -> Motion:
        return self.model.motion(self.status.conditions, self.control, self.mean)

    def predict(self, motion: Motion, dt: float) -> None:
        before, predict = self.hypotheses, self.backend.predict
        self.hypotheses = tuple(
            [
                Hypothesis(predict(belief, motion, dt), weight, label)
                for belief, weight, label in before
            ]
        )
        if self.trail is not None:
            self.trail.append(Step(self.status.stamp_ns, before, motion, dt))

    def widen(self, Q: Array) -> None:
        """Add `Q` to the covariance of the leading states: a prediction over no time."""
        self.predict(self.motion()._replace(noise=lambda dt: Q), 0.0)

    def widen_each(self, sigmas: dict[str, float]) -> None:
        layout = self.model.layout
        variances = np.zeros(len(layout))
        for name, sigma in sigmas.items():
            variances[layout.index[name]] = sigma**2
        self.widen(np.diag(variances))
