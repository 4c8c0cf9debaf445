"""`kf-estimator simulate`."""

import argparse
import shlex
from pathlib import Path

from kf_estimator.cli.scenario_arguments import add_run_arguments, run_from
from kf_estimator.offline.evaluation.simulate import BAG_NAME, TRUTH_NAME, write_recording
from kf_estimator.simulation.settings_file import SETTINGS_NAME


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser)
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help=f"folder for {BAG_NAME}/, {SETTINGS_NAME} and {TRUTH_NAME}",
    )
    parser.add_argument(
        "--backend", metavar="B", help="write the settings for this one (default: the scenario's)"
    )


def run(arguments: argparse.Namespace) -> int:
    out = arguments.out
    count = write_recording(run_from(arguments), arguments.backend, out)
    replay = (
        "kf-estimator", "replay", out / BAG_NAME, "--config", out / SETTINGS_NAME,
        "--truth", out / TRUTH_NAME, "--out", out / "replay",
    )  # fmt: skip
    print(f"Wrote {count} messages to {out / BAG_NAME}. To estimate from them:")
    print(f"  {shlex.join(map(str, replay))}")
    return 0
