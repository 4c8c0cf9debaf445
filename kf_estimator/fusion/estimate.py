"""The belief at one stamp, in the terms that ROS publishes."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.filters.interface import Gaussian
from kf_estimator.filters.space import as_row, moved, subtract
from kf_estimator.fusion.filtering.headings import merged
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.fusion.publication import described
from kf_estimator.fusion.unknowns import Expectation, Unknowns
from kf_estimator.sensors.streams import StreamRecords

_NOTHING_UNKNOWN = Unknowns()


class Estimate:
    """The pose of the base in the world frame; its twist and acceleration in its own axes."""

    def __init__(
        self,
        snapshot: Snapshot,
        streams: StreamRecords | None = None,
        expected: Expectation | None = None,
        rivals: Sequence[tuple[Any, float]] = (),
        lag: Array | None = None,
    ) -> None:
        """What is `expected` of the sensors, and has not come yet, is given as unknown.

        The covariance spans the `rivals`, the beliefs and weights of the other explanations. The
        mean is moved by `lag`, so that it goes over to a new explanation without a jump.
        """
        status = snapshot.status
        self._snapshot, self._rivals, self._lag = snapshot, rivals, lag
        self.stamp_ns, self.hypotheses = status.stamp_ns, snapshot.hypotheses
        self.streams = streams or StreamRecords()
        self.located = status.located
        """A reading, a given pose or the settings have said where the robot is."""
        self._unknown = unknown = expected.unknowns(snapshot) if expected else _NOTHING_UNKNOWN
        self.awaited = awaited = unknown.awaited
        """The axes of the pose for whose first reading it waits."""
        self.position_known = "x" not in awaited and "y" not in awaited
        self.heading_known = "yaw" not in unknown.pose
        self._state: Gaussian | None = None
        self._covariance: Array | None = None
        self._own = merged(snapshot.model, snapshot.backend, self.hypotheses)
        publication, control = snapshot.rig.publication, snapshot.control
        self._published = belief, notes = publication.of(self._own, control)
        if (spanning := self._among_rivals(belief)) is not belief:
            self._published = publication.changed_to(spanning, control, notes)
        base: Any = described(self._published.notes)
        self.position, self.orientation, self.velocity, self.rate, self.acceleration = base

    @property
    def altitude_known(self) -> bool:
        return "z" in self._snapshot.initialised and "z" in self._snapshot.model.axes

    @property
    def state(self) -> Gaussian:
        """The whole state, in the order of the model's layout."""
        if self._state is None:
            self._state = self._among_rivals(self._own)
        return self._state

    @property
    def covariance(self) -> Array:
        """Over the 15 axes: position, rotation about the world's axes, twist and acceleration."""
        if self._covariance is None:
            snapshot, one_heading = self._snapshot, len(self.hypotheses) == 1
            C = snapshot.rig.publication.covariance(self._published, snapshot.control, one_heading)
            for row, least in self._unknown.variances:
                C[row, row] = max(C[row, row], least)
            self._covariance = C
        return self._covariance

    @property
    def pose_covariance(self) -> Array:
        return self.covariance[:6, :6]

    @property
    def twist_covariance(self) -> Array:
        return self.covariance[6:12, 6:12]

    def states(self) -> dict[str, tuple[float, float]]:
        """The value and the sigma of each state but the attitude. Calibration is `sensor.name`."""
        layout, (mean, P) = self._snapshot.model.layout, self.state
        values, sigmas = mean[layout.surplus :].tolist(), np.sqrt(np.abs(np.diag(P))).tolist()
        heard = {channel.key for channel, _ in self._snapshot.heard()}
        return {
            name: (values[k], sigmas[k])
            for name, k in layout.public_names.items()
            if not (channel := layout.block_at[k].channel)
            or f"{name.partition('.')[0]}.{channel}" in heard
        }

    def displaced(self, position: Any, orientation: Any, step: Array) -> "Estimate":
        """A copy at a pose that is `step` from this one. Its covariance spans both."""
        twin = copy(self)
        twin.position, twin.orientation = position, orientation
        twin._covariance = self.covariance.copy()
        twin._covariance[:6, :6] += np.outer(step, step)
        return twin

    def as_start(self, start: Snapshot) -> Snapshot:
        """Give a new snapshot this belief, and nothing else that the filter has noted."""
        old, was = self._snapshot, self._snapshot.status
        start.hypotheses, start.control, start.lever = self.hypotheses, old.control, old.lever
        status = start.status
        status.initialised = status.once_initialised = was.initialised
        status.origin_ns, status.conditions.measured = was.origin_ns, was.conditions.measured
        status.located, status.heading_in_doubt = was.located, was.heading_in_doubt
        return start

    def _among_rivals(self, state: Gaussian) -> Gaussian:
        if self._lag is None and not self._rivals:
            return state
        (mean, P), space, total = state, self._snapshot.model.layout.space, 1.0
        if self._lag is not None:
            mean, P = moved(space, mean, self._lag), P + np.outer(self._lag, self._lag)
        for belief, weight in self._rivals:
            other = self._snapshot.backend.moments(belief)
            step = subtract(space, as_row(other.mean), as_row(mean))[0]
            P, total = P + weight * (other.covariance + np.outer(step, step)), total + weight
        return Gaussian(mean, P / total)
