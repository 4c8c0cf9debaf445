"""Real recordings as drives, so that the same faults can be put into real sensors' messages."""

from collections import defaultdict
from functools import cache
from itertools import takewhile
from pathlib import Path

import numpy as np

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.config.yaml_file import read_parameters
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.replay.recording import sensor_messages

from .drives import Drive, Stream

RECORDINGS = ("abs_car", "nclt_20130110", "plaza2", "nclt_20130405")
"""Those that have wheels, a position sensor and a true track, and last for minutes."""
LONGEST_S = 200
"""Only the start of each is used."""


@cache
def recorded_drive(folder: Path) -> Drive:
    """The folder holds `bag`, `config.yaml` and `truth.tum`. Only the position is scored."""
    settings = read_parameters(folder / "config.yaml")
    names = {sensor["topic"]: name for name, sensor in settings["sensors"].items()}
    truth = np.loadtxt(folder / "truth.tum")
    start_ns = round(truth[0, 0] * 1e9)
    streams: dict[str, Stream] = defaultdict(list)
    end_ns = start_ns + LONGEST_S * SECOND_NS
    with Bag(folder / "bag") as bag:
        messages = sensor_messages(bag, build_estimator(settings_from(settings)))
        for topic, arrival_ns, message in takewhile(lambda each: each[1] < end_ns, messages):
            if topic in names:
                streams[names[topic]].append((arrival_ns, message))
    rows = np.column_stack([truth[:, 0] - truth[0, 0], truth[:, 1:3], np.full(len(truth), np.nan)])
    return Drive(folder.name, settings, dict(streams), rows[rows[:, 0] < LONGEST_S], start_ns, True)
