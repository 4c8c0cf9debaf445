"""Quick ways to build the tuples and arrays that are made for every reading."""

from collections.abc import Callable
from struct import Struct

new_tuple = tuple.__new__
"""`new_tuple(Kind, (a, b))` is `Kind(a, b)` in under half the time. Every field must be given."""


def array_writer(count: int) -> Callable[..., None]:
    """`write(array, offset_bytes, *numbers)`, which takes half the time of NumPy's assignment."""
    return Struct(f"{count}d").pack_into
