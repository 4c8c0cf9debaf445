"""Runs every kind of step once on made-up readings, for the sake of compiling it."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from kf_estimator.filters.interface import Filter, Measurement
from kf_estimator.fusion.estimate import Estimate
from kf_estimator.fusion.filtering.head_start import HeadStart
from kf_estimator.fusion.filtering.initialisation import set_states
from kf_estimator.fusion.filtering.python_steps import PythonSteps
from kf_estimator.fusion.filtering.rows import Rows
from kf_estimator.fusion.filtering.runner import Runner
from kf_estimator.fusion.filtering.silence import advance
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.models.layout import mask_of
from kf_estimator.sensors.base import Sensor
from kf_estimator.sensors.channel import DELAY, MOUNT, states_with
from kf_estimator.sensors.free_channel import FreeChannel


def warm_up(runner: Runner, snapshot: Snapshot, sensors: Iterable[Sensor], waits: bool) -> None:
    """The snapshot is of no use afterwards. Unless it `waits`, the loop may be ready only later."""
    runner.head_start = head_start = HeadStart(snapshot)
    _rehearse(snapshot.copy(), sensors)
    if waits:
        head_start.wait()
    runner.advance(snapshot, snapshot.stamp_ns + SECOND_NS)


def _rehearse(snapshot: Snapshot, sensors: Iterable[Sensor]) -> None:
    """What the loop calls when it runs as Python."""
    backend, rig, terms = snapshot.backend, snapshot.rig, snapshot.status.terms
    steps = PythonSteps(snapshot, Rows(rig, snapshot.stamp_ns, 1))
    advance(steps, snapshot.stamp_ns + SECOND_NS, snapshot.control)
    channels = [channel for sensor in sensors for channel in sensor.channels]
    if any(isinstance(channel, FreeChannel) for channel in channels):
        _rehearse_in_python(snapshot, backend)
    if rig.facts.has_anchors:
        terms.anchor, terms.anchored_axes = min(rig.channels), mask_of(("x", "y"))
    for channel in channels:
        for observation in channel.rehearsal():
            measurement = channel.measurement(observation, snapshot.control, 1.0)
            assert isinstance(measurement, Measurement)
            with suppress(FloatingPointError):
                belief = snapshot.hypotheses[0].belief
                after = backend.update(belief, measurement)[0]
                if held := states_with(channel.usage, MOUNT | DELAY, 0).tolist():
                    backend.holding(belief, after, held)
                steps.keep_anchored(belief, after)
                if len(measurement.reads):
                    set_states(snapshot.copy(), measurement, measurement.reads[:1])
    snapshot.kinematics()
    snapshot.hypotheses *= 2
    _ = Estimate(snapshot).covariance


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
