"""How the defaults do on a recording that had no say in them.

For each default and each recording, the value is chosen that does best on all the other recordings,
and is then scored on that one. Run `python benchmarks/leave_out.py`, with KF_ESTIMATOR_DATA set.
"""

import math
import os
import sys
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from accuracy_goals import CASES

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.config.nesting import merged, nest
from kf_estimator.config.yaml_file import read_parameters
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.evaluation.score import Score, Scorer
from kf_estimator.offline.evaluation.truth import read_truth
from kf_estimator.offline.playback import estimates
from kf_estimator.system.garbage_collector import calm_collector


class Default(NamedTuple):
    label: str
    sensor_type: str
    """It is tried on the recordings that have such a sensor."""
    name: str
    """A motion setting, or a setting of that sensor. Constants are compiled into the loop."""
    others: tuple[float, ...]
    """The values beside the present one."""
    prefix: str = ""
    """Of the recordings' names, if it acts on only some of those."""


DEFAULTS = (
    Default("GPS correlation time", "gps", "correlation_time", (15.0, 40.0)),
    Default("Heading noise", "odometry", "motion.heading_noise", (0.001, 0.004)),
    Default("Compass deviation", "imu", "compass_deviation", (0.0, 0.025, 0.1), "nclt"),
    Default("Beacon correlation time", "range", "correlation_time", (0.5, 2.0, 4.0)),
    Default("Beacon error", "range", "beacon_error", (0.05, 0.2)),
    Default("Beacon offset", "range", "beacon_offset", (0.05, 0.2)),
)
PRESENT, OUTPUT_HZ = "present", 5.0


@lru_cache(maxsize=1)
def _messages(folder: Path, topics: tuple[str, ...]) -> list[Any]:
    with Bag(folder / "bag") as bag:
        return list(bag.messages(topics))


def score(folder: Path, default: Default | None = None, value: Any = None) -> Score:
    parameters = read_parameters(folder / "config.yaml")
    sensors = parameters["sensors"]
    if default:
        own = (n for n, each in sensors.items() if each["type"] == default.sensor_type)
        key = default.name if "." in default.name else f"sensors.{next(own)}.{default.name}"
        parameters = merged(parameters, nest({key: value}))
    messages = _messages(folder, tuple(each["topic"] for each in sensors.values()))
    scorer = Scorer(read_truth(folder / "truth.tum"), messages[0][2].stamp_ns)
    for estimate in estimates(build_estimator(settings_from(parameters)), messages, OUTPUT_HZ):
        scorer.add_estimate(estimate)
    return scorer.result()


def left_out(rmse: Mapping[str, Mapping[str, float]]) -> Iterator[tuple[str, float]]:
    """For each recording: the value that the others choose, and its error over the present."""
    for name, own in rmse.items():
        others = [each for other, each in rmse.items() if other != name]
        chosen = min(own, key=lambda value: sum(math.log(each[value]) for each in others))
        yield chosen, own[chosen] / own[PRESENT]


def main() -> None:
    data = Path(os.environ["KF_ESTIMATOR_DATA"])
    tables: dict[str, dict[str, dict[str, float]]] = {each.label: {} for each in DEFAULTS}
    for name in (case.recording for case in CASES if case.smoothed):
        sensors = read_parameters(data / name / "config.yaml")["sensors"]
        types = {each["type"] for each in sensors.values()}
        present = score(data / name)
        calm_collector()
        for default in DEFAULTS:
            if default.sensor_type in types and name.startswith(default.prefix):
                scores = {PRESENT: present}
                scores |= {f"{v:g}": score(data / name, default, v) for v in default.others}
                tables[default.label][name] = {k: each.rmse_m for k, each in scores.items()}
                cells = (f"{k}: {s.rmse_m:.4g} m, {s.coverage:.0%}" for k, s in scores.items())
                print(f"{name}, {default.label}:", "; ".join(cells), file=sys.stderr, flush=True)
    print("| Default | Recordings | Values chosen | Error when left out: mean | Worst |")
    print("|---|--:|---|--:|--:|")
    for label, rmse in tables.items():
        chosen, ratios = zip(*left_out(rmse))
        mean = math.prod(ratios) ** (1.0 / len(ratios))
        values = ", ".join(sorted(set(chosen)))
        print(f"| {label} | {len(rmse)} | {values} | {mean:.3f} | {max(ratios):.3f} |")


if __name__ == "__main__":
    main()
