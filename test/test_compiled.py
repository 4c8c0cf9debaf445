"""Compiled code is loaded when nothing it depends on has changed, and only then."""

import math
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from kf_estimator import compiled
from kf_estimator.compiled import compilations, evaluate
from kf_estimator.native.fingerprint import fingerprinted
from kf_estimator.native.store import PRIVATE_PREFIX
from kf_estimator.native.tracing import MOST_FORMS, shortening
from kf_estimator.tables import Record, record
from test.closures import scaling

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

def refuse_writing(event, arguments):  # Permissions do not stop root.
    if event == "open" and arguments[2] & 3 and "/temporary/" not in str(arguments[0]):
        raise OSError(30, "Read-only file system")

if sys.argv[-1] == "--read-only":
    sys.argv.pop()
    sys.addaudithook(refuse_writing)
before_compiling(print)
print(*[amplified(float(word) if "." in word else int(word)) for word in sys.argv[1:]])
print("loaded", len(compilations().loaded))
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "constants.py").write_text("GAIN = 2")
    (tmp_path / "temporary").mkdir()
    return tmp_path


def start(folder, *values):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {
        "PYTHONPATH": str(Path(compiled.__file__).parents[1]),
        "TMPDIR": str(folder / "temporary"),
        "HOME": str(folder / "home"),
        "XDG_CACHE_HOME": str(folder / "home" / "cache"),
    }
    command = [sys.executable, "-B", str(folder / "program.py"), *values]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def lines(process):
    output = process.communicate(timeout=60)[0]
    assert process.returncode == 0
    return output.splitlines()


COMPILES, LOADS = ["__main__.amplified", "6", "loaded 0"], ["6", "loaded 1"]


@needs_numba
def test_code_compiled_by_two_processes_at_once_is_loaded_until_a_dependency_changes(folder):
    whole, fraction = start(folder, "3"), start(folder, "0.25")
    assert lines(whole) == COMPILES
    assert lines(fraction) == ["__main__.amplified", "0.5", "loaded 0"]
    assert "6 0.5" in lines(start(folder, "3", "0.25"))  # It adds the one that was overwritten.
    assert lines(start(folder, "3", "0.25")) == ["6 0.5", "loaded 2"]
    (folder / "constants.py").write_text("GAIN = 5")
    assert lines(start(folder, "3")) == ["__main__.amplified", "15", "loaded 0"]


@needs_numba
def test_a_cache_with_a_block_of_zeros_is_replaced(folder):
    lines(start(folder, "3"))
    (path,) = (folder / "__pycache__").iterdir()
    content = path.read_bytes()
    path.write_bytes(content[:1024] + bytes(4096) + content[1024 + 4096 :])
    assert lines(start(folder, "3")) == COMPILES
    assert lines(start(folder, "3")) == LOADS


@needs_numba
def test_a_cache_is_used_where_it_cannot_be_written_and_after_a_copy(folder):
    lines(start(folder, "3"))
    copy = shutil.copytree(folder, folder / "image", copy_function=shutil.copyfile)
    assert lines(start(copy, "3", "--read-only")) == LOADS


@needs_numba
def test_private_files_are_removed_even_if_their_process_was_killed(folder):
    abandoned = folder / "temporary" / f"{PRIVATE_PREFIX}99999999_x"
    abandoned.mkdir()
    os.utime(abandoned, (0, 0))
    lines(start(folder, "3"))
    assert not list((folder / "temporary").iterdir())


@needs_numba
def test_kernels_run_where_no_folder_can_be_written(folder):
    for name in ("__pycache__", "home"):
        (folder / name).touch()  # A file in a folder's place stops root too.
    assert lines(start(folder, "3")) == COMPILES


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


def test_a_function_is_renamed_when_a_record_inside_its_argument_is_laid_out_anew():
    def name(**fields):
        kind = record(type("Kind", (Record,), {"__annotations__": fields}))

        def step(given: NamedTuple("Given", [("status", kind)])):
            return given.status.cost

        return fingerprinted(step).__qualname__

    assert name(cost=float) == name(cost=float) != name(alarm=int, cost=float)


def branching(x, control, values, out):
    picked = x[int(values[0])] if values[0] >= 0.0 else 0.0
    out[0] = 0.0 - (1.0 * picked + 0.0) * np.sin(x[1]) / (-2.0) ** 2 + x[-1] * 0.0
    out[1] = np.maximum(-x[-1], control[0]) - 0.0 + np.float64(2.0) * values[1] * (x[0] > 0.5)
    out[2] = 1.0


def untraceable(x, control, values, out):
    out[0] = x[0] * math.sin(values[1])


@pytest.mark.parametrize("body", [branching, untraceable])
def test_a_body_that_is_shortened_for_numpy_gives_the_same_on_every_branch(body):
    short, draw = shortening(body), np.random.default_rng(0)
    for size in 20, 21:
        for picked in [-1, 3, -1, 3, *range(MOST_FORMS + 2), 3]:
            given = (
                draw.normal(size=(size, 4)),
                draw.normal(size=1),
                np.array([picked, draw.normal()]),
            )
            outs = np.zeros((2, 3, 4))
            body(*given, outs[0]), short(*given, outs[1])
            assert outs[0].tolist() == outs[1].tolist()


def test_a_shortened_body_leaves_out_what_no_result_needs():
    def body(x, control, values, out):
        _unused, out[0] = 1.0 / x[0], x[0] + 1.0

    short, out = shortening(body), np.zeros((1, 1))
    short(np.ones((1, 1)), (), (), out)
    with np.errstate(divide="raise"):
        short(np.zeros((1, 1)), (), (), out)
    assert out.item() == 1.0
