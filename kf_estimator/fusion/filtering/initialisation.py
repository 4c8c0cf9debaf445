"""Sets part of the state from a reading, whatever was believed about it: at start and on resets."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from kf_estimator.compiled import Array, Indices
from kf_estimator.filters.gaussian.ekf import ExtendedKalmanFilter
from kf_estimator.filters.gaussian.linearise import linearised
from kf_estimator.filters.interface import Gaussian, Innovation, Measurement
from kf_estimator.filters.space import moved
from kf_estimator.fusion.filtering import headings
from kf_estimator.fusion.filtering.pivot import put_base_at
from kf_estimator.fusion.filtering.snapshot import Hypothesis, Snapshot, Step
from kf_estimator.geometry.vectors import ZERO, to_euler
from kf_estimator.models.base import Model
from kf_estimator.models.layout import POSITION, axes_in, mask_of
from kf_estimator.sensors.channel import Channel, Observation, Role

FORGOTTEN = 1e4
"""The old belief is widened until the reading outweighs it by this factor."""
ITERATIONS = 20
CLOSE_ENOUGH = 1e-9
SEAM_SLOPE, NUDGE = 1e3, 0.01
"""A slope this steep is the seam of an angle at ±π, which a small step gets away from."""


def initialise(
    snapshot: Snapshot, observation: Observation, measurement: Measurement
) -> Innovation:
    """Set from a reading what has no value yet, or has lost it."""
    channel, track = observation.channel, snapshot.track(observation.channel.key)
    missing = observation.noise.axes - snapshot.initialised
    if channel.role is Role.POSE and missing and not snapshot.model.starts_itself:
        return _set_pose(snapshot, measurement, missing, channel)
    track.jumped, track.zeroed = False, channel.role is Role.OFFSET
    own = channel.offset_indices
    return set_states(snapshot, measurement, own if len(own) else measurement.reads)


def set_states(snapshot: Snapshot, measurement: Measurement, free: Indices) -> Innovation:
    """Place these components, in every hypothesis."""
    return _set(snapshot, _mapped(snapshot.backend.moments, snapshot.hypotheses), measurement, free)


def _set_pose(
    snapshot: Snapshot, measurement: Measurement, axes: frozenset[str], channel: Channel
) -> Innovation:
    """Initialise these axes, and later also those that were derived from their old values."""
    model, status, mask = snapshot.model, snapshot.status, mask_of(axes)
    turns, locates = not axes.isdisjoint(("roll", "pitch", "yaw")), axes.issuperset(("x", "y"))
    kept = snapshot.hypotheses[:1] if turns or locates else snapshot.hypotheses
    starts = _mapped(snapshot.backend.moments, kept)
    forgotten = list(channel.slow_indices) if status.located else []
    for each, track in snapshot.heard():
        forgotten += each.offset_indices.tolist() if track.afresh else []
        track.afresh = False
    if forgotten:
        starts = _mapped(lambda gaussian: _without(model, gaussian, forgotten), starts)
    if "yaw" in axes:
        status.heading_in_doubt = channel.doubtful
        # A velocity turns with the robot, unless positions have shown its direction.
        if status.pinned or ("vx" in snapshot.measured and not status.located):
            starts = _mapped(lambda gaussian: _facing(model, gaussian, measurement), starts)
    elif locates and status.heading_in_doubt and model.heading_matters:
        starts = headings.split(snapshot, starts[0].belief)
    before = snapshot.pose().position
    innovation = _set(snapshot, starts, measurement, model.layout.indices(axes))
    if axes.isdisjoint(POSITION) and snapshot.lever != ZERO:
        put_base_at(snapshot, before)
    if turns and not (status.pinned or axes <= axes_in(status.once_initialised)):
        snapshot.initialised -= {"x", "y", "yaw"}
    for _, track in snapshot.heard():
        track.zeroed = track.zeroed and not track.axes & mask
    status.initialised |= mask
    status.once_initialised |= mask
    status.located |= locates
    return innovation


def _facing(model: Model, gaussian: Gaussian, measurement: Measurement) -> Gaussian:
    """Turned by the heading's residual, which is a measurement's last."""
    layout = model.layout
    angle = linearised(layout.space, gaussian.mean, measurement)[0][-1]
    return headings.turned(model, gaussian, np.eye(len(layout))[layout.index["yaw"]], angle)


def _without(model: Model, gaussian: Gaussian, errors: list[int]) -> Gaussian:
    """With these states back at their prior."""
    mean, P, prior = gaussian.mean.copy(), gaussian.covariance.copy(), model.layout.prior()
    in_mean = np.add(errors, model.layout.surplus)
    mean[in_mean], P[errors, :], P[:, errors] = prior.mean[in_mean], 0.0, 0.0
    P[errors, errors] = prior.covariance[errors, errors]
    return Gaussian(mean, P)


def _set(
    snapshot: Snapshot, starts: list[Hypothesis], measurement: Measurement, free: Indices
) -> Innovation:
    model, ekf = snapshot.model, ExtendedKalmanFilter(snapshot.model.layout.space)
    widened = _mapped(lambda gaussian: _widened(model, gaussian, measurement, free), starts)
    updated = _mapped(lambda gaussian: ekf.update(gaussian, measurement), widened)
    if snapshot.trail is not None:
        snapshot.trail.append(
            Step(snapshot.stamp_ns, snapshot.hypotheses, None, 0.0, tuple(widened))
        )
    snapshot.hypotheses = tuple(_mapped(lambda pair: snapshot.backend.start(pair[0]), updated))
    innovation: Innovation = updated[0].belief[1]
    return innovation


def _widened(model: Model, gaussian: Gaussian, measurement: Measurement, free: Indices) -> Gaussian:
    """With the free components moved to fit the reading (Gauss-Newton), and then forgotten.

    An ordinary update after this gives them their correlation with mounts and calibration.
    """
    space, (mean, P) = model.layout.space, gaussian
    for _ in range(ITERATIONS):
        residual, H = linearised(space, mean, measurement)
        if not np.isfinite(H).all():
            raise FloatingPointError("The reading cannot be fitted.")
        to_free = np.linalg.pinv(H[:, free], rcond=1e-6)
        step = np.zeros(len(space))
        step[free] = NUDGE if np.abs(H[:, free]).max() > SEAM_SLOPE else to_free @ residual
        if np.abs(step).max() < CLOSE_ENOUGH:
            break
        mean = _with_heading_of(model, gaussian.mean, moved(space, mean, step), free)
    P = P.copy()
    P[np.ix_(free, free)] += FORGOTTEN * to_free @ (H @ P @ H.T + measurement.noise) @ to_free.T
    return Gaussian(mean, P)


def _with_heading_of(model: Model, before: Array, mean: Array, free: Indices) -> Array:
    """The shortest turn to a tilt changes the yaw too, by half of roll times pitch."""
    index = model.layout.index
    if index.get("roll", -1) not in free or index["yaw"] in free:
        return mean
    old, new = (to_euler(model.kinematics(x, model.control()).attitude) for x in (before, mean))
    step = np.zeros(len(model.layout))
    step[index["yaw"]] = old[2] - new[2]
    return moved(model.layout.space, mean, step)


def _mapped(change: Callable[[Any], Any], hypotheses: Iterable[Hypothesis]) -> list[Hypothesis]:
    return [each._replace(belief=change(each.belief)) for each in hypotheses]
