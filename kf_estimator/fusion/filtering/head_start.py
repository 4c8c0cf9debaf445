"""Compiles the loop in another process, while this one compiles the model and the sensors.

The loop is the same for every robot, and takes longer than all the rest. It can run as Python
meanwhile, so a node need not wait for it.
"""

import os
import subprocess
import sys
import weakref
from contextlib import suppress
from pkgutil import resolve_name

from kf_estimator.compiled import unsaved
from kf_estimator.filters.gaussian.base import NonlinearFilter
from kf_estimator.fusion.filtering.compiled_steps import is_loop_stored, load_loop, step_addresses
from kf_estimator.fusion.filtering.snapshot import Snapshot
from kf_estimator.system.garbage_collector import collect_seldom


class HeadStart:
    def __init__(self, snapshot: Snapshot) -> None:
        """The other process ends with this one."""
        self._helper, backend = None, type(snapshot.backend)
        if not (issubclass(backend, NonlinearFilter) and snapshot.model.move) or unsaved():
            return
        if not is_loop_stored(*backend.steps):
            command = [sys.executable, "-m", __name__, f"{backend.__module__}:{backend.__name__}"]
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
            with suppress(OSError):
                self._helper = subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)
                weakref.finalize(self, _end, self._helper)

    @property
    def is_pending(self) -> bool:
        """For good, if the other process has failed: compiling here would stop the output."""
        return self._helper is not None and self._helper.poll() != 0

    def wait(self) -> None:
        """After this, a loop that it has not stored is compiled when it is needed."""
        if self._helper:
            self._helper.wait()
            self._helper = None


def _end(helper: "subprocess.Popen[bytes]") -> None:
    helper.kill()
    helper.wait()


if __name__ == "__main__":
    os.nice(5)
    collect_seldom()
    step_addresses(*resolve_name(sys.argv[1]).steps)
    load_loop()
    sys.exit(bool(unsaved()))
