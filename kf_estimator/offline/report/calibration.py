"""The table of what the filter has learned about its sensors."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from kf_estimator.offline.report import markup, units
from kf_estimator.offline.report.beacons import is_lent
from kf_estimator.offline.report.recorder import Recorder
from kf_estimator.offline.results.summary import Summary


class Learned(NamedTuple):
    name: str
    """`sensor.quantity`."""
    value: float
    sigma: float
    unit: str
    """The estimator's own, such as `rad`."""


def learned(summary: Summary, recorder: Recorder) -> Iterator[Learned]:
    """The table's rows. A correlated error passes, so it has none; beacons have their own table."""
    blocks = recorder.estimator.model.layout.blocks
    for name, state in sorted(summary["calibration"].items()):
        if blocks[name].lifetime == math.inf and not is_lent(name):
            yield Learned(name, state["value"], state["sigma"], state["unit"])


def calibration_table(summary: Summary, recorder: Recorder) -> str:
    rows = [
        [name.replace(".", ": ", 1), shown.figure(value, sigma), shown.figure(sigma, sigma)]
        for name, value, sigma, unit in learned(summary, recorder)
        for shown in [units.of_state(name, unit)]
    ]
    return markup.table("learned", ["at the end", "value", "σ"], rows, words=1) if rows else ""
