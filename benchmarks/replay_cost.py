"""A whole `replay` process, beside one that only reads and deserialises the bag with rosbags.

Run `python benchmarks/replay_cost.py`, with KF_ESTIMATOR_DATA naming the folder of recordings.
"""

import os
import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

RECORDING = "quad_rangefinder"
GOAL = 3.0
ROUNDS = 3
"""The two take turns and the best of each counts, so that other load and compiling cancel."""

READ_ONLY = """
import sys
from pathlib import Path
from rosbags.highlevel import AnyReader

with AnyReader([Path(sys.argv[1])]) as reader:
    for connection, _, data in reader.messages():
        reader.deserialize(data, connection.msgtype)
"""


class Row(NamedTuple):
    """Seconds of CPU for the whole process. The goal is the greatest `ours / peer`."""

    measure: str
    ours: float
    peer: float
    ratio: float
    goal: float


def rows() -> list[Row]:
    """One row, or none without the recordings."""
    if not (data := os.environ.get("KF_ESTIMATOR_DATA")):
        return []
    bag, config = (Path(data) / RECORDING / name for name in ("bag", "config.yaml"))
    with TemporaryDirectory() as out:
        replay = ["-m", "kf_estimator", "replay", bag, "--config", config, "--out", out]
        times = [
            (
                _cpu_seconds([*replay, "--no-bag", "--no-report"]),
                _cpu_seconds(["-c", READ_ONLY, bag]),
            )
            for _ in range(ROUNDS)
        ]
    ours, peer = map(min, zip(*times))
    return [Row(f"replay of {RECORDING}", ours, peer, ours / peer, GOAL)]


def _cpu_seconds(arguments: list[str | Path]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, *arguments]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=environment)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> int:
    """Print the rows. The exit status is 1 if a goal is missed."""
    results = rows()
    if not results:
        print("The cost of replay is skipped: KF_ESTIMATOR_DATA is not set.")
    for row in results:
        print(
            f"{row.measure:36} {row.ours:6.2f} s, reading alone {row.peer:6.2f} s: "
            f"{row.ratio:4.1f} times as long (goal {row.goal:g})"
        )
    return int(any(row.ratio > row.goal for row in results))


if __name__ == "__main__":
    sys.exit(main())
