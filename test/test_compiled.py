"""Compiled code is loaded when nothing it depends on has changed, and only then."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from kf_estimator import compiled
from kf_estimator.compiled import batch_function, compilations, evaluate, inline, kernel

needs_numba = pytest.mark.skipif(not compiled.COMPILED, reason="Numba is missing or disabled")

PROGRAM = """
import sys
import constants
from kf_estimator.compiled import before_compiling, compilations, inline, kernel

@inline
def gain():
    return constants.GAIN

@kernel
def amplified(value):
    return gain() * value

before_compiling(print)
print(*[amplified(float(word) if "." in word else int(word)) for word in sys.argv[1:]])
print("loaded", len(compilations().loaded))
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "constants.py").write_text("GAIN = 2")
    return tmp_path


def start(folder, *values):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {
        "PYTHONPATH": str(Path(compiled.__file__).parents[1]),
        "HOME": str(folder / "home"),
        "XDG_CACHE_HOME": str(folder / "home" / "cache"),
    }
    command = [sys.executable, "-B", str(folder / "program.py"), *values]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def lines(process):
    output = process.communicate(timeout=60)[0]
    assert process.returncode == 0
    return output.splitlines()


@needs_numba
def test_code_compiled_by_two_processes_at_once_is_loaded_until_a_dependency_changes(folder):
    whole, fraction = start(folder, "3"), start(folder, "0.25")
    assert lines(whole) == ["__main__.amplified", "6", "loaded 0"]
    assert lines(fraction) == ["__main__.amplified", "0.5", "loaded 0"]
    assert lines(start(folder, "3", "0.25")) == ["6 0.5", "loaded 2"]
    (folder / "constants.py").write_text("GAIN = 5")
    assert lines(start(folder, "3")) == ["__main__.amplified", "15", "loaded 0"]


@needs_numba
def test_a_damaged_cache_is_replaced(folder):
    lines(start(folder, "3"))
    for path in (folder / "__pycache__").iterdir():
        path.write_bytes(path.read_bytes()[:20])
    assert lines(start(folder, "3")) == ["__main__.amplified", "6", "loaded 0"]
    assert lines(start(folder, "3")) == ["6", "loaded 1"]


@needs_numba
def test_kernels_run_where_no_folder_can_be_written(folder):
    for name in ("__pycache__", "home"):
        (folder / name).touch()  # A file in a folder's place stops root too.
    assert lines(start(folder, "3")) == ["__main__.amplified", "6", "loaded 0"]


def scaling(factor):
    @inline
    def scale(value, offset=0.0):
        return factor * value + offset

    def body(x, control, values, out):
        out[0] = scale(x[0]) + scale(x[0], offset=1.0)

    return batch_function(body)


def at_one(function):
    return evaluate(function, np.ones((1, 1)), np.zeros(0), np.zeros(0), np.arange(1)).item()


def test_closures_of_one_definition_stay_apart():
    assert [at_one(function) for function in (scaling(2.0), scaling(3.0))] == [5.0, 7.0]


@needs_numba
def test_an_equal_closure_is_neither_compiled_nor_loaded_again():
    first = scaling(2.0)
    before = compilations()
    assert scaling(2.0) == first
    assert compilations() == before


@kernel
def whole_and_tail(values):
    return values, values[1:]


def test_a_view_returned_by_a_kernel_outlives_the_argument():
    values = np.arange(4.0)
    whole, tail = whole_and_tail(values)
    assert whole is values
    assert tail.tolist() == [1.0, 2.0, 3.0]
    assert tail.flags.owndata or tail.base is values
