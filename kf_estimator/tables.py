"""Named fields that compiled code and Python both read and change in place.

A *record* is a C structure. Compiled code gets a table of them as a NumPy array, and Python as
`ctypes` objects over the same memory, so `track.pace.last_ns` is written alike for both.
"""

import ctypes
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Annotated, Any, Generic, TypeAlias, TypeVar, get_args

import numpy as np

Record: TypeAlias = ctypes.Structure
Triple: TypeAlias = Annotated[list[float], 3]
ThreeInts: TypeAlias = Annotated[list[int], 3]

R = TypeVar("R", bound=ctypes.Structure)

_SCALARS = {float: ctypes.c_double, int: ctypes.c_int64, bool: ctypes.c_bool}


def record(kind: type[R]) -> type[R]:
    """Lay out a subclass of `Record` by its annotations. Every field starts at zero."""
    kind._fields_ = [(name, _c_type(each)) for name, each in kind.__annotations__.items()]
    return kind


def _c_type(annotation: Any) -> Any:
    if parts := get_args(annotation):
        return _SCALARS[get_args(parts[0])[0]] * parts[1]
    return _SCALARS.get(annotation, annotation)


_dtype = cache(np.dtype)


class Table(Generic[R]):
    """So many records of one kind, side by side."""

    def __init__(self, kind: type[R], content: int | bytearray) -> None:
        self.kind = kind
        self.bytes = bytearray(content * ctypes.sizeof(kind) if type(content) is int else content)

    def copy(self) -> "Table[R]":
        return Table(self.kind, self.bytes)

    @cached_property
    def array(self) -> Any:
        """For compiled code."""
        return np.frombuffer(self.bytes, _dtype(self.kind))

    @cached_property
    def items(self) -> Sequence[R]:
        """For Python."""
        kinds: Any = self.kind * (len(self.bytes) // ctypes.sizeof(self.kind))
        items: Sequence[R] = kinds.from_buffer(self.bytes)
        return items
