"""Named fields that compiled code and Python both read and change in place.

A *record* is a C structure. Python has it as a `ctypes` object, and compiled code gets its
address, so `track.pace.last_ns` is written alike for both.
"""

import ctypes
from functools import cache
from typing import Annotated, Any, TypeAlias, TypeVar, get_args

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


def table(kind: type[R], count: int) -> Any:
    """So many records of one kind, side by side, as a sequence."""
    return (kind * count)()


def copy_of(records: Any) -> Any:
    """Of one record, or of a table."""
    return type(records).from_buffer_copy(records)


def as_array(records: Any) -> Any:
    """The same memory, for NumPy."""
    return np.frombuffer(records, dtype_of(records._type_))


dtype_of = cache(np.dtype)
