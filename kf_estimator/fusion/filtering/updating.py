"""Gives a measurement to each hypothesis of a snapshot, and weighs them by it."""

from operator import itemgetter
from typing import Any

from kf_estimator.filters.interface import Filter, Gate, Innovation, Measurement
from kf_estimator.fusion.filtering import headings
from kf_estimator.fusion.filtering.levers import turn_with_heading
from kf_estimator.fusion.filtering.snapshot import Hypothesis, Snapshot
from kf_estimator.models.base import Model
from kf_estimator.sensors.channel import Channel, Role
from kf_estimator.system.construction import new_tuple


def update(
    backend: Filter[Any], snapshot: Snapshot, channel: Channel, measurement: Measurement,
    gate: Gate, held: list[int],
) -> Innovation:  # fmt: skip
    """Update every hypothesis, but for the `held` states. The innovation is the strongest one's.

    While there are several, the heading is too far off to show a lever arm.
    """
    if len(snapshot.hypotheses) == 1:
        (only,) = snapshot.hypotheses
        belief, innovation = _updated(backend, snapshot.model, only.belief, measurement, gate, held)
        snapshot.hypotheses = (new_tuple(Hypothesis, (belief, 0.0, only.label)),)
        return innovation
    results, held = [], sorted({*held, *snapshot.model.layout.levers.tolist()})
    # Only what is measured in the world's axes, or known of the vehicle, tells headings apart.
    telling = channel.role is not Role.MOTION or channel.in_world_axes
    for belief, log_weight, label in snapshot.hypotheses:
        belief, innovation = _updated(backend, snapshot.model, belief, measurement, gate, held)
        evidence = innovation.log_likelihood if telling else 0.0
        results.append((round(log_weight + evidence, 9), belief, label, innovation))
    results.sort(key=itemgetter(0), reverse=True)
    best = results[0][0]
    ranked = tuple(Hypothesis(b, weight - best, label) for weight, b, label, _ in results)
    if telling:
        ranked = headings.survivors(snapshot.model, backend, ranked)
    snapshot.hypotheses = ranked
    if len(ranked) == 1:
        snapshot.initialised |= {"yaw"}
    innovation = results[0][3]
    return innovation


def _updated(
    backend: Filter[Any], model: Model, belief: Any, measurement: Measurement, gate: Gate,
    held: list[int],
) -> tuple[Any, Innovation]:  # fmt: skip
    after, innovation = backend.update(belief, measurement, gate)
    if innovation.weight:
        after = backend.holding(belief, after, held) if held else after
        turn_with_heading(model, belief, after)
    return after, innovation
