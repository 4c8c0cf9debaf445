"""Notices a heading that drifts faster than its process noise allows for.

A gyro's scale and the warming of its bias are not in the state. Where they turn the heading,
precise positions keep pulling the track to one side, and each pull on its own passes for slip.
"""

import math
from typing import cast

from kf_estimator.compiled import Array
from kf_estimator.fusion.filtering.channel_record import ChannelRecord, Drift
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.models.coasting import CoastingModel
from kf_estimator.sensors.noise import Noise

SUMMED_M, REMEMBERED_M = 5.0, 30.0
"""The pulls are summed over about the first distance, and the noise that they have shown fades
over the second."""
STEEPEST = 0.3
"""A pull counts up to this share of the way since the last. A larger one is the sensor's step."""
SIGMAS = 3.0
"""The sum has to exceed what slip and the sensor's own error give by this factor."""


def added_sigma(snapshot: Snapshot, before: Array, noise: Noise, record: ChannelRecord) -> float:
    """What the heading's sigma gains, after a position has updated the mean `before`."""
    layout, settings = snapshot.model.layout, cast(CoastingModel, snapshot.model).settings
    at, after = layout.index["x"] + layout.surplus, snapshot.hypotheses[0].belief.mean
    (x, y), place = before[at : at + 2].tolist(), tuple(after[at : at + 2].tolist())
    (last_x, last_y), sideways, span, density = record.drift or Drift((x, y))
    way = math.hypot(x - last_x, y - last_y)
    if way:
        pull = ((x - last_x) * (place[1] - y) - (y - last_y) * (place[0] - x)) / way
        kept, most = math.exp(-way / SUMMED_M), STEEPEST * way
        sideways, span = kept * sideways + max(-most, min(pull, most)), kept * span + way
    own = noise.variance * record.noise.scale + noise.slow_sigma**2
    density *= math.exp(-way / REMEMBERED_M)
    variance = density * way if density > settings.heading_noise**2 else 0.0
    if sideways**2 > SIGMAS**2 * (0.5 * settings.position_noise**2 * span + 2.0 * own):
        variance = (sideways / span) ** 2
        sideways, span, density = 0.0, 0.0, max(density, variance / SUMMED_M)
    record.drift = Drift(place, sideways, span, density)
    return math.sqrt(variance)
