"""Keeps machine code on disk, in the folders that Numba would choose."""

import contextlib
from collections.abc import Callable
from typing import Any

from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys

from kf_estimator.native.fingerprint import digest, fingerprinted


class DiskCache(NullCache):  # type: ignore[misc]
    """One function's cache. Whatever goes wrong with the disk costs only a compilation.

    Each signature has its own files. In Numba's shared index, two processes that compile different
    signatures at once can claim the same file.
    """

    def __init__(self, function: Any, report: Callable[[str, bool], None]) -> None:
        self._function = function
        self._report = report

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The stored code, or None if it has to be compiled."""
        # Numba's own method first imports its whole compiler and SciPy's BLAS. Stored code needs
        # only the memory allocator.
        rtsys.initialize(context)
        try:
            result = self._entry(signature, context)._load_overload(signature, context)
        except Exception:  # No folder can be written, or a file is damaged in any way.
            result = None
        self._report(f"{self._function.__module__}.{self._function.__name__}", result is None)
        return result

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store newly compiled code, if there is anywhere to put it."""
        with contextlib.suppress(RuntimeError, OSError):
            entry = self._entry(signature, result.target_context)
            entry.flush()
            entry.save_overload(signature, result)

    def _entry(self, signature: Any, context: Any) -> Any:
        function = fingerprinted(self._function)
        function.__qualname__ += "_" + digest((str(signature), context.codegen().magic_tuple()))
        return _Entry(function)


class _Entry(FunctionCache):  # type: ignore[misc]
    def _index_key(self, _signature: Any, _codegen: Any) -> str:
        """The file name says it all. Numba's key pickles a closure, differently in each process."""
        return "only"
