"""Which disk is full. A failed write does not say what it wrote to."""

import errno
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

NEARLY_FULL_BYTES = 2**20


def is_out_of_room(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def out_of_room(error: OSError, written: Path | str) -> str:
    """The message. It names `written`, unless the temporary folder is the only one that is full."""
    temporary = tempfile.gettempdir()
    if _is_full(temporary) and not _is_full(written):
        written = f"the temporary folder {temporary}, which TMPDIR chooses"
    return f"cannot write to {written}: {error.strerror}"


def _is_full(path: Path | str) -> bool:
    with suppress(OSError):
        return shutil.disk_usage(path).free < NEARLY_FULL_BYTES
    return False
