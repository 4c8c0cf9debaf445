"""Keeps what Numba has compiled, so that no state of the disk costs more than a compilation.

Numba loads its files unchecked, and only from a folder that it can write. So it is given a private
folder, and its files are kept elsewhere: in one archive for each function, behind a checksum.
"""

import atexit
import hashlib
import io
import os
import shutil
import tempfile
import time
import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path

SUFFIX = ".compiled"
PRIVATE_PREFIX = "kf_estimator_numba_"
ABANDONED_S = 60.0
"""The private folder of a process that was killed is removed once it is this old."""
_CHECKSUM_BYTES = hashlib.sha256().digest_size

unsaved: list[str] = []
"""The functions that this process compiled and could not keep."""


def folders(source: Path) -> list[Path]:
    """Where a source file's archives are looked for. The first that can be written takes them."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "kf_estimator")]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return [source.parent / "__pycache__", Path(home, "kf_estimator")]


class Archive:
    """One function's machine code. `name` changes with everything that the code depends on."""

    def __init__(self, name: str, source: Path) -> None:
        self.name = name
        self._paths = [folder / (name + SUFFIX) for folder in folders(source)]

    def exists(self) -> bool:
        return any(map(os.path.exists, self._paths))

    def unpack(self, folder: Path) -> bool:
        """Fill `folder` from the largest sound copy, which has the most signatures."""
        content = max(map(_checked, self._paths), key=len)
        with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as files:
            try:
                files.extractall(folder)
            except OSError:  # A full disk must not leave half a file for Numba to load.
                shutil.rmtree(folder, ignore_errors=True)
                raise
            return True
        return False

    def pack(self, folder: Path) -> None:
        """Keep the files of `folder`, if there is anywhere to put them."""
        with suppress(OSError):
            buffer = io.BytesIO()
            with zipfile.ZipFile(buffer, "w", strict_timestamps=False) as files:
                for path in sorted(folder.iterdir()):
                    files.write(path, path.name)
            content = buffer.getvalue()
            if any(_written(path, _checksum(content) + content) for path in self._paths):
                return
        unsaved.append(self.name)


@cache
def private_folder() -> Path | None:
    """A folder that lasts as long as this process. None if nothing at all can be written."""
    for parent in (None, "/dev/shm"):  # A read-only container still has the second.
        with suppress(OSError):
            folder = Path(tempfile.mkdtemp(prefix=f"{PRIVATE_PREFIX}{os.getpid()}_", dir=parent))
            atexit.register(_remove_own, folder, os.getpid())
            _remove_abandoned(folder.parent)
            return folder
    return None


def _remove_own(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # A forked child inherits the exit handlers.
        shutil.rmtree(folder, ignore_errors=True)


def _remove_abandoned(parent: Path) -> None:
    for folder in parent.glob(f"{PRIVATE_PREFIX}*_*"):
        owner = folder.name.removeprefix(PRIVATE_PREFIX).partition("_")[0]
        with suppress(OSError):
            old = time.time() - folder.stat().st_mtime > ABANDONED_S
            if old and Path("/proc/self").exists() and not Path("/proc", owner).exists():
                shutil.rmtree(folder)


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _checked(path: Path) -> bytes:
    """What follows the checksum, or nothing if the file is missing or damaged."""
    with suppress(OSError):
        whole = path.read_bytes()
        if _checksum(content := whole[_CHECKSUM_BYTES:]) == whole[:_CHECKSUM_BYTES]:
            return content
    return b""


def _written(path: Path, content: bytes) -> bool:
    partial = path.with_suffix(f".{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content)
        partial.replace(path)
    except OSError:
        with suppress(OSError):
            partial.unlink()
        return False
    return True
