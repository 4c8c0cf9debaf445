"""`kf-estimator replay`: run the estimator over bags."""

import argparse
import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from kf_estimator.cli.bag_arguments import add_bag_arguments, truth_of_each
from kf_estimator.cli.replay_text import outputs_text, printable, summaries_text, summary_text
from kf_estimator.config.load import load_settings
from kf_estimator.errors import DataError, EstimatorError
from kf_estimator.filters.backends import BACKENDS
from kf_estimator.health.breakdown import FATAL
from kf_estimator.offline.replay.job import (
    BAG,
    CSV,
    GEOJSON,
    REPORT,
    SMOOTHED,
    SUMMARY,
    Job,
    replay,
)
from kf_estimator.offline.results.summary import Summary
from kf_estimator.system.garbage_collector import calm_collector
from kf_estimator.system.output import swept


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bag_arguments(parser)
    add = parser.add_argument
    add("--config", type=Path, metavar="FILE", help="the settings (default: as `init` finds them)")
    add("--out", type=Path, metavar="DIR", required=True, help="the folder for the outputs")
    add("--backend", type=str.lower, choices=tuple(BACKENDS), help="replaces the settings' backend")
    add(
        "--compare",
        metavar="BACKEND_FILE_OR_TOPIC",
        help="set beside this run another backend, another settings file, or an Odometry topic",
    )
    add("--smooth", action="store_true", help=f"also write {SMOOTHED}, which uses later readings")
    add("--csv", action="store_true", help=f"also write {CSV}, with twist and covariances")
    add("--geojson", action="store_true", help=f"also write {GEOJSON}, for a map viewer")
    add("--no-bag", action="store_true", help="leave out the bag of output topics")
    add("--no-report", action="store_true", help=f"leave out {REPORT}")
    add("--verbose", action="store_true", help="print every finding, and each sensor's counts")


def run(arguments: argparse.Namespace) -> int:
    jobs = _jobs(arguments)
    if len(jobs) > 1 or arguments.scheduler:
        return _run_several(jobs, arguments.jobs, arguments.scheduler)
    calm_collector()
    summary = replay(jobs[0])
    print(summary_text(summary, arguments.verbose))
    first = SUMMARY if arguments.no_report else REPORT
    print(outputs_text(summary, arguments.out, first, arguments.verbose))
    if failure := _failure(summary):
        raise DataError(failure)
    return 0


def _failure(summary: Summary) -> str | None:
    """Why a run whose outputs were written has failed all the same."""
    fatal = (
        f"{each['text']} {each['fix']}" for each in summary["findings"] if each["code"] in FATAL
    )
    return next(fatal, summary["score_error"])


def _jobs(arguments: argparse.Namespace) -> list[Job]:
    asked = {
        BAG: not arguments.no_bag,
        REPORT: not arguments.no_report,
        SMOOTHED: arguments.smooth,
        CSV: arguments.csv,
        GEOJSON: arguments.geojson,
    }
    bags, alone = arguments.bags, len(arguments.bags) == 1
    return [
        Job(
            bag=bag,
            out=arguments.out if alone else arguments.out / name,
            config=arguments.config,
            backend=arguments.backend,
            truth=truth,
            compare=arguments.compare,
            optional_outputs=frozenset(output for output, wanted in asked.items() if wanted),
            progress=alone and not arguments.scheduler,
            folder=Path.cwd() if arguments.scheduler else Path(),
        )
        for bag, name, truth in zip(bags, _folder_names(bags), truth_of_each(arguments))
    ]


def _folder_names(bags: Sequence[Path]) -> list[str]:
    """Each bag's own name. Where two are alike, that of the folder around it, or else a number."""
    paths = [bag.resolve() for bag in bags]
    own = [path.stem if path.is_file() else path.name for path in paths]
    for names in (own, [path.parent.name for path in paths]):
        if all(names) and len(set(names)) == len(names):
            return names
    return [f"{number}_{name}" for number, name in enumerate(own, start=1)]


def _run_several(jobs: Sequence[Job], processes: int | None, scheduler: str | None) -> int:
    from tqdm import tqdm

    from kf_estimator.system.workers import started

    if jobs[0].config:  # A mistake in it is said once.
        load_settings(jobs[0].config, {"backend": jobs[0].backend} if jobs[0].backend else {})
    with (
        swept([job.out for job in jobs]),
        started(processes, len(jobs), scheduler) as workers,
        closing(workers.map(_attempt, jobs, if_lost=str)) as attempts,
    ):
        finished = list(tqdm(attempts, total=len(jobs), unit=" bags", leave=False, disable=None))
    results = {job.out.name: _if_arrived(job, result) for job, result in zip(jobs, finished)}
    print(summaries_text(results), flush=True)
    errors = {n: r if isinstance(r, str) else _failure(r) for n, r in results.items()}
    for name, error in errors.items():
        if error:
            print(printable(f"{name}: {error}"), file=sys.stderr)
    if failed := sum(map(bool, errors.values())):
        raise DataError(f"{failed} of {len(jobs)} bags failed")
    return 0


def _if_arrived(job: Job, result: Summary | str) -> Summary | str:
    """A worker on another machine may have written to a disk of its own."""
    if isinstance(result, str) or (job.out / SUMMARY).exists():
        return result
    return f"a worker wrote {job.out}, but it is not here; --out must be on a shared file system"


def _attempt(job: Job) -> Summary | str:
    try:
        return replay(job)
    except (EstimatorError, OSError) as error:
        return str(error)
    except Exception as error:  # Even a bag that brings out a bug must not stop the rest.
        return f"{type(error).__name__}: {error}. Replay it alone to see where."
