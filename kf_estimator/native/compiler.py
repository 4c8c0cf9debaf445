"""Turns functions into machine code, through Numba's documented interface alone."""

import inspect
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial, wraps
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding, ir
from numba import extending, types
from numba.core import event

from kf_estimator.native import store
from kf_estimator.native.fingerprint import digest, fingerprinted, own_functions, replacements

OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
"""Fused multiply-add only: NaN stays detectable, and sums keep their order. A C entry point for
each function would add a quarter to the time of compiling; `cfunc` makes its own all the same."""

BLAS = "scipy.linalg.cython_blas"

Report = Callable[[str], None]
"""Told the name of a function that is about to be compiled."""

units: list["Unit"] = []
"""All that has been called from Python, oldest first. Machine code lives while its owner does."""


def link(name: Any, function: Any) -> None:
    """Make compiled code run `function` where it calls `name`."""

    @extending.overload(name, jit_options=OPTIONS, strict=False)
    def implementation(*_arguments: Any, **_keywords: Any) -> Any:
        return fingerprinted(function)


def link_methods(kind: Any) -> None:
    for method in own_functions(kind).values():
        _link_method(kind, method)


def _link_method(kind: Any, method: Any) -> None:
    def implementation(owner: Any, *_arguments: Any) -> Any:
        return fingerprinted(method) if owner.instance_class is kind else None

    implementation.__signature__ = inspect.signature(method)  # type: ignore[attr-defined]
    named = types.BaseNamedTuple, method.__name__
    extending.overload_method(*named, jit_options=OPTIONS, strict=False)(implementation)


def link_as_range(name: Any) -> None:
    """Make `name` the built-in `range`. Behind a call, LLVM does not vectorise its loops."""
    replacements[id(name)] = range


def _archive_of(function: Any) -> store.Archive:
    key = f"{fingerprinted(function).__qualname__}_{_target()}"
    return store.Archive(key, Path(function.__code__.co_filename))


def is_stored(function: Any) -> bool:
    return _archive_of(function).exists()


class Unit:
    """A function with all that it calls, compiled and stored together.

    Numba tells whether its files are fresh by the function's source file and closure. It is given a
    forwarder with neither, whose file is named after all that the code depends on.
    """

    def __init__(self, function: Any, report: Report) -> None:
        self.name = f"{function.__module__}.{function.__name__}"
        self.compiled = 0
        """For how many signatures. The others were loaded."""
        self.code: Any = None
        self._function, self._report = fingerprinted(function), report
        self._archive = _archive_of(function)
        self._folder = (private := store.private_folder()) and private / self._archive.name
        units.append(self)

    @property
    def loaded(self) -> int:
        return len(getattr(self.code, "signatures", [self.code])) - self.compiled

    def build(self, decorator: Callable[..., Any]) -> None:
        """`decorator` is Numba's, with any signature already given."""
        cached = self._prepare()
        with _own_cache_folder():
            self.code = decorator(cache=cached, **OPTIONS)(self._forwarder())

    def begin_compiling(self) -> None:
        self.compiled += 1
        self._report(self.name)

    def restore(self) -> bool:
        """Put the stored files where Numba looks for them, if there are any."""
        return bool(self._folder and self._archive.unpack(self._folder / "__pycache__"))

    def save(self) -> None:
        if self._folder:
            self._archive.pack(self._folder / "__pycache__")
        else:
            store.unsaved.append(self.name)

    def _prepare(self) -> bool:
        if self._folder:
            with suppress(OSError):
                self._folder.mkdir(exist_ok=True)
                (self._folder / "forwarder.py").touch()
                os.utime(self._folder / "forwarder.py", (0, 0))
                return True
        return False

    def _forwarder(self) -> Any:
        function, name = self._function, self._function.__qualname__
        names = ", ".join(inspect.signature(function).parameters)
        scope = {"__name__": __name__, "_function": numba.njit(inline="always")(function)}
        source = f"def {name}({names}): return _function({names})"
        exec(compile(source, str(Path(self._folder or "", "forwarder.py")), "exec"), scope)
        forwarder: Any = scope[name]
        forwarder.__defaults__ = function.__defaults__
        return forwarder


_unsaved: list[Unit] = []


class _Listener(event.Listener):  # type: ignore[misc]
    def on_start(self, compiling: Any) -> None:
        for unit in units:
            if unit.code is compiling.data["dispatcher"]:
                unit.begin_compiling()
                _unsaved.append(unit)

    def on_end(self, _compiling: Any) -> None:
        pass


event.register("numba:compile", _Listener())


def kernel(function: Any, report: Report) -> Any:
    """A function that both Python and compiled code can call, with arguments by position."""
    code: Any

    def first_call(*arguments: Any) -> Any:
        nonlocal code
        unit = Unit(function, report)
        unit.restore()
        unit.build(numba.njit)
        code = unit.code
        return code(*arguments)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        result = code(*arguments)
        while _unsaved:
            _unsaved.pop().save()
        return result

    code = first_call
    call.py_func = function  # type: ignore[attr-defined]
    link(call, function)
    return call


_addresses: dict[str, int] = {}


def body_address(body: Any, report: Report) -> int:
    """The address of a body as a C function of four pointers."""
    return _address(body, types.void(*[types.CPointer(types.float64)] * 4), report)


def function_address(function: Any, examples: tuple[Any, ...], report: Report) -> int:
    return _address(function, types.void(*map(numba.typeof, examples)), report)


def _address(function: Any, signature: Any, report: Report) -> int:
    name = fingerprinted(function).__qualname__
    if name not in _addresses:
        unit = Unit(function, report)
        if not unit.restore():
            unit.begin_compiling()
        with _without_blas():
            unit.build(partial(numba.cfunc, signature))
        if unit.compiled:
            unit.save()
        _addresses[name] = int(unit.code.address)
    return _addresses[name]


def _type_call_at(_context: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        values = [builder.extract_value(given[1], k) for k in range(len(arguments))]
        result = context.get_value_type(types.void)
        function = ir.FunctionType(result, [value.type for value in values]).as_pointer()
        builder.call(builder.inttoptr(given[0], function), values)
        return context.get_dummy_value()

    return types.void(types.uintp, arguments), generate


call_at = extending.intrinsic(_type_call_at)


def _type_call_body(
    _context: Any, address: Any, x: Any, control: Any, values: Any, out: Any
) -> Any:
    """Call the body at `address`. The others are the addresses of contiguous arrays of floats."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointer = ir.DoubleType().as_pointer()
        body = ir.FunctionType(ir.VoidType(), [pointer] * 4).as_pointer()
        pointers = [builder.inttoptr(each, pointer) for each in arguments[1:]]
        builder.call(builder.inttoptr(arguments[0], body), pointers)
        return context.get_dummy_value()

    return types.void(*[types.uintp] * 5), generate


call_body = extending.intrinsic(_type_call_body)


def _type_pointer(_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        return builder.inttoptr(given[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.uintp), generate


pointer_to = extending.intrinsic(_type_pointer)
array_behind = numba.carray


def address_of(array: Any) -> Any:
    """Where a contiguous array of floats begins. Any other array is refused when compiling."""
    return array.ctypes.data


@extending.overload(address_of)
def _address_of(array: Any) -> Any:
    return address_of if (array.dtype, array.layout) == (types.float64, "C") else None


@cache
def _target() -> str:
    """Stands for the compiler and the processor that the code is made for."""
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if name != "generic" and features is None:
        with suppress(RuntimeError):
            features = binding.get_host_cpu_features().flatten()
    processor = binding.get_process_triple(), name or binding.get_host_cpu_name(), features
    return digest((numba.__version__, binding.llvm_version_info, processor))[:8]


@contextmanager
def _own_cache_folder() -> Iterator[None]:
    """`NUMBA_CACHE_DIR` says where the archives go, not Numba's own files."""
    chosen, numba.config.CACHE_DIR = numba.config.CACHE_DIR, ""
    try:
        yield
    finally:
        numba.config.CACHE_DIR = chosen


@contextmanager
def _without_blas() -> Iterator[None]:
    """On its first use Numba looks for SciPy's BLAS, which it can do without and no body needs.

    Importing that takes a third of a warm start.
    """
    hidden = sys.modules.setdefault(BLAS, None) is None  # type: ignore[arg-type]
    try:
        yield
    finally:
        if hidden:
            del sys.modules[BLAS]
