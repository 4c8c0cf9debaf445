"""Hidden scratch folders for outputs that are not yet whole.

A process holds a lock on its scratch folder, which the system releases however the process ends.
So a folder with no lock was left by a kill or a power cut, and the next writer removes it.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from kf_estimator.errors import DataError
from kf_estimator.system.full_disk import is_out_of_room, out_of_room
from kf_estimator.system.interruption import termination_raises, uninterrupted

_PARTIAL = ".kf_estimator_partial_"


@contextmanager
def staging_folder(folder: Path) -> Iterator[Path]:
    """A scratch folder inside `folder`, so that a rename never crosses file systems."""
    created = _absent(folder)
    staging = None
    with termination_raises(), ExitStack() as locks:
        try:
            _remove_abandoned(folder)
            with uninterrupted():
                staging = _make_locked(folder, locks)
            yield staging
        except OSError as error:  # The disk is asked before the partial output is removed.
            if is_out_of_room(error):
                raise DataError(out_of_room(error, folder)) from None
            raise
        finally:
            with uninterrupted():
                if staging:
                    shutil.rmtree(staging, ignore_errors=True)
                _remove_empty(created)


@contextmanager
def swept(folders: Collection[Path]) -> Iterator[None]:
    """Around processes that write these output folders: clears up after any that was killed."""

    def partial() -> set[Path]:
        return {path for folder in folders for path in folder.glob(f"{_PARTIAL}*")}

    earlier = partial()
    created = {each for folder in folders for each in _absent(folder)}
    try:
        yield
    finally:
        with uninterrupted():
            for path in partial() - earlier:
                shutil.rmtree(path, ignore_errors=True)
            _remove_empty(sorted(created, reverse=True))


def _make_locked(folder: Path, locks: ExitStack) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        while True:
            staging = Path(tempfile.mkdtemp(prefix=_PARTIAL, dir=folder))
            _lock(staging, locks, wait=True)
            if staging.is_dir():  # Before the lock, another writer may take it for abandoned.
                return staging
    except OSError as error:
        raise DataError(f"cannot write into {folder}: {error.strerror}") from None


def _remove_abandoned(folder: Path) -> None:
    for path in folder.glob(f"{_PARTIAL}*"):
        with ExitStack() as locks:
            if _lock(path, locks, wait=False):
                shutil.rmtree(path, ignore_errors=True)


def _lock(folder: Path, locks: ExitStack, *, wait: bool) -> bool:
    """False if another process holds it, or if the file system has no locks."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        locks.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except OSError:
        return False
    return True


def _absent(folder: Path) -> list[Path]:
    """The folder and those around it, as far as they do not exist."""
    return list(takewhile(lambda each: not each.exists(), (folder, *folder.parents)))


def _remove_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):  # it is not empty, because the output arrived
            folder.rmdir()
