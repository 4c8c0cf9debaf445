"""The table of what the filter has learned about its sensors."""

import math
import textwrap
from collections.abc import Iterator
from typing import NamedTuple

from kf_estimator.config.nesting import nest
from kf_estimator.config.writing import parameter_file_text
from kf_estimator.offline.report import markup, units
from kf_estimator.offline.report.recorder import Recorder
from kf_estimator.offline.results.constants import settings_of
from kf_estimator.offline.results.summary import Summary
from kf_estimator.offline.results.verdict import UNTRUSTED
from kf_estimator.sensors.error_slots import is_of_a_beacon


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
        if not is_of_a_beacon(name) and blocks[name].lifetime == math.inf:
            yield Learned(name, state["value"], state["sigma"], state["unit"])


def calibration_table(summary: Summary, recorder: Recorder) -> str:
    rows = [
        [name.replace(".", ": ", 1), shown.figure(value, sigma), shown.figure(sigma, sigma)]
        for name, value, sigma, unit in learned(summary, recorder)
        for shown in [units.of_state(name, unit)]
    ]
    return markup.table("learned", ["at the end", "value", "σ"], rows, words=1) if rows else ""


def lines_to_paste(summary: Summary, recorder: Recorder) -> str:
    """Nothing for a run that went wrong, since it may have learned anything."""
    states = {name: (each["value"], each["sigma"]) for name, each in summary["calibration"].items()}
    changes = settings_of(recorder.estimator, states)
    if not changes or summary["verdict"]["level"] == UNTRUSTED:
        return ""
    advice = markup.note(
        "To start with these values, merge the lines below into the settings. Their ratios are "
        "fractions, and their σ leaves room for wear. `kf-estimator calibrate` refines the values "
        "in several passes, and writes the file for you."
    )
    lines = textwrap.dedent(parameter_file_text(nest(changes)).split("\n", 2)[2]).splitlines()
    return advice + markup.block("to-paste", lines)
