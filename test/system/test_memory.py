import subprocess
import sys

import pytest

from kf_estimator.compiled import COMPILED

SCRIPT = """
import numba
from kf_estimator.system.memory import release_start_up_memory

def file_pages_kb():
    return int(open("/proc/self/status").read().partition("RssFile:")[2].split()[0])

assert numba.njit(lambda x: x + 1)(1) == 2
before = file_pages_kb()
release_start_up_memory()
print(before - file_pages_kb())
assert numba.njit(lambda x: 2 * x)(2) == 4
"""


@pytest.mark.skipif(sys.platform != "linux" or not COMPILED, reason="needs Linux and Numba")
def test_the_pages_of_llvm_are_given_back_and_it_still_compiles():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, check=True)
    assert int(done.stdout) > 1000
