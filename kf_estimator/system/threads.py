"""The matrices here are so small that more threads only cost time."""

import os


def use_one_thread() -> None:
    """Has an effect only before NumPy is imported."""
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
