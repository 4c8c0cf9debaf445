"""Learns how abruptly the robot moves, from the best sensor of each kind of motion.

That sensor *leads*: a surprise in its reading is put down to the robot, and raises the process
noise. A surprise in any other sensor's reading is put down to that sensor.
"""

from typing import cast

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.filters.interface import Innovation
from kf_estimator.fusion.snapshot import Snapshot
from kf_estimator.fusion.trust import Trust
from kf_estimator.geometry.vectors import TINY, rotate, vector_at
from kf_estimator.models.coasting import CoastingModel
from kf_estimator.models.layout import ACCELERATION, ORIENTATION, POSITION, RATE, VELOCITY
from kf_estimator.sensors.channel import Observation
from kf_estimator.sensors.vehicle import VEHICLE

KINDS: dict[tuple[str, ...], int] = {VELOCITY: 0, RATE: 1, ACCELERATION: 2}
FIRST_GAIN, GAIN = 0.2, 0.05
LARGEST_SURPRISE = 10.0
"""In NIS for each value. It limits what one reading does to the agility."""
LEAST_AGILITY, MOST_AGILITY = (0.01, 0.01, 1.0), 1e4
"""For each kind. Were the acceleration's to fall, a steady push would be taken for a bias."""
LONGEST_LAG_S = 0.5
POSITION_MEMORY_S, MOST_IMU_FACTOR = 4.0, 100.0
FASTEST_CHANGE = (30.0, 100.0, 2000.0)
"""In m/s², rad/s² and m/s³. A change faster than this is believed only if it lasts."""


def leads(snapshot: Snapshot, trust: Trust) -> bool:
    """Whether no better sensor of the same motion is at work."""
    for other in snapshot.trust.values():
        if (
            other.variance < trust.variance
            and other.sensor != VEHICLE
            and not other.axes.isdisjoint(trust.axes)
            and snapshot.stamp_ns - other.fused_ns < other.patience_ns(0)
        ):
            return False
    return True


def learn(
    snapshot: Snapshot, observation: Observation, innovation: Innovation, trust: Trust
) -> None:
    """Raise the agility after a surprise in a leading sensor, and lower it after none."""
    kind, interval_s = KINDS[observation.channel.axes], min(trust.interval_ns * 1e-9, 1.0)
    density = cast(CoastingModel, snapshot.model).change_noise[kind] ** 2 + TINY
    # The estimate lags by √(R T / q). A sensor that overstates its noise is never surprising, and
    # would let that grow without end.
    prompt = trust.variance * interval_s / (density * LONGEST_LAG_S**2)
    least = max(LEAST_AGILITY[kind], min(prompt, 1.0))
    agility = list(snapshot.agility)
    trust.count += 1
    gain = max(GAIN, min(FIRST_GAIN, 4.0 / trust.count))
    changed = agility[kind] * (1.0 + gain * _excess(innovation))
    agility[kind] = min(max(changed, least), MOST_AGILITY)
    if kind < 2:
        agility[3 + kind] = agility[kind] * interval_s**2
    snapshot.agility = tuple(agility)


def learn_from_position(snapshot: Snapshot, innovation: Innovation, trust: Trust) -> None:
    """With nothing but an IMU between positions, a surprise may as well be the IMU's fault."""
    gain = min(trust.interval_ns * 1e-9 / POSITION_MEMORY_S, 0.5)
    changed = snapshot.agility[0] * (1.0 + gain * _excess(innovation))
    snapshot.agility = (min(max(changed, 1.0), MOST_IMU_FACTOR), *snapshot.agility[1:])


def is_possible(observation: Observation, innovation: Innovation, trust: Trust) -> bool:
    """Whether a robot could have changed its motion this much since the last reading."""
    limit = FASTEST_CHANGE[KINDS[observation.channel.axes]] * trust.interval_ns * 1e-9
    return trust.failures > 0 or float(np.abs(innovation.residual).max()) < limit


def jolt(snapshot: Snapshot, observation: Observation, residual: Array, interval_s: float) -> Array:
    """The process noise of a change by `residual`, at some time since the last reading."""
    model, axes = snapshot.model, observation.channel.axes
    change = np.zeros(3)
    change[observation.noise.rows] = residual
    in_world = np.array(rotate(snapshot.attitude(), vector_at(change, 0)))
    parts = dict(zip(axes, in_world if axes[:2] in model.world_pairs else change))
    integral = (POSITION, ORIENTATION, ())[KINDS[axes]]
    size = len(model.rows) - model.layout.surplus
    sudden, travelled = np.zeros(size), np.zeros(size)
    for vector, values in ((sudden, parts.items()), (travelled, zip(integral, in_world))):
        for name, value in values:
            if name in model.axes:
                vector[model.layout.index[name]] = value
    # A moment drawn evenly from the interval has this mean and this variance.
    mean = sudden + 0.5 * interval_s * travelled
    Q: Array = np.outer(mean, mean) + np.outer(travelled, travelled) * interval_s**2 / 12.0
    return Q


def _excess(innovation: Innovation) -> float:
    """How much more surprising a reading is than it should be on average."""
    return min(innovation.nis / len(innovation.residual), LARGEST_SURPRISE) - 1.0
