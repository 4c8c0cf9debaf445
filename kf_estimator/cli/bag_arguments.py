"""The arguments that `replay`, `tune` and `compare` share."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from kf_estimator.errors import DataError


def add_bag_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bags", nargs="+", type=Path, metavar="BAG", help="a ROS 2 bag, or a ROS 1 .bag file"
    )
    parser.add_argument(
        "--truth",
        action="append",
        metavar="FILE_OR_TOPIC",
        help="the true track: a TUM or CSV file, or a topic of the bag; "
        "with several bags, give it once for all or once for each",
    )
    add_msg_argument(parser)
    add_worker_arguments(parser)


def add_msg_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--msg",
        action="append",
        type=_existing,
        metavar="PATH",
        help="a .msg file, or a folder with some, for types that the bag does not define",
    )


def add_worker_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--jobs", type=count, metavar="N", help="processes to run at once (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on the workers of this Dask scheduler")


def truth_of_each(arguments: argparse.Namespace) -> Sequence[str | None]:
    truths, bags = arguments.truth or [None], len(arguments.bags)
    if len(truths) not in (1, bags):
        raise DataError(
            f"--truth is given {len(truths)} times for {bags} bags; give it once, or once for each"
        )
    return truths * bags if len(truths) == 1 else truths


def _existing(text: str) -> Path:
    if not Path(text).exists():
        raise argparse.ArgumentTypeError(f"there is no file or folder {text}")
    return Path(text).absolute()


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)
