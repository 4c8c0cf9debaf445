"""Runs every kind of step once on made-up readings, for the sake of compiling it."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from kf_estimator.filters.interface import Filter, Measurement
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.filtering import headings
from kf_estimator.fusion.filtering.motion_trend import ALL_SEEN, MotionTrend
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.fusion.filtering.stepper import Stepper
from kf_estimator.geometry.vectors import ZERO
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.channel import Role, reading_in


def warm_up(
    snapshot: Snapshot, backend: Filter[Any], stepper: Stepper, sensors: Iterable[Sensor]
) -> None:
    """The snapshot is of no use afterwards."""
    model = snapshot.model
    control = model.blend(snapshot.control, snapshot.control)
    stepper.predictor.advance(snapshot, snapshot.stamp_ns + 1_000_000_000, control)
    for channel in (channel for sensor in sensors for channel in sensor.channels):
        for observation in channel.rehearsal():
            measurement = channel.measurement(observation, snapshot.control, 1.0)
            if isinstance(measurement, Measurement):
                if channel.role is Role.MOTION:
                    trend, reading = MotionTrend.starting_at(ZERO), reading_in(measurement)
                    trend.split(measurement.rows, reading, reading, 1.0, 1.0, ALL_SEEN)
                with suppress(FloatingPointError):
                    backend.update(snapshot.hypotheses[0].belief, measurement)
                    if len(measurement.reads):
                        stepper.initialiser.set(snapshot.copy(), measurement, measurement.reads[:1])
    if "yaw" in model.layout.index:
        headings.survivors(model, backend, snapshot.hypotheses)
    snapshot.hypotheses *= 2
    _ = Estimate(snapshot, backend, False).covariance
