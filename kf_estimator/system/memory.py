"""Gives back to the system the memory that only starting needs. It does so on Linux alone."""

import ctypes
import mmap
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

_UNWRITTEN = r"(?m)^(\w+)-(\w+) r-[x-]p .*libllvmlite.*\n(?:[A-Z].*\n)*?Anonymous: +(\d+) kB"
"""In `smaps`: a read-only part of LLVM, and how much of it the loader has changed."""


def release_start_up_memory() -> None:
    """The heap that compiling has left free, and the pages of LLVM's file.

    Numba needs LLVM to load compiled code, but not to run it. A page that is needed after all is
    mapped again, as it was the first time.
    """
    with suppress(OSError, AttributeError, TypeError):
        libc = ctypes.CDLL(None)
        for start, end in _unchanged_parts_of_llvm():
            libc.madvise(ctypes.c_void_p(start), ctypes.c_size_t(end - start), mmap.MADV_DONTNEED)
        libc.malloc_trim(0)


@cache
def _unchanged_parts_of_llvm() -> list[tuple[int, int]]:
    parts = re.findall(_UNWRITTEN, Path("/proc/self/smaps").read_text(errors="replace"))
    return [(int(start, 16), int(end, 16)) for start, end, changed in parts if changed == "0"]
