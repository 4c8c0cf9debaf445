"""Runs every kind of step once on made-up readings, for the sake of compiling it."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from kf_estimator.filters.interface import Filter, Measurement
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.filtering import headings
from kf_estimator.fusion.filtering.levers import turn_with_heading
from kf_estimator.fusion.filtering.motion_trend import ALL_SEEN, MotionTrend
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.fusion.filtering.stepper import Stepper
from kf_estimator.geometry.vectors import ZERO
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.channel import Role, reading_in
from kf_estimator.sensors.free_channel import FreeChannel


def warm_up(
    snapshot: Snapshot, backend: Filter[Any], stepper: Stepper, sensors: Iterable[Sensor]
) -> None:
    """The snapshot is of no use afterwards."""
    model = snapshot.model
    control = model.blend(snapshot.control, snapshot.control)
    stepper.predictor.advance(snapshot, snapshot.stamp_ns + 1_000_000_000, control)
    channels = [channel for sensor in sensors for channel in sensor.channels]
    if any(isinstance(channel, FreeChannel) for channel in channels):
        _rehearse_in_python(snapshot, backend)
    for channel in channels:
        for observation in channel.rehearsal():
            measurement = channel.measurement(observation, snapshot.control, 1.0)
            if isinstance(measurement, Measurement):
                if channel.role is Role.MOTION:
                    trend, reading = MotionTrend.starting_at(ZERO), reading_in(measurement)
                    trend.split(measurement.rows, reading, reading, 1.0, 1.0, ALL_SEEN)
                with suppress(FloatingPointError):
                    belief = snapshot.hypotheses[0].belief
                    after = backend.update(belief, measurement)[0]
                    if held := channel.mounts + channel.delays:
                        backend.holding(belief, after, held)
                        turn_with_heading(model, belief, after)
                    if len(measurement.reads):
                        stepper.initialiser.set(snapshot.copy(), measurement, measurement.reads[:1])
    if "yaw" in model.layout.index:
        headings.survivors(model, backend, snapshot.hypotheses)
    snapshot.hypotheses *= 2
    _ = Estimate(snapshot, backend).covariance


def _rehearse_in_python(snapshot: Snapshot, backend: Filter[Any]) -> None:
    """A free channel may run a user's code, so a reading of the last state stands in for it."""
    size, belief = len(snapshot.model.layout), snapshot.hypotheses[0].belief
    measurement = Measurement(
        lambda states, _control, z: z - states[:, -1:], np.array([0]), snapshot.control,
        belief.mean[-1:].copy(), np.array([size - 1]), np.eye(1),
    )  # fmt: skip
    for H in (None, np.eye(size)[-1:]) if snapshot.model.starts_itself else (None,):
        with suppress(FloatingPointError):
            backend.update(belief, measurement._replace(matrix=H))
