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

CASES = (("quad_rangefinder", True, 3.0), ("jackal", False, 41.0))
"""The recording, whether Numba is used, and the most CPU as a multiple of reading's."""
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
    return [_row(Path(data, name), compiled, goal) for name, compiled, goal in CASES]


def _row(folder: Path, compiled: bool, goal: float) -> Row:
    if (bag := next(folder.glob("*bag"), None)) is None:
        raise CannotRunError(f"there is no bag in {folder}")
    variables = {} if compiled else {"NUMBA_DISABLE_JIT": "1"}
    with TemporaryDirectory() as out:
        replay = ["-m", "kf_estimator", "replay", bag, "--config", folder / "config.yaml"]
        times = [
            (
                _cpu_seconds([*replay, "--out", out, "--no-bag", "--no-report"], **variables),
                _cpu_seconds(["-c", READ_ONLY, bag]),
            )
            for _ in range(ROUNDS)
        ]
    ours, peer = map(min, zip(*times))
    measure = f"CPU of a whole replay of {folder.name}{'' if compiled else ', without Numba'}"
    return Row(measure, "s", ours, goal, peer, "reading alone")


def _cpu_seconds(arguments: list[str | Path], **variables: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", **variables}
    command = [sys.executable, *arguments]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=environment)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
