"""Cheaper passage of arrays between Python and a kernel."""

import copy
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding
from numba.core import cgutils
from numba.core.cpu import CPUContext
from numba.core.pythonapi import PythonAPI
from numba.core.registry import cpu_target

ARRAY_CLASS = "kf_estimator_ndarray"
"""The symbol by which stored code finds `np.ndarray` in whichever process loads it."""


@cache
def kernel_context() -> Any:
    """Numba's context with these changes. Other users of Numba in the process keep their own."""
    binding.add_symbol(ARRAY_CLASS, id(np.ndarray))
    context = copy.copy(cpu_target.target_context)
    context.__class__ = _Context
    return context


class _Context(CPUContext):  # type: ignore[misc]
    def get_python_api(self, builder: Any) -> Any:
        return _Crossing(self, builder)


class _Crossing(PythonAPI):  # type: ignore[misc]
    def serialize_object(self, value: Any) -> Any:
        """Numba would unpickle the array class again for each array that it returns."""
        return value if value is np.ndarray else super().serialize_object(value)

    def unserialize(self, value: Any) -> Any:
        if value is not np.ndarray:
            return super().unserialize(value)
        array_class = self.get_c_object(ARRAY_CLASS)
        self.incref(array_class)
        return array_class

    def nrt_adapt_ndarray_from_python(self, array: Any, pointer: Any) -> Any:
        """Borrow an argument, uncounted: the caller holds it until the kernel returns."""
        uncounted = PythonAPI(self.context.subtarget(enable_nrt=False), self.builder)
        return uncounted.numba_array_adaptor(array, pointer)

    def nrt_adapt_ndarray_to_python(self, kind: Any, array: Any, dtype: Any) -> Any:
        """A view of a borrowed argument would not keep it alive, so it is returned as a copy."""
        builder = self.builder
        result = super().nrt_adapt_ndarray_to_python(kind, array, dtype)
        fields = self.context.make_array(kind)(self.context, builder, array)
        borrowed = cgutils.is_null(builder, fields.meminfo)
        view = builder.icmp_unsigned("!=", result, fields.parent)
        slot = cgutils.alloca_once_value(builder, result)
        with builder.if_then(
            builder.and_(builder.and_(borrowed, view), cgutils.is_not_null(builder, result))
        ):
            builder.store(self.call_method(result, "copy"), slot)
            self.decref(result)
        return builder.load(slot)
