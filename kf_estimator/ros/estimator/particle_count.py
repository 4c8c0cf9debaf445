"""Lowers a number of particles that this machine could not even predict in real time.

Dropping readings would not help: the cost of a prediction goes by the time that it covers.
"""

import logging
import time
from dataclasses import replace

from kf_estimator.config.build import build_estimator
from kf_estimator.config.settings import Settings

TIMED_COUNT = 5000
"""Enough for the cost to be proportional to the count. Fewer are never lowered."""
HEADINGS = 8
"""The beliefs that are kept at once while the heading is unknown."""
MOST_REHEARSAL_S = 0.3
"""Of CPU, for a second's prediction and one update of each channel. A second in an overload takes
about twice that much work, which leaves some room for readings."""


def affordable(settings: Settings) -> Settings:
    count = settings.particle.count
    if settings.backend != "particle" or count <= TIMED_COUNT:
        return settings
    estimator = build_estimator(_with_count(settings, TIMED_COUNT))
    estimator.warm_up()
    began_s = time.process_time()
    estimator.warm_up()
    cost_s = time.process_time() - began_s
    placed = settings.start.pose or settings.start.uniform or estimator.model.starts_itself
    searches = not placed and any(sensor.surveyed for sensor in estimator.sensors.values())
    most = TIMED_COUNT * MOST_REHEARSAL_S / (cost_s * (HEADINGS if searches else 1))
    lowered = max(int(round(most, -3)), TIMED_COUNT)
    if count <= lowered:
        return settings
    logging.getLogger("kf_estimator").warning(
        f"The node would be overloaded and could not keep up with {count} particles, so it uses "
        f"{lowered}. Lower particle.count{', or set start.pose' if searches else ''}."
    )
    return _with_count(settings, lowered)


def _with_count(settings: Settings, count: int) -> Settings:
    return replace(settings, particle=replace(settings.particle, count=count))
