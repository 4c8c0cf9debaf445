"""The accuracy tables, in Markdown: real recordings through `replay`, against their goals.

Run `python benchmarks/accuracy.py`, with KF_ESTIMATOR_DATA naming the folder of recordings.
"""

import argparse
import contextlib
import math
import os
import statistics
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import accuracy_goals as goals
import numpy as np
import sensor_goals
from accuracy_goals import Case
from joblib import Parallel, delayed
from table import Row, print_table

from kf_estimator.cli.main import main as command
from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.config.nesting import merged, nest
from kf_estimator.config.writing import parameter_file_text
from kf_estimator.config.yaml_file import read_parameters
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.evaluation.score import Score, Scorer
from kf_estimator.offline.evaluation.truth import read_truth
from kf_estimator.offline.playback import estimates
from kf_estimator.offline.replay.job import SMOOTHED, TRAJECTORY, Job, replay

HEADER = """\
| Recording | RMSE (goal) | Coverage (goal) | Plain filter (coverage) \
| Median | Worst | σ ratio | Median heading error \
| Smoothed (goal) | Its coverage | Peer: stock (coverage); best | Missed |
|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|--:|---|"""
PLAIN = {"plain_filter": True}


class Result(NamedTuple):
    case: Case
    causal: Score
    plain: Score
    smoothed: Score | None
    further: list[Row]

    def missed(self) -> list[str]:
        case, causal, smoothed = self.case, self.causal, self.smoothed
        checks = {
            "error": causal.rmse_m > case.goal,
            "coverage": (causal.coverage or 0.0) < (case.coverage or 0.0),
            "plain filter": causal.rmse_m > goals.PLAIN_ALLOWANCE * self.plain.rmse_m,
            "smoothed": smoothed is not None and smoothed.rmse_m > (case.smoothed or math.inf),
        }
        return [name for name, missed in checks.items() if missed]

    def markdown(self) -> str:
        case, causal, smoothed, peer = self.case, self.causal, self.smoothed, self.case.peer
        heading = causal.median_heading_error_deg
        cells = (
            name_of(case),
            _beside(causal.rmse_m, case.goal, ".3g"),
            _beside(causal.coverage, case.coverage, ".0%"),
            f"{self.plain.rmse_m:.3g} ({self.plain.coverage or 0.0:.0%})",
            f"{causal.median_error_m:.3g}",
            f"{causal.worst_error_m:.3g}",
            _beside(causal.median_sigma_ratio, None, ".2f"),
            "" if heading is None else f"{heading:.1f}°",
            _beside(smoothed and smoothed.rmse_m, case.smoothed, ".3g"),
            _beside(smoothed and smoothed.coverage, None, ".0%"),
            f"{peer.stock:g} ({peer.stock_coverage:.0%}); {peer.best:g}" if peer else "",
            ", ".join(self.missed()),
        )
        return f"| {' | '.join(cells)} |"


def _beside(value: float | None, goal: float | None, form: str) -> str:
    if value is None:
        return ""
    return f"{value:{form}}" if goal is None else f"{value:{form}} ({goal:{form}})"


def name_of(case: Case) -> str:
    return ", ".join([f"`{case.recording}`", *(f"`{key}: {value}`" for key, value in case.stated)])


def result_of(case: Case, data: Path, options: argparse.Namespace) -> Result:
    source, name = data / case.recording, name_of(case)
    bag, truth = source / "bag", str(source / "truth.tum")
    parameters = merged(read_parameters(source / "config.yaml"), nest(dict(case.stated)))
    with TemporaryDirectory() as scratch:
        config, tuned, out = (Path(scratch, each) for each in ("config.yaml", "tuned.yaml", "out"))
        config.write_text(parameter_file_text(parameters), encoding="utf-8")

        def summary(backend: str, settings: Path = config, smooth: bool = False) -> dict:
            outputs = frozenset([SMOOTHED] if smooth else [])
            given = {"config": settings, "backend": backend, "optional_outputs": outputs}
            return replay(Job(bag=bag, out=out, truth=truth, **given))

        ekf, further = summary("ekf", smooth=not options.causal), []
        plain = Path(scratch, "plain.yaml")
        plain.write_text(parameter_file_text(parameters | PLAIN), encoding="utf-8")
        textbook = Score(**summary("ekf", plain)["score"])
        if options.cuts and not case.stated:
            further += cut_rows(source, parameters)
        if options.backends:
            planar = "model" not in parameters
            ukf_goal = goals.UKF_ALLOWANCE * ekf["score"]["rmse_m"] if planar else case.goal
            for backend, goal in (("ukf", ukf_goal), *case.other_backends):
                rmse_m = summary(backend)["score"]["rmse_m"]
                further.append(Row(f"{name}, {backend}: RMSE", "m", rmse_m, goal))
        if options.tuned and case.tuned:
            start_s = time.perf_counter()
            with contextlib.redirect_stdout(sys.stderr):
                words = ["tune", bag, "--config", config, "--truth", truth, "--out", tuned]
                if status := command([str(word) for word in words]):
                    sys.exit(status)
            measure = f"{name}, tuned in {time.perf_counter() - start_s:.0f} s: RMSE"
            further.append(Row(measure, "m", summary("ekf", tuned)["score"]["rmse_m"], case.tuned))
    smoothed = ekf["smoothed_score"]
    return Result(case, Score(**ekf["score"]), textbook, smoothed and Score(**smoothed), further)


def cut_rows(source: Path, parameters: dict) -> list[Row]:
    """Beside the plain filter, with regular gaps in a receiver's positions and velocities."""
    sections = parameters["sensors"].values()
    cut = {s["topic"] for s in sections if s["type"] == "gps" or "velocity_frame" in s}
    if not cut:
        return []
    with Bag(source / "bag") as bag:
        messages = list(bag.messages(each["topic"] for each in sections))
    first_ns, truth, errors = messages[0][2].stamp_ns, read_truth(source / "truth.tum"), []

    def is_kept(topic: str, stamp_ns: int) -> bool:
        since_s = (stamp_ns - first_ns) * 1e-9 - goals.FIRST_CUT_S
        return topic not in cut or since_s < 0.0 or since_s % goals.CUT_EVERY_S >= goals.CUT_S

    kept = [each for each in messages if is_kept(each[0], each[2].stamp_ns)]
    for settings in map(settings_from, (parameters, parameters | PLAIN)):
        scorer = Scorer(truth, first_ns)
        for estimate in estimates(build_estimator(settings), kept, 10.0):
            scorer.add_estimate(estimate)
        errors.append(scorer.result().rmse_m)
    what = f"`{source.name}`, cut: RMSE of {errors[0]:.3g} m over the plain filter's"
    return [Row(what, "", errors[0] / errors[1], goals.PLAIN_ALLOWANCE)]


def gap_rows(data: Path) -> list[Row]:
    """The car on its coarse wheel ticks alone, through a gap in the fixes."""
    source = data / goals.GAP_RECORDING
    parameters = read_parameters(source / "config.yaml")
    del parameters["sensors"]["imu"]
    settings, truth = settings_from(parameters), read_truth(source / "truth.tum")
    fixes = parameters["sensors"]["gps"]["topic"]
    with Bag(source / "bag") as bag:
        messages = list(bag.messages(each["topic"] for each in parameters["sensors"].values()))
    first_ns, rows = messages[0][2].stamp_ns, []
    for start_s in goals.GAP_STARTS_S:
        gap = range(first_ns + start_s * 10**9, first_ns + (start_s + goals.GAP_S) * 10**9)
        kept = (each for each in messages if each[0] != fixes or each[2].stamp_ns not in gap)
        scorer = Scorer(truth, first_ns)
        for estimate in estimates(build_estimator(settings), kept, settings.rate):
            scorer.add_estimate(estimate)
        what = f"`{source.name}`, no gyro, no GPS for {goals.GAP_S} s from {start_s} s: worst error"
        rows.append(Row(what, "m", scorer.result().worst_error_m, goals.GAP_WORST_M))
    return rows


def skid_rows(data: Path) -> list[Row]:
    """A skid-steered robot, whose wheels' yaw rate is far off."""
    source = data / goals.SKID_RECORDING
    with TemporaryDirectory() as scratch:
        out = Path(scratch, "out")
        replay(Job(bag=source / goals.SKID_BAG, out=out, config=source / "config.yaml"))
        track = read_truth(out / TRAJECTORY).positions[:, :2]
    end_m = math.dist(track[-1], goals.SKID_END)
    step_m = float(np.linalg.norm(np.diff(track, axis=0), axis=1).max())
    return [
        Row(
            f"`{source.name}`: distance of its end from {goals.SKID_END}",
            "m",
            end_m,
            goals.SKID_END_M,
        ),
        Row(f"`{source.name}`: largest step", "m", step_m, goals.SKID_STEP_M),
    ]


def spread(results: Sequence[Result]) -> Iterator[str]:
    """Ours beside the peer, over every recording that has a figure for it."""
    pairs = [(each.causal, each.case.peer) for each in results if each.case.peer]
    if not pairs:
        return
    figures = {
        "RMSE over the peer's, stock": ([s.rmse_m / p.stock for s, p in pairs], ".2f"),
        "RMSE over the peer's best": ([s.rmse_m / p.best for s, p in pairs], ".2f"),
        "Coverage": ([s.coverage or 0.0 for s, _ in pairs], ".0%"),
        "The peer's coverage, stock": ([p.stock_coverage for _, p in pairs], ".0%"),
    }
    count = sum(case.peer is not None for case in goals.CASES)
    yield f"\n| On {len(pairs)} of the {count} GPS recordings with a peer | Least | Median | Most |"
    yield "|---|--:|--:|--:|"
    for name, (values, form) in figures.items():
        cells = (format(pick(values), form) for pick in (min, statistics.median, max))
        yield f"| {name} | {' | '.join(cells)} |"


def main() -> int:
    """Print the tables. The exit status is 1 if a goal is missed."""
    checks = {
        "gap": gap_rows,
        goals.SKID_RECORDING: skid_rows,
        "landmarks": sensor_goals.landmark_rows,
        "velocity": sensor_goals.velocity_rows,
    }
    names = [*dict.fromkeys(case.recording for case in goals.CASES), *checks]
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", help=f"only those that begin like these: {', '.join(names)}")
    add("--jobs", type=int, default=2, metavar="N", help="processes at once (default: 2)")
    add("--causal", action="store_true", help="leave out the smoother")
    add("--backends", action="store_true", help="add the backends other than the EKF")
    add("--cuts", action="store_true", help="add runs with a third of the fixes cut out")
    add("--tuned", action="store_true", help="add the EKF after `tune` (slow)")
    options = parser.parse_args()
    if unknown := [each for each in options.names if not any(n.startswith(each) for n in names)]:
        parser.error(f"there is no recording {', '.join(unknown)}; choose from {', '.join(names)}")
    if options.jobs < 1:
        parser.error("--jobs must be 1 or more")
    if not (folder := os.environ.get("KF_ESTIMATOR_DATA")):
        print("Accuracy is skipped: KF_ESTIMATOR_DATA is not set.")
        return 0
    data, wanted = Path(folder), tuple(options.names or names)
    cases = [case for case in goals.CASES if case.recording.startswith(wanted)]
    tasks = [delayed(result_of)(case, data, options) for case in cases]
    tasks += [delayed(check)(data) for name, check in checks.items() if name.startswith(wanted)]
    done, results = Parallel(options.jobs, return_as="generator")(tasks), []
    if cases:
        print(f"Errors are horizontal, in metres.\n\n{HEADER}")
    for _ in cases:
        results.append(next(done))
        print(results[-1].markdown(), flush=True)
    print(*spread(results), "", sep="\n")
    rows = [row for group in (*(each.further for each in results), *done) for row in group]
    missed = bool(rows and print_table(rows))
    return int(missed or any(each.missed() for each in results))


if __name__ == "__main__":
    sys.exit(main())
