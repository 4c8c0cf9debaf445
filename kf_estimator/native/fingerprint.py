"""Names a function after everything that its machine code depends on.

Numba watches only the file that defines a function, and tells closures apart by their name alone.
"""

import ctypes
import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

LIBRARIES = ("numpy", "numba", "math")
"""Numba supplies their code, so the versions stand for it."""

replacements: dict[int, Any] = {}
"""What compiled code sees in place of a global, by that global's `id`."""


def fingerprinted(function: Any) -> Callable[..., Any]:
    """A copy of a function, whose name changes with its code or anything that the code uses."""
    scope = {name: replacements.get(id(each), each) for name, each in function.__globals__.items()}
    copy = FunctionType(function.__code__, scope, None, function.__defaults__, function.__closure__)
    description = (_compiler_digest(), _describe(function, {}))
    copy.__qualname__ = f"{function.__name__.strip('<>')}_{digest(description)}"
    return copy


def own_functions(kind: type) -> dict[str, FunctionType]:
    members = vars(kind).items()
    return {name: each for name, each in members if type(each) is FunctionType and name[0] != "_"}


def digest(value: object) -> str:
    """A short hash of a value's `repr`."""
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


@cache
def _compiler_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    sources.append(Path(__file__).parent.with_name("compiled.py"))
    return digest(
        [sys.version_info[:2], np.__version__, *(source.read_bytes() for source in sources)]
    )


def _describe(value: Any, seen: dict[Any, int]) -> object:
    """What Numba would freeze into machine code, in a form whose `repr` is whole and stable."""
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType):
        return _describe_function(value, seen)
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_argcount, _describe(value.co_consts, seen)
    if isinstance(value, type) and issubclass(value, tuple):
        parts = (*own_functions(value).values(), *_annotated(value))
        return getattr(value, "_fields", ()), value.__qualname__, _describe(parts, seen)
    if isinstance(value, type) and issubclass(value, ctypes.Structure):
        return np.dtype(value)
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_describe(item, seen) for item in value]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return value.__name__ if isinstance(value, ModuleType) else (type(value), value)


def _describe_function(function: FunctionType, seen: dict[Any, int]) -> object:
    if function in seen:
        return seen[function]
    if _is_library(function.__module__):
        return function.__module__, function.__qualname__
    seen[function] = len(seen)
    names = _names(function.__code__)
    used = [cell.cell_contents for cell in function.__closure__ or ()]
    used += [function.__globals__[name] for name in names if name in function.__globals__]
    used += _annotated(function)
    opened = set()
    for value in used:  # The list grows, so that `package.module.CONSTANT` is followed too.
        if isinstance(value, ModuleType) and value not in opened:
            opened.add(value)
            if not _is_library(value.__name__):
                used += [vars(value)[name] for name in names if name in vars(value)]
    return _describe((function.__code__, function.__defaults__, *used), seen)


def _annotated(owner: Any) -> list[type]:
    """The classes among its annotations, which stand for the layout of the records it is given."""
    return [
        each for each in getattr(owner, "__annotations__", {}).values() if isinstance(each, type)
    ]


def _names(code: CodeType) -> list[str]:
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [*code.co_names, *(name for part in inner for name in _names(part))]


def _is_library(module: str | None) -> bool:
    return str(module).partition(".")[0] in LIBRARIES
