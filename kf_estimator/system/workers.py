"""Many independent tasks through joblib: in processes here, or on the workers of a Dask cluster."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed

from kf_estimator.errors import DataError
from kf_estimator.system import extras

Item = TypeVar("Item")
Result = TypeVar("Result")


class Workers:
    def __init__(self, processes: int = 1, backend: Any = None) -> None:
        extras.require(["joblib"], "a batch of runs")
        self._processes, self._backend = processes, backend
        self.are_remote = backend is not None
        self.are_separate = self.are_remote or processes > 1
        """Whether tasks run outside this process, and so have to be pickled."""

    def map(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        if_lost: Callable[[str], Result] | None = None,
    ) -> Generator[Result, None, None]:
        """The results, in order. A cluster repeats a task whose worker is lost.

        If a task loses worker after worker, that is an error, or its result is `if_lost(why)`.
        """
        ahead = "all" if self.are_remote else "2 * n_jobs"
        parallel = Parallel(
            self._processes, self._backend, return_as="generator", batch_size=1, pre_dispatch=ahead
        )
        with closing(parallel(map(delayed(function), items))) as results:
            for result in results:
                if not isinstance(result, LostError):
                    yield result
                elif if_lost is None:
                    raise result
                else:
                    yield if_lost(str(result))


class LostError(DataError):
    """Every worker that took up a task was lost."""


@contextmanager
def started(processes: int | None, tasks: int, scheduler: str | None = None) -> Iterator[Workers]:
    """`processes` here, by default one for each core; or the workers of a Dask `scheduler`."""
    if scheduler is None:
        yield Workers(max(min(processes or cpu_count(), tasks), 1))
        return
    try:
        from kf_estimator.system.dask_backend import connected
    except ModuleNotFoundError as error:
        raise DataError(
            f"--scheduler needs Dask, and {error.name} is not installed: "
            "install this package with its `cluster` extra"
        ) from None
    with connected(scheduler) as backend:
        yield Workers(-1, backend)
