"""The speed and cost of kf_estimator as one table, each figure beside its peer and its goal.

Run it on a quiet machine. The exit status is 1 if a goal is missed.
"""

import argparse
import importlib
import math
import os
import shlex
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from table import CannotRunError, Row, print_table

PARTS = {
    "filters": "filter_speed",
    "particles": "particle_speed",
    "replay": "replay_cost",
    "node": "node_cost",
    "averaging": "averaging",
    "overload": "overload",
}
OPTIONAL = {"rclpy": "ROS 2", "filterpy": "FilterPy"}
"""What a part may import that a machine may lack."""


def rows_of(part: str, node_options: dict[str, object]) -> list[Row]:
    try:
        module = importlib.import_module(PARTS[part])
    except ModuleNotFoundError as error:
        if error.name not in OPTIONAL:
            raise
        raise CannotRunError(f"{OPTIONAL[error.name]} is not installed") from None
    return module.rows(**node_options) if part == "node" else module.rows()


def installed_ekf_node() -> str:
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    paths = (Path(prefix, "lib/robot_localization/ekf_node") for prefix in prefixes)
    return next((shlex.quote(str(path)) for path in paths if path.exists()), "")


def parsed_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, argument_default=argparse.SUPPRESS)
    parser.add_argument("parts", nargs="*", default=[], help=f"only these of: {', '.join(PARTS)}")
    parser.add_argument(
        "--ekf-node",
        type=shlex.split,
        default=os.environ.get("KF_ESTIMATOR_EKF_NODE") or installed_ekf_node(),
        metavar="COMMAND",
        help="robot_localization's. Default: KF_ESTIMATOR_EKF_NODE, or the installed one",
    )
    parser.add_argument("--seconds", type=float, help="of each measurement of the node")
    options = parser.parse_args()
    if unknown := [part for part in options.parts if part not in PARTS]:
        parser.error(f"there is no part {', '.join(unknown)}. Choose from {', '.join(PARTS)}.")
    if options.ekf_node and not shutil.which(options.ekf_node[0]):
        parser.error(f"{options.ekf_node[0]} is not an executable")
    if "seconds" in options and not 1.0 <= options.seconds < math.inf:
        parser.error("--seconds must be at least 1")
    return options


def main() -> int:
    """Print the table, and below it the parts that could not run."""
    node_options = vars(parsed_options())
    parts, skipped = node_options.pop("parts") or PARTS, []

    def rows() -> Iterator[Row]:
        for part in parts:
            try:
                yield from rows_of(part, node_options)
            except CannotRunError as error:
                skipped.append(f"\nThe part `{part}` is skipped: {error}.")

    status = print_table(rows())
    for note in skipped:
        print(note)
    return status


if __name__ == "__main__":
    sys.exit(main())
