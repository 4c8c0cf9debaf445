"""Numba imports the module of what it compiles, and under pytest 6 a test module cannot be."""

from kf_estimator.compiled import batch_function, inline


def scaling(factor):
    @inline
    def scale(value, offset=0.0):
        return factor * value + offset

    def body(x, control, values, out):
        out[0] = scale(x[0]) + scale(x[0], offset=1.0)

    return batch_function(body)
