"""Keeps a sensor's slow error honest.

A state for such an error takes up any gradual disagreement, so the gate never sees one. Whether the
sensor or the belief has drifted is decided here, from how large that state has grown.
"""

import math

import numpy as np

from kf_estimator.compiled import Array
from kf_estimator.filters.chi_square import nis_limit
from kf_estimator.fusion.recovery import rival_of
from kf_estimator.fusion.snapshot import Snapshot
from kf_estimator.fusion.trust import Trust
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.sensors.channel import Observation

OUTVOTED, IMPLAUSIBLE = 0.99, 0.9999
"""Outside the first probability another sensor is believed instead. Outside the second, with no
other sensor to ask, the belief itself is doubted."""
DOUBT_S = 30.0
"""In this long, doubt adds the whole of the disagreement to the position's sigma."""
DOUBTED_HEADING, DOUBTED_SCALE = 0.2, 0.05


def loosening(snapshot: Snapshot, observation: Observation, trust: Trust) -> Array:
    """The noise to add to the slow errors: a sensor that scatters more also wanders more."""
    layout, noise = snapshot.model.layout, observation.noise
    scale, Q = noise.slow_scale(trust.scale), np.zeros((len(layout), len(layout)))
    rise, trust.slow_scale = max(scale - trust.slow_scale, 0.0), max(scale, trust.slow_scale)
    for name, axis in zip(_errors(snapshot, observation), sorted(noise.axes)):
        error, lifetime = layout.index[name], layout.blocks[name].lifetime
        Q[error, error] = (scale - 1.0) * -math.expm1(-2e-9 * trust.interval_ns / lifetime)
        early = snapshot.stamp_ns - trust.first_ns < lifetime * 1e9
        if early and not snapshot.pinned and axis in layout.index:
            # It has been this bad all along, so the position that it gave is that much less sure.
            both = np.zeros(len(layout))
            both[error], both[layout.index[axis]] = 1.0, -noise.slow_sigma
            Q += rise * np.outer(both, both)
    return Q


def is_outvoted(snapshot: Snapshot, observation: Observation, trust: Trust) -> bool:
    return (
        _is_outside(OUTVOTED, snapshot, observation, trust)
        and rival_of(snapshot, trust, snapshot.stamp_ns - SECOND_NS) is not None
    )


def doubt(snapshot: Snapshot, observation: Observation, trust: Trust) -> dict[str, float]:
    """The sigma to add to whatever may have led the belief away from the sensor. Seldom any."""
    if not _is_outside(IMPLAUSIBLE, snapshot, observation, trust):
        return {}
    distance = observation.noise.slow_sigma * math.hypot(*_errors(snapshot, observation).values())
    sigmas = dict.fromkeys(trust.axes, distance)
    if "x" in trust.axes:
        sigmas.update(yaw=DOUBTED_HEADING, speed_scale=DOUBTED_SCALE)
    share, blocks = math.sqrt(trust.interval_ns * 1e-9 / DOUBT_S), snapshot.model.layout.blocks
    held = {"speed_scale"} if "speed_scale" in blocks and not blocks["speed_scale"].sigma else set()
    return {name: share * sigma for name, sigma in sigmas.items() if name in blocks.keys() - held}


def _is_outside(
    probability: float, snapshot: Snapshot, observation: Observation, trust: Trust
) -> bool:
    errors = _errors(snapshot, observation).values()
    limit = nis_limit(len(errors), probability) * observation.noise.slow_scale(trust.scale)
    return sum(error * error for error in errors) > limit


def _errors(snapshot: Snapshot, observation: Observation) -> dict[str, float]:
    """The slow errors behind an observation, in sigmas."""
    channel, layout = observation.channel, snapshot.model.layout
    mean = snapshot.hypotheses[0].belief.mean
    names = [f"{channel.sensor}.{channel.slow[row]}" for row in observation.noise.rows.tolist()]
    return {n: float(mean[layout.index[n] + layout.surplus]) for n in names if n in layout.index}
