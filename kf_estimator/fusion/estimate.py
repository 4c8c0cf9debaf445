"""The belief at one stamp, in the terms that ROS publishes."""

import math
from collections.abc import Sequence
from copy import copy
from functools import cache
from typing import Any

import numpy as np

from kf_estimator.compiled import Array, Function, Indices, each, evaluate, kernel
from kf_estimator.filters.algebra import accumulate, overwrite, symmetrise, times, transposed
from kf_estimator.filters.gaussian.linearise import linearise_measurement
from kf_estimator.filters.interface import Gaussian
from kf_estimator.filters.space import as_row, moved, subtract
from kf_estimator.fusion.filtering.headings import merged
from kf_estimator.fusion.filtering.snapshot import Hypothesis, Snapshot
from kf_estimator.fusion.publication import (
    DESCRIBED,
    add_curvature,
    clock_of,
    describing,
    likeliest_build,
)
from kf_estimator.fusion.unknowns import Expectation, Unknowns
from kf_estimator.geometry.vectors import NO_ROTATION, quaternion_at, rotate, store, vector_at
from kf_estimator.models.layout import AXES, POSITION
from kf_estimator.sensors.streams import StreamRecords

UNKNOWN_POSITION_VARIANCE = 1e6
UNKNOWN_ANGLE_VARIANCE = math.pi**2 / 3.0
"""That of an angle spread evenly round the circle."""

_AXIS_ROWS = np.arange(len(AXES), dtype=np.int64)
_ALL_ROWS = np.arange(DESCRIBED, dtype=np.int64)
_NOTHING_UNKNOWN = Unknowns()


@kernel
def _describe(
    function: Function, rows: Indices, control: Array, reference: Array, x: Array, out: Array
) -> None:
    overwrite(out, evaluate(function, as_row(x), control, reference, rows)[0])


@kernel
def _add_spread(
    function: Function, rows: Indices, control: Array, reference: Array, reads: Indices,
    space: Indices, x: Array, P: Array, described: Array, sigma_s: float, C: Array,
) -> None:  # fmt: skip
    """`C += J P Jᵀ`, where `J` is the Jacobian of the function, and the motion in `sigma_s`."""
    attitude = quaternion_at(described, 15)
    store(reference, 0, attitude)
    _, J = linearise_measurement(function, rows, control, reference, reads, space, x)
    accumulate(C, 1.0, J, transposed(times(J, P)))
    symmetrise(C)
    if sigma_s:
        rates = np.empty(6)
        store(rates, 0, rotate(attitude, vector_at(described, 6)))
        store(rates, 3, rotate(attitude, vector_at(described, 9)))
        for i in range(6):
            for j in each(6):
                C[i, j] += (sigma_s * rates[i]) * (sigma_s * rates[j])


@cache
def _states_read(leading: int, surplus: int, *places: int) -> Indices:
    """The model's own, which fill so much of a mean, and those at these places of it."""
    later = (at - surplus for at in places if at >= leading)
    return np.array([*range(leading - surplus), *later], np.int64)


class Estimate:
    """The pose of the base in the world frame; its twist and acceleration in its own axes."""

    def __init__(
        self,
        snapshot: Snapshot,
        streams: StreamRecords | None = None,
        expected: Expectation | None = None,
        rivals: Sequence[Hypothesis] = (),
        lag: Array | None = None,
    ) -> None:
        """What is `expected` of the sensors, and has not come yet, is given as unknown.

        The covariance spans the `rivals`, which are the beliefs of the other explanations. The
        mean is moved by `lag`, so that it goes over to a new explanation without a jump.
        """
        model, status = snapshot.model, snapshot.status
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
        self._own = merged(model, snapshot.backend, self.hypotheses)
        build = likeliest_build(model.layout, self._own)
        self._clock = lead, share, _ = clock_of(model.layout, build)
        self._published = published = self._among_rivals(build)
        self._function, self._described = describing(model), np.empty(DESCRIBED)
        self._reference = np.array((*NO_ROTATION, lead, share, model.layout.wheels_turn))
        _describe(
            self._function, _ALL_ROWS, snapshot.control, self._reference, published.mean,
            self._described,
        )  # fmt: skip
        row: Any = tuple(self._described.tolist())
        self.position, self.orientation = row[0:3], row[15:19]
        self.velocity, self.rate, self.acceleration = row[6:9], row[9:12], row[12:15]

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
            self._covariance = self._covariance_of_axes()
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
        for belief, log_weight, _ in self._rivals:
            other, weight = self._snapshot.backend.moments(belief), math.exp(log_weight)
            step = subtract(space, as_row(other.mean), as_row(mean))[0]
            P, total = P + weight * (other.covariance + np.outer(step, step)), total + weight
        return Gaussian(mean, P / total)

    def _covariance_of_axes(self) -> Array:
        model, (lead, _, sigma_s) = self._snapshot.model, self._clock
        layout, C = model.layout, model.output_noise.copy()
        reads = _states_read(len(model.rows), layout.surplus, lead, layout.wheels_turn)
        _add_spread(
            self._function, _AXIS_ROWS, self._snapshot.control, self._reference, reads,
            layout.space, *self._published, self._described, sigma_s, C,
        )  # fmt: skip
        if len(self.hypotheses) == 1:
            add_curvature(C)
        least = {axis: sigma**2 for axis, sigma in self._unknown.motion.items()}
        for axis in self._unknown.pose:
            least[axis] = UNKNOWN_POSITION_VARIANCE if axis in POSITION else UNKNOWN_ANGLE_VARIANCE
        for axis, variance in least.items():
            row = AXES.index(axis)
            C[row, row] = max(C[row, row], variance)
        return C
