"""Runs one function body both ways: compiled by Numba, or under NumPy where Numba is missing.

Models and sensors are *bodies*, `body(x, control, values, out)`, written component by component
with no branch on the state. Compiled, `x` is one state and a loop visits the batch. Under NumPy,
`x[k]` is component `k` of the whole batch. Filters receive a compiled body as its address, so each
filter compiles once, whatever the model, and a whole step is one call from Python.
"""

import os
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from kf_estimator.native import store
from kf_estimator.native.tracing import shortening

WHY_NOT_COMPILED = ""
if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
    WHY_NOT_COMPILED = "NUMBA_DISABLE_JIT is set"
else:
    try:
        from kf_estimator.native import compiler
        from kf_estimator.native.compiler import (
            address_of,
            array_behind,
            call_at,
            call_body,
            pointer_to,
        )
    except Exception as error:  # A Numba that does not suit this NumPy fails in many ways.
        missing = isinstance(error, ModuleNotFoundError) and error.name == "numba"
        WHY_NOT_COMPILED = "Numba is not installed" if missing else f"Numba fails ({error})"
COMPILED = not WHY_NOT_COMPILED

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Body: TypeAlias = Callable[[Any, Any, Any, Any], None]
Function: TypeAlias = int | Callable[[Array, Array, Array], Array]
"""`function(states, control, values) -> results`, one state a row; or a compiled body's address."""

MOST_RESULTS = 32
"""How many values a body may write."""

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")


class Compilations(NamedTuple):
    """The machine code in this process: a function's name for each signature."""

    compiled: tuple[str, ...]
    loaded: tuple[str, ...]
    """Found on disk."""


_listeners: list[Callable[[str], object]] = []


def compilations() -> Compilations:
    """What has been compiled or loaded so far. Two equal answers mean that nothing was between."""
    units = compiler.units if COMPILED else []
    return Compilations(
        tuple(unit.name for unit in units for _ in range(unit.compiled)),
        tuple(unit.name for unit in units for _ in range(unit.loaded)),
    )


def unsaved() -> tuple[str, ...]:
    """What was compiled and could not be kept, because no folder for it can be written."""
    return tuple(store.unsaved)


def before_compiling(listener: Callable[[str], object]) -> None:
    """Call `listener` with the name of each function that is not on disk, before the wait."""
    _listeners.append(listener)


def _report(name: str) -> None:
    for listener in _listeners:
        listener(name)


def inline(function: F) -> F:
    """Leave a function as plain Python, and let compiled code call it too."""
    if COMPILED:
        compiler.link(function, function)
    return function


def with_methods(kind: type[T]) -> type[T]:
    """Let compiled code call the methods of a named tuple. No other may have such a field."""
    if COMPILED:
        compiler.link_methods(kind)
    return kind


def kernel(function: F) -> F:
    """Compile a function when it is first called, and keep the result on disk.

    Returning an array to Python costs as much as passing ten, so the kernels that run for every
    reading write into their arguments.
    """
    return cast(F, compiler.kernel(function, _report)) if COMPILED else function


def is_stored(step: Any) -> bool:
    """Whether a kernel, or a function that is compiled apart, is on disk."""
    return not COMPILED or compiler.is_stored(getattr(step, "py_func", step))


def suited(step: F, function: Function) -> F:
    """The form of the kernel `step` that can call `function`: compiled code cannot call Python."""
    return step if type(function) is int else cast(F, getattr(step, "py_func", step))


def numpy_function(body: Body) -> Callable[[Array, Array, Array], Array]:
    """A body as a batch function under NumPy broadcasting."""
    body = shortening(body)

    def function(states: Array, control: Array, values: Array) -> Array:
        out = np.zeros((MOST_RESULTS, len(states)))
        body(states.T, control, values, out)
        return out.T

    return function


@cache
def batch_function(body: Body) -> Function:
    """A body, which may be a closure over `inline` functions, in the fastest form there is."""
    return compiler.body_address(body, _report) if COMPILED else numpy_function(body)


def compiled_apart(function: Callable[..., None], *examples: Any) -> int:
    """The address of a function for arguments like these, which `call_apart` takes.

    Numba optimises a function again inside each of its callers, all the way up. Behind an address,
    a large one is compiled once.
    """
    return compiler.function_address(function, examples, _report)


def call_apart(address: int, arguments: tuple[Any, ...]) -> None:
    """From compiled code only."""
    call_at(address, arguments)


def array_at(address: int, shape: Any, dtype: Any) -> Any:
    """From compiled code only. An address costs much less to pass than an array does, but its
    owner has to outlive the call."""
    return array_behind(pointer_to(address), shape, dtype)


def evaluate(
    function: Function, states: Array, control: Array, values: Array, rows: Indices
) -> Array:
    """Apply `function` to each state, and keep the results numbered in `rows`."""
    if isinstance(function, int):
        return _evaluate_compiled(function, np.ascontiguousarray(states), control, values, rows)
    return np.ascontiguousarray(function(states, control, values)[:, rows], dtype=float)


def each(count: int) -> Iterable[Any]:
    """The indices of a loop with independent turns: one by one if compiled, else all at once."""
    return (slice(count),)


@kernel
def _evaluate_compiled(
    function: int, states: Array, control: Array, values: Array, rows: Indices
) -> Array:
    out = np.empty((len(states), len(rows)))
    result = np.zeros(MOST_RESULTS)
    first, row_bytes = np.intp(address_of(states)), states.itemsize * states.shape[1]
    given, read, written = address_of(control), address_of(values), address_of(result)
    for i in range(len(states)):
        call_body(function, first + i * row_bytes, given, read, written)
        for k in range(len(rows)):
            out[i, k] = result[rows[k]]
    return out


if COMPILED:
    compiler.link(evaluate, cast(Any, _evaluate_compiled).py_func)
    compiler.link(call_apart, call_apart)
    compiler.link(array_at, array_at)
    compiler.link_as_range(each)
