"""A whole `replay` process, beside one that only reads and deserialises the bag with rosbags.

Run it alone with `python benchmarks/performance.py replay`. KF_ESTIMATOR_DATA has to name the
folder of recordings.
"""

import os
import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from table import CannotRunError, Row

RECORDING = "quad_rangefinder"
GOAL = 4.0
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


def rows() -> list[Row]:
    """Seconds of CPU for the whole process."""
    if not (data := os.environ.get("KF_ESTIMATOR_DATA")):
        raise CannotRunError("KF_ESTIMATOR_DATA is not set")
    bag, config = (Path(data) / RECORDING / name for name in ("bag", "config.yaml"))
    if not bag.exists():
        raise CannotRunError(f"there is no {bag}")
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
    return [Row(f"CPU of a whole replay of {RECORDING}", "s", ours, GOAL, peer, "reading alone")]


def _cpu_seconds(arguments: list[str | Path]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, *arguments]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=environment)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
