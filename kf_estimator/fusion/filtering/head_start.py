"""Compiles the loop in another process, while this one compiles the model and the sensors.

The loop is the same for every robot, and takes about as long as all the rest.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pkgutil import resolve_name

from kf_estimator.compiled import is_stored
from kf_estimator.filters.gaussian.base import NonlinearFilter
from kf_estimator.fusion.filtering.compiled_steps import fuse_compiled, load_loop, step_addresses
from kf_estimator.fusion.filtering.snapshot import Snapshot


@contextmanager
def compiling_meanwhile(snapshot: Snapshot) -> Iterator[None]:
    """If the other process fails, this one compiles the loop when it first needs it."""
    helper, backend = None, type(snapshot.backend)
    needed = issubclass(backend, NonlinearFilter) and snapshot.model.move
    if needed and not is_stored(fuse_compiled) and (os.cpu_count() or 1) > 1:
        command = [sys.executable, "-m", __name__, f"{backend.__module__}:{backend.__name__}"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        with suppress(OSError):
            helper = subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)
    try:
        yield
        if helper:
            helper.wait()
    finally:
        if helper:
            helper.kill()
            helper.wait()


if __name__ == "__main__":
    step_addresses(*resolve_name(sys.argv[1]).steps)
    load_loop()
