"""The accuracy table, in Markdown: each recording with a true track, through `replay`.

Run `python benchmarks/accuracy.py`, with KF_ESTIMATOR_DATA naming the folder of recordings.
"""

import argparse
import contextlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from kf_estimator.cli.main import main as command
from kf_estimator.config.nesting import merged, nest
from kf_estimator.config.writing import parameter_file_text
from kf_estimator.config.yaml_file import read_parameters
from kf_estimator.offline.replay.job import SMOOTHED, Job, replay


class Case(NamedTuple):
    """Goals are horizontal RMSE in metres."""

    recording: str
    goal: float | None = None
    tuned_goal: float | None = None
    other_backends: tuple[tuple[str, float], ...] = ()
    stated: tuple[tuple[str, float], ...] = ()
    """Settings beyond the recording's own file."""


CASES = (
    Case("plaza2", 0.42, 0.35, (("particle", 1.0),)),
    Case("labyrinth", 0.085, 0.070),
    Case("nclt_20130110", 6.0, 4.5, (("kf", 7.6),)),
    Case("nclt_20130405", 9.5, 7.4),
    Case("smartloc_berlin", 30.0, 15.0),
    Case("comma2k19", 1.55, 1.5),
    Case("kitti", 2.0),
    Case("kitti", 0.6, stated=(("sensors.gps.noise", 0.1),)),
)
UKF_ALLOWANCE = 1.1
"""On the planar recordings, the UKF's goal is to be within this factor of the EKF's result."""
SMOOTHING_GOALS = {"plaza2": 0.8, "nclt_20130405": 0.8}
"""As a factor on the EKF's result."""


class Row(NamedTuple):
    recording: str
    run: str
    rmse_m: float
    coverage: float
    sigma_ratio: float
    goal: float | None

    @property
    def missed(self) -> bool:
        return self.goal is not None and self.rmse_m > self.goal

    def markdown(self) -> str:
        goal = "" if self.goal is None else f"{self.goal:.3g}{', missed' * self.missed}"
        figures = f"{self.rmse_m:.3g} | {self.coverage:.0%} | {self.sigma_ratio:.2f}"
        return f"| {self.recording} | {self.run} | {figures} | {goal} |"


def rows_of(case: Case, data: Path, scratch: Path, options: argparse.Namespace) -> Iterator[Row]:
    source, config = data / case.recording, scratch / "config.yaml"
    bag, truth = source / "bag", str(source / "truth.tum")
    parameters = merged(read_parameters(source / "config.yaml"), nest(dict(case.stated)))
    config.write_text(parameter_file_text(parameters), encoding="utf-8")
    name = ", ".join([f"`{case.recording}`", *(f"`{key}: {value}`" for key, value in case.stated)])

    def summary(backend: str, settings: Path = config, smooth: bool = False) -> dict:
        outputs = frozenset([SMOOTHED] if smooth else [])
        given = {"config": settings, "backend": backend, "optional_outputs": outputs}
        return replay(Job(bag=bag, out=scratch / "out", truth=truth, **given))

    def row(run: str, score: dict, goal: float | None) -> Row:
        return Row(name, run, score["rmse_m"], score["coverage"], score["sigma_ratio"], goal)

    ekf = summary("ekf", smooth=options.smoothed)
    ekf_rmse_m = ekf["score"]["rmse_m"]
    yield row("ekf", ekf["score"], case.goal)
    if not options.ekf_only:
        planar = "model" not in parameters
        ukf_goal = UKF_ALLOWANCE * ekf_rmse_m if planar else case.goal
        for backend, goal in (("ukf", ukf_goal), *case.other_backends):
            yield row(backend, summary(backend)["score"], goal)
    if options.smoothed:
        factor = SMOOTHING_GOALS.get(case.recording)
        yield row("ekf, smoothed", ekf["smoothed_score"], factor and factor * ekf_rmse_m)
    if options.tuned and case.tuned_goal:
        tuned, start_s = scratch / "tuned.yaml", time.perf_counter()
        with contextlib.redirect_stdout(sys.stderr):
            words = ["tune", bag, "--config", config, "--truth", truth, "--out", tuned]
            if status := command([str(word) for word in words]):
                sys.exit(status)
        run = f"ekf, tuned in {time.perf_counter() - start_s:.0f} s"
        yield row(run, summary("ekf", tuned)["score"], case.tuned_goal)


def main() -> int:
    """Print the table. The exit status is 1 if a goal is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="*", help="only these")
    parser.add_argument("--ekf-only", action="store_true", help="leave out the other backends")
    parser.add_argument("--smoothed", action="store_true", help="add the smoothed EKF")
    parser.add_argument("--tuned", action="store_true", help="add the EKF after `tune` (slow)")
    options = parser.parse_args()
    if unknown := set(options.recordings) - {case.recording for case in CASES}:
        parser.error(f"there is no recording {', '.join(sorted(unknown))}")
    if not (data := os.environ.get("KF_ESTIMATOR_DATA")):
        print("Accuracy is skipped: KF_ESTIMATOR_DATA is not set.")
        return 0
    print("| Recording | Run | RMSE (m) | Coverage | σ ratio | Goal (m) |")
    print("|---|---|--:|--:|--:|--:|")
    missed = False
    for case in CASES:
        if case.recording in options.recordings or not options.recordings:
            with TemporaryDirectory() as scratch:
                for row in rows_of(case, Path(data), Path(scratch), options):
                    print(row.markdown(), flush=True)
                    missed |= row.missed
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
