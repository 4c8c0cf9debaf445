"""A joblib backend on a Dask scheduler.

joblib has one, but it waits for ever on a task that Dask gives up, and with a single worker it
runs the tasks on the calling machine.
"""

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib import metadata
from typing import Any

from distributed import Client, KilledWorker
from distributed.comm import CommClosedError
from joblib.parallel import ParallelBackendBase

from kf_estimator.errors import DataError
from kf_estimator.system.workers import LostError

PATIENCE_S = 30.0
"""For the scheduler to answer, and again for its first worker."""
_LOST = "the connection to the Dask scheduler was lost"
_PACKAGE = "kf_estimator"
_ONE_AT_A_TIME = threading.Lock()


class DaskBackend(ParallelBackendBase):
    supports_retrieve_callback = True

    def __init__(self, client: Any) -> None:
        super().__init__(nesting_level=0)
        self._client = client

    def effective_n_jobs(self, n_jobs: int) -> int:
        """All tasks are sent at once, so this only has to keep joblib from running them here."""
        return 2

    def submit(self, func: Callable[[], list[Any]], callback: Any = None) -> Any:
        try:
            future = self._client.submit(_alone, func, pure=False)
        except Exception:  # Which class this is depends on the version of Dask.
            if self._client.status == "running":
                raise
            raise DataError(_LOST) from None
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, future: Any) -> list[Any]:
        try:
            return list(future.result())
        except KilledWorker:
            return [LostError("each worker that took it up was lost; it may need more memory")]
        except (CancelledError, CommClosedError):
            raise DataError(_LOST) from None


@contextmanager
def connected(address: str) -> Iterator[DaskBackend]:
    """Leaving cancels the tasks that have not begun."""
    # Its errors arrive as exceptions. Several of its loggers have levels of their own.
    for name in [*logging.root.manager.loggerDict]:
        if name.partition(".")[0] == "distributed":
            logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=PATIENCE_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=PATIENCE_S)
        except Exception:  # Which class this is depends on the versions of Python and Dask.
            raise DataError(f"the Dask scheduler at {address} has no workers") from None
        _refuse_other_versions(client)
        yield DaskBackend(client)


def _refuse_other_versions(client: Any) -> None:
    """They would give other results, or fail to read a task."""
    ours = metadata.version(_PACKAGE)
    for worker, theirs in client.run(metadata.version, _PACKAGE, on_error="return").items():
        if theirs != ours and not isinstance(theirs, OSError):  # That one has just been lost.
            found = f"version {theirs}" if isinstance(theirs, str) else "none"
            raise DataError(f"the worker {worker} needs {_PACKAGE} {ours}, but has {found}")


def _alone(task: Callable[[], list[Any]]) -> list[Any]:
    """A worker may have several threads, but compiling and the caches are for one."""
    with _ONE_AT_A_TIME:
        return task()
