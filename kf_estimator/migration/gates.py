"""Rejection thresholds, which are Mahalanobis distances, to a sensor's `gate`."""

import math

from scipy.special import chdtrc

from kf_estimator.migration.draft import Draft
from kf_estimator.migration.inputs import Input
from kf_estimator.models.layout import ACCELERATION, ORIENTATION, POSITION, RATE, VELOCITY

MOST_GOOD_READINGS_LOST = 0.05
"""A threshold that rejects more sound readings than this starves the filter, and is not copied."""
NEGLIGIBLE_LOSS = 1e-12
"""A threshold that rejects fewer was meant to turn rejection off."""

_THRESHOLDS = {
    "pose_rejection_threshold": POSITION + ORIENTATION,
    "twist_rejection_threshold": VELOCITY + RATE,
    "linear_acceleration_rejection_threshold": ACCELERATION,
}


def put_gate(draft: Draft, section: str, each: Input) -> None:
    """A sensor has one gate, so the loosest of an input's thresholds is the one carried over."""
    losses = _losses(each)
    tight = {suffix: loss for suffix, loss in losses.items() if loss > MOST_GOOD_READINGS_LOST}
    for suffix, loss in tight.items():
        each.leave(suffix, f"Too tight: it rejects {loss:.0%} of sound readings.")
    if tight:
        names = ", ".join(f"{each.key}_{suffix}" for suffix in tight)
        draft.to_check.append(f"Too tight to copy: {names}. `{section}.gate` sets the limit.")
    sound = {suffix: loss for suffix, loss in losses.items() if suffix not in tight}
    if not sound:
        return
    loosest = min(sound, key=sound.__getitem__)
    for suffix, loss in sound.items():
        if loss != sound[loosest]:
            each.change(suffix, "A sensor has one gate, which comes from its loosest threshold.")
    loss = float(f"{sound[loosest]:.3g}")
    gate = 1.0 if loss < NEGLIGIBLE_LOSS else round(1.0 - loss, 15)
    draft.put(
        f"{section}.gate", gate, f"{each.key}_{loosest}, as a probability. It holds for every axis."
    )


def _losses(each: Input) -> dict[str, float]:
    """The share of sound readings that each threshold rejects: the tail of χ²."""
    single = each.type in ("pose", "twist")
    losses = {}
    for suffix, part in ({"rejection_threshold": each.axes} if single else _THRESHOLDS).items():
        key = f"{each.key}_{suffix}"
        endless = each.node.values.get(key) == math.inf  # Our settings are finite.
        each.node.taken.add(key)
        distance = math.inf if endless else each.take(suffix, float)
        size = len(set(part).intersection(each.axes))
        if not size:
            each.leave(suffix, "None of the axes that it guards is fused.")
        elif distance is not None:
            losses[suffix] = float(chdtrc(size, distance * distance))
    return losses
