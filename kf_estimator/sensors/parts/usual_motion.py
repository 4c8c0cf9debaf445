"""Learns in which of its own directions a vehicle moves, for when positions stop coming.

A car moves along one line of its body, a mecanum base in a plane, and a drone any way. An
accelerometer alone loses the velocity in seconds, so that is worth knowing. It is only learned while
positions are fused, and only used while they are not: it can never vouch for itself.
"""

from typing import NamedTuple

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.geometry.vectors import ZERO
from kf_estimator.sensors.base import Scene
from kf_estimator.sensors.channel import Channel, Observation

PERIOD_NS, OUTAGE_NS = 500_000_000, 1_500_000_000
LEAST_SPEED = 0.5
"""m/s. A slower motion shows no direction."""
MEMORY, FIRST_SAMPLES, FIRST_SPEED = 600, 2, 1.0
"""It remembers so many samples. It starts as if it had seen so many at this speed in any direction."""
LEAST_SIGMA, ANY_SPEED = 0.1, 100.0
ALIKE_SAMPLES = 8.0
"""A vehicle that slips does so for so many samples in a row."""
DEPARTURE = 3.0
"""A motion that is so many sigmas from the usual is real, since the IMU has felt it begin."""


class _Usual(NamedTuple):
    due_ns: int = 0
    samples: int = FIRST_SAMPLES
    moments: Array = FIRST_SPEED**2 * np.eye(3)
    """The mean of `v vᵀ`, in the base's axes."""
    departed: bool = False


def usual_motion(channel: Channel, scene: Scene) -> list[Observation]:
    """During an outage: that the velocity has little across its usual line."""
    usual = scene.streams.get(_Usual, channel.key) or _Usual()
    if scene.stamp_ns < usual.due_ns:
        return []
    usual, found = usual._replace(due_ns=scene.stamp_ns + PERIOD_NS), []
    velocity = np.array(scene.velocity()) if scene.initialised >= {"x", "yaw"} else np.zeros(3)
    if scene.is_measured("x", channel.sensor, OUTAGE_NS):
        usual = _learned(usual, velocity)
    elif usual.samples > FIRST_SAMPLES and not usual.departed:
        variances, directions = np.linalg.eigh(usual.moments)
        variances = np.append(variances[:2] + LEAST_SIGMA**2, ANY_SPEED**2 / ALIKE_SAMPLES)
        usual = usual._replace(departed=((velocity @ directions) ** 2 / variances).sum() > DEPARTURE**2)
        R = ALIKE_SAMPLES * (directions * variances) @ directions.T
        found = [] if usual.departed else channel.observations(ZERO, tuple(R.ravel().tolist()))
    scene.streams.put(channel.key, usual)
    return found


def _learned(usual: _Usual, velocity: Array) -> _Usual:
    if np.linalg.norm(velocity) < LEAST_SPEED:
        return usual._replace(departed=False)
    samples = min(usual.samples + 1, MEMORY)
    moments = usual.moments + (np.outer(velocity, velocity) - usual.moments) / samples
    return _Usual(usual.due_ns, samples, moments)
