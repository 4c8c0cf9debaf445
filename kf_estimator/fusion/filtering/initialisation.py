"""Sets part of the state from a reading, whatever was believed about it: at start and on resets."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from kf_estimator.compiled import Array, Indices
from kf_estimator.filters.gaussian.ekf import ExtendedKalmanFilter
from kf_estimator.filters.gaussian.linearise import linearised
from kf_estimator.filters.interface import Filter, Gaussian, Innovation, Measurement
from kf_estimator.filters.space import moved
from kf_estimator.fusion.filtering import headings
from kf_estimator.fusion.filtering.pivot import put_base_at
from kf_estimator.fusion.filtering.snapshot import Hypothesis, Snapshot, Step
from kf_estimator.geometry.vectors import ZERO, to_euler
from kf_estimator.models.base import Model
from kf_estimator.models.layout import POSITION
from kf_estimator.sensors.channel import Channel

FORGOTTEN = 1e4
"""The old belief is widened until the reading outweighs it by this factor."""
ITERATIONS = 20
CLOSE_ENOUGH = 1e-9
SEAM_SLOPE, NUDGE = 1e3, 0.01
"""A slope this steep is the seam of an angle at ±π, which a small step gets away from."""


class Initialiser:
    def __init__(self, model: Model, backend: Filter[Any], heading_matters: bool) -> None:
        """`heading_matters` if the robot measures its own motion, which the heading turns."""
        self._model, self._backend, self._heading_matters = model, backend, heading_matters
        self._ekf = ExtendedKalmanFilter(model.layout.space)

    def set_pose(
        self, snapshot: Snapshot, measurement: Measurement, axes: frozenset[str], channel: Channel
    ) -> Innovation:
        """Initialise these axes, and later also those that were derived from their old values."""
        turns = not axes.isdisjoint(("roll", "pitch", "yaw"))
        locates = axes.issuperset(("x", "y"))
        starts = self._gaussians(
            snapshot.hypotheses[:1] if turns or locates else snapshot.hypotheses
        )
        if snapshot.located and channel.slow_indices:
            starts = _mapped(lambda gaussian: self._without(gaussian, channel.slow_indices), starts)
        if "yaw" in axes:
            snapshot.heading_in_doubt = channel.doubtful
            # A velocity turns with the robot, unless positions have shown its direction.
            if snapshot.pinned or ("vx" in snapshot.measured and not snapshot.located):
                starts = _mapped(lambda gaussian: self._facing(gaussian, measurement), starts)
        elif locates and snapshot.heading_in_doubt and self._heading_matters:
            starts = headings.split(snapshot, starts[0].belief)
        before = snapshot.pose().position
        innovation = self._set(snapshot, starts, measurement, self._model.layout.indices(axes))
        if axes.isdisjoint(POSITION) and snapshot.lever != ZERO:
            put_base_at(snapshot, self._backend, before)
        if turns and not (snapshot.pinned or axes <= snapshot.once_initialised):
            snapshot.initialised -= {"x", "y", "yaw"}
        records = snapshot.channels
        snapshot.zeroed = frozenset(k for k in snapshot.zeroed if axes.isdisjoint(records[k].axes))
        snapshot.initialised |= axes
        snapshot.once_initialised |= axes
        snapshot.located |= locates
        return innovation

    def set(self, snapshot: Snapshot, measurement: Measurement, free: Indices) -> Innovation:
        """Place these components, in every hypothesis."""
        return self._set(snapshot, self._gaussians(snapshot.hypotheses), measurement, free)

    def _facing(self, gaussian: Gaussian, measurement: Measurement) -> Gaussian:
        """Turned by the heading's residual, which is a measurement's last."""
        layout = self._model.layout
        angle = linearised(layout.space, gaussian.mean, measurement)[0][-1]
        return headings.turned(
            self._model, gaussian, np.eye(len(layout))[layout.index["yaw"]], angle
        )

    def _without(self, gaussian: Gaussian, errors: list[int]) -> Gaussian:
        """With these correlated errors back at their prior."""
        mean, P = gaussian.mean.copy(), gaussian.covariance.copy()
        mean[np.add(errors, self._model.layout.surplus)] = P[errors, :] = P[:, errors] = 0.0
        P[errors, errors] = 1.0
        return Gaussian(mean, P)

    def _gaussians(self, hypotheses: Iterable[Hypothesis]) -> list[Hypothesis]:
        return _mapped(self._backend.moments, hypotheses)

    def _set(
        self, snapshot: Snapshot, starts: list[Hypothesis], measurement: Measurement, free: Indices
    ) -> Innovation:
        widened = _mapped(lambda gaussian: self._widened(gaussian, measurement, free), starts)
        updated = _mapped(lambda gaussian: self._ekf.update(gaussian, measurement), widened)
        if snapshot.trail is not None:
            step = Step(snapshot.stamp_ns, snapshot.hypotheses, None, 0.0, tuple(widened))
            snapshot.trail.append(step)
        snapshot.hypotheses = tuple(_mapped(lambda pair: self._backend.start(pair[0]), updated))
        innovation: Innovation = updated[0].belief[1]
        return innovation

    def _widened(self, gaussian: Gaussian, measurement: Measurement, free: Indices) -> Gaussian:
        """With the free components moved to fit the reading (Gauss-Newton), and then forgotten.

        An ordinary update after this gives them their correlation with mounts and calibration.
        """
        space, (mean, P) = self._model.layout.space, gaussian
        for _ in range(ITERATIONS):
            residual, H = linearised(space, mean, measurement)
            if not np.isfinite(H).all():
                raise FloatingPointError("The reading cannot be fitted.")
            to_free = np.linalg.pinv(H[:, free], rcond=1e-6)
            step = np.zeros(len(space))
            step[free] = NUDGE if np.abs(H[:, free]).max() > SEAM_SLOPE else to_free @ residual
            if np.abs(step).max() < CLOSE_ENOUGH:
                break
            mean = self._with_heading_of(gaussian.mean, moved(space, mean, step), free)
        P = P.copy()
        P[np.ix_(free, free)] += FORGOTTEN * to_free @ (H @ P @ H.T + measurement.noise) @ to_free.T
        return Gaussian(mean, P)

    def _with_heading_of(self, before: Array, mean: Array, free: Indices) -> Array:
        """The shortest turn to a tilt changes the yaw too, by half of roll times pitch."""
        model, index = self._model, self._model.layout.index
        if index.get("roll", -1) not in free or index["yaw"] in free:
            return mean
        old, new = (to_euler(model.kinematics(x, model.control()).attitude) for x in (before, mean))
        step = np.zeros(len(model.layout))
        step[index["yaw"]] = old[2] - new[2]
        return moved(model.layout.space, mean, step)


def _mapped(change: Callable[[Any], Any], hypotheses: Iterable[Hypothesis]) -> list[Hypothesis]:
    return [each._replace(belief=change(each.belief)) for each in hypotheses]
