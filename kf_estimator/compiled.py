"""Runs one function body both ways: compiled by Numba, or under NumPy where Numba is missing.

Models and sensors are *bodies*, `body(x, control, values, out)`, written component by component
with no branch on the state. Compiled, `x` is one state and a loop visits the batch. Under NumPy,
`x[k]` is component `k` of the whole batch. Filters receive a compiled body as its address, so each
filter compiles once, whatever the model, and a whole step is one call from Python.
"""

import hashlib
import os
import sys
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

try:
    import numba
    from llvmlite import ir
    from numba import extending
    from numba.core import cgutils
except ImportError:
    COMPILED = False
else:
    COMPILED = os.environ.get("NUMBA_DISABLE_JIT", "0") == "0"

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Body: TypeAlias = Callable[[Any, Any, Any, Any], None]
Function: TypeAlias = int | Callable[[Array, Array, Array], Array]
"""`function(states, control, values) -> results`, one state a row; or a compiled body's address."""

MOST_RESULTS = 32
"""How many values a body may write."""

F = TypeVar("F", bound=Callable[..., Any])


def inline(function: F) -> F:
    """Leave a function as plain Python, and let compiled code call it too."""
    if COMPILED:
        extending.register_jitable(error_model="numpy")(function)
    return function


def kernel(function: F) -> F:
    """Compile a function when it is first called, and keep the result on disk."""
    if not COMPILED:
        return function
    function.__qualname__ += "_" + _digest(function)
    return cast(F, _cached(numba.njit, function))


def suited(step: F, function: Function) -> F:
    """The form of the kernel `step` that can call `function`: compiled code cannot call Python."""
    return step if type(function) is int else cast(F, getattr(step, "py_func", step))


def numpy_function(body: Body) -> Callable[[Array, Array, Array], Array]:
    """A body as a batch function under NumPy broadcasting."""

    def function(states: Array, control: Array, values: Array) -> Array:
        out = np.zeros((MOST_RESULTS, len(states)))
        body(states.T, control, values, out)
        return out.T

    return function


_loaded: list[Any] = []
"""An address is only good while the object that owns the machine code lives."""


@cache
def batch_function(body: Body) -> Function:
    """A body, which may be a closure over `inline` functions, in the fastest form there is."""
    if not COMPILED:
        return numpy_function(body)
    parts = [cell.cell_contents for cell in body.__closure__ or ()]
    # Numba tells cached functions apart by name, so closures of one definition need their own.
    body.__qualname__ = "_".join([f.__name__ for f in (body, *parts)] + [_digest(body, *parts)])
    signature = numba.void(*[numba.types.CPointer(numba.float64)] * 4)
    _loaded.append(_cached(lambda **options: numba.cfunc(signature, **options), body))
    return int(_loaded[-1].address)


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


def _cached(decorator: Callable[..., Any], function: Callable[..., Any]) -> Any:
    try:
        return decorator(cache=True, error_model="numpy")(function)
    except RuntimeError:  # Neither the install nor the home folder can be written.
        return decorator(error_model="numpy")(function)


def _digest(*functions: Callable[..., Any]) -> str:
    """A hash of the source behind these functions. Numba itself watches only the defining file."""
    modules = {__name__}
    pending = [function.__module__ for function in functions]
    while pending:
        name = pending.pop()
        if name not in modules:
            modules.add(name)
            used = [getattr(v, "__module__", None) for v in vars(sys.modules[name]).values()]
            pending += [other for other in used if str(other).startswith("kf_estimator.")]
    return hashlib.sha256(b"".join(map(_source, sorted(modules)))).hexdigest()[:8]


@cache
def _source(module: str) -> bytes:
    return Path(str(sys.modules[module].__file__)).read_bytes()


if COMPILED:

    @extending.intrinsic
    def _call(_context: Any, address: Any, arrays: Any) -> Any:
        """Call the body at `address` with pointers to the data of four arrays."""

        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            values = cgutils.unpack_tuple(builder, arguments[1])
            pointers = [
                context.make_array(kind)(context, builder, value).data
                for kind, value in zip(arrays, values, strict=True)
            ]
            body = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
            builder.call(builder.inttoptr(arguments[0], body.as_pointer()), pointers)
            return context.get_dummy_value()

        return numba.void(address, arrays), generate

    @extending.overload(evaluate)
    def _evaluate_in_kernel(function, states, control, values, rows):  # type: ignore[no-untyped-def]
        return lambda function, states, control, values, rows: _evaluate_compiled(
            function, states, control, values, rows
        )

    @extending.overload(each)
    def _each_in_kernel(count):  # type: ignore[no-untyped-def]
        return lambda count: range(count)


@kernel
def _evaluate_compiled(
    address: int, states: Array, control: Array, values: Array, rows: Indices
) -> Array:
    out = np.empty((len(states), len(rows)))
    result = np.zeros(MOST_RESULTS)
    for i in range(len(states)):
        _call(address, (states[i], control, values, result))
        for k in range(len(rows)):
            out[i, k] = result[rows[k]]
    return out
