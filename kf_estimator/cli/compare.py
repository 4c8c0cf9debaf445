"""`kf-estimator compare`."""

import argparse
from pathlib import Path

from kf_estimator.cli.bag_arguments import add_worker_arguments
from kf_estimator.cli.scenario_arguments import add_run_arguments, run_from
from kf_estimator.offline.evaluation.compare import monte_carlo
from kf_estimator.offline.evaluation.compare_display import comparison_figure, comparison_table
from kf_estimator.system.output import output_folder
from kf_estimator.system.workers import started

PICTURE_NAME = "compare.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser)
    parser.add_argument(
        "--backend",
        action="append",
        metavar="B",
        help="one to compare; may be repeated (default: all that the scenario runs with)",
    )
    parser.add_argument(
        "--runs", type=int, default=20, metavar="N", help="number of seeds (default: 20)"
    )
    add_worker_arguments(parser)
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help=f"folder for {PICTURE_NAME} (default: out/SCENARIO)"
    )


def run(arguments: argparse.Namespace) -> int:
    first = run_from(arguments)
    name, settling_s = first.scenario.name, first.settling_s
    backends = list(dict.fromkeys(arguments.backend or first.scenario.backends))
    out = arguments.out or Path("out", name)
    with output_folder(out, "compare", [PICTURE_NAME]) as folder:
        with started(arguments.jobs, arguments.runs, arguments.scheduler) as workers:
            tallies = monte_carlo(first, backends, arguments.runs, workers)
        seeds = f"seeds {first.seed} to {first.seed + arguments.runs - 1}"
        title = f"{name}, {seeds}, from {settling_s:g} s on"
        print(title, comparison_table(tallies, settling_s), sep="\n\n")
        comparison_figure(tallies, settling_s, title).savefig(folder / PICTURE_NAME)
    print(f"Plot: {out / PICTURE_NAME}")
    return 0
