"""Settings and fixtures for the whole suite."""

import os
from importlib.util import find_spec
from pathlib import Path

import pytest

# Set before NumPy loads: on matrices this small, BLAS threads only fight the other test workers.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

MODULES_BY_MARKER = {"ros": ("rclpy",), "tf": ("rclpy", "tf2_msgs")}


def pytest_addoption(parser):
    parser.addoption(
        "--require",
        action="append",
        default=[],
        choices=("rclpy", "tf2_msgs"),
        help="fail the run when this module is missing, rather than skip its tests",
    )


def pytest_configure(config):
    from hypothesis import HealthCheck, settings

    settings.register_profile(
        "quick",
        max_examples=30,
        derandomize=True,
        deadline=None,
        suppress_health_check=[HealthCheck.too_slow],
    )
    settings.load_profile("quick")
    # A module that skips itself with importorskip never reaches a marker, so check up front.
    for module in config.getoption("require"):
        if find_spec(module) is None:
            raise pytest.UsageError(f"{module} is missing, but this platform can run its tests")


def pytest_runtest_setup(item):
    for marker, modules in MODULES_BY_MARKER.items():
        if item.get_closest_marker(marker):
            for module in modules:
                if find_spec(module) is None:
                    pytest.skip(f"{module} is not installed")


@pytest.fixture(scope="session")
def data():
    """The folder that holds the recordings."""
    folder = os.environ.get("KF_ESTIMATOR_DATA")
    if not folder:
        pytest.skip("KF_ESTIMATOR_DATA is not set")
    if not Path(folder).is_dir():
        pytest.fail(f"KF_ESTIMATOR_DATA names {folder}, which is not a folder")
    return Path(folder).resolve()
