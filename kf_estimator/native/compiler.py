"""Compiles a kernel and all that it calls as one unit.

Left alone, Numba optimises and assembles each function, then again inside each of its callers.
Here a called function is only translated, and the kernel that Python calls is optimised once.
"""

import inspect
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

from llvmlite import ir
from numba import extending, typeof
from numba.core import cgutils, compiler, types
from numba.core.ccallback import CFunc
from numba.core.codegen import JITCodeLibrary
from numba.core.cpu_options import FastMathOptions
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.typing.builtins import Range
from numba.core.typing.templates import AbstractTemplate, infer_global

from kf_estimator.native.crossing import kernel_context
from kf_estimator.native.disk_cache import DiskCache
from kf_estimator.native.fingerprint import fingerprinted

FAST_MATH = {"contract"}
"""Fused multiply-add only: NaN stays detectable, and sums keep their order."""
OPTIONS = {"error_model": "numpy", "fastmath": FAST_MATH}

Report = Callable[[str, bool], None]
"""Told a function's name, and whether it is about to be compiled rather than loaded."""


class _Target:
    """Numba's CPU target, with our own context."""

    options = cpu_target.options
    typing_context = cpu_target.typing_context
    target_context = kernel_context()


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A function that both Python and compiled code can call."""

    targetdescr = _Target()

    def __init__(self, function: Any, report: Report) -> None:
        options = {"nopython": True, "no_cfunc_wrapper": True, **OPTIONS}
        super().__init__(function, locals={}, targetoptions=options)
        self._cache = DiskCache(function, report)
        self._linked_type = link(lambda: None, function)

    @property
    def _numba_type_(self) -> Any:
        """What compiled callers see in place of this object."""
        return self._linked_type

    def compile(self, signature: Any) -> Any:
        """Numba's method, once the symbols have a name that no other code has."""
        self._compiler.py_func = self._named
        return super().compile(signature)

    @cached_property
    def _named(self) -> Any:
        return fingerprinted(self.py_func)


def link(name: Any, function: Any) -> Any:
    """Make compiled code run `function` where it calls `name`. Returns Numba's type for it."""

    @cache
    def translated(arguments: tuple[Any, ...]) -> Any:
        return _translate(function, arguments)

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = name

        def generic(self, positional: Any, keywords: Any) -> Any:
            declared = inspect.signature(function)
            given = declared.bind(*positional, **keywords).arguments
            arguments = tuple(
                types.unliteral(given[key]) if key in given else typeof(parameter.default)
                for key, parameter in declared.parameters.items()
            )
            return translated(arguments).signature.replace(pysig=declared)

    @extending.lower_builtin(name, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = translated(tuple(signature.args))
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    kind = types.Function(Template)
    infer_global(name, kind)
    return kind


def link_as_range(name: Any) -> None:
    """Make `name` the built-in `range`. Behind a call, LLVM does not vectorise its loops."""

    class Template(Range):  # type: ignore[misc]
        key = range

    infer_global(name, types.Function(Template))


class _Unassembled(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into other code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _translate(function: Any, arguments: tuple[Any, ...]) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.nrt = True
    flags.error_model, flags.fastmath = OPTIONS["error_model"], FastMathOptions(FAST_MATH)
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _Unassembled(target.codegen(), function.__name__)
    return compiler.compile_extra(
        typing, target, fingerprinted(function), arguments, None, flags, {}, library=library
    )


_bodies: dict[str, Any] = {}
"""An address is only good while the object that owns the machine code lives."""


def body_address(body: Any, report: Report) -> int:
    """The address of a body as a C function of four pointers."""
    named = fingerprinted(body)
    if named.__qualname__ not in _bodies:
        signature = ((types.CPointer(types.float64),) * 4, types.void)
        function = CFunc(named, signature, locals={}, options=dict(OPTIONS))
        function._cache = DiskCache(body, report)
        function.compile()
        _bodies[named.__qualname__] = function
    return int(_bodies[named.__qualname__].address)


def _type_call_body(
    _context: Any, address: Any, states: Any, row: Any, control: Any, values: Any, out: Any
) -> Any:
    """Call the body at `address` on one row of `states`. Every array must be contiguous."""
    kinds = (states, control, values, out)
    if any(kind.dtype != types.float64 or kind.layout != "C" for kind in kinds):
        return None

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        arrays = [
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(kinds, (arguments[1], *arguments[3:]), strict=True)
        ]
        width = cgutils.unpack_tuple(builder, arrays[0].shape)[1]
        pointers = [array.data for array in arrays]
        pointers[0] = builder.gep(pointers[0], [builder.mul(arguments[2], width)])
        body = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(arguments[0], body.as_pointer()), pointers)
        return context.get_dummy_value()

    return types.void(address, states, row, control, values, out), generate


call_body = extending.intrinsic(_type_call_body)
