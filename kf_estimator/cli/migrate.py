"""`migrate`: a robot_localization parameter file to our settings."""

import argparse
from pathlib import Path

from kf_estimator.migration.convert import migrate
from kf_estimator.system.output import output_file


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="+",
        type=Path,
        metavar="ROBOT_LOCALIZATION.yaml",
        help="one filter, or two filters and navsat_transform_node, in one file or several",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the file to write")
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def run(arguments: argparse.Namespace) -> int:
    migration = migrate(*arguments.sources)
    with output_file(arguments.out, force=arguments.force, inputs=arguments.sources) as staged:
        staged.write_text(migration.file_text(), encoding="utf-8")
    print(f"Wrote {arguments.out}.\n\n{migration.report()}")
    return 0
