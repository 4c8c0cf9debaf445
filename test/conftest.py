"""Settings and fixtures for the whole suite."""

import os
import re
import sys
from fnmatch import fnmatch
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

from kf_estimator.system.extras import LEAST_VERSIONS, fault_of, use_extras
from kf_estimator.system.garbage_collector import calm_collector, collect_seldom

# Set before NumPy loads: on matrices this small, BLAS threads only fight the other test workers.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

collect_seldom()
use_extras()  # Those that `doctor --install` has put into the workspace.

MODULES_BY_MARKER = {"ros": ("rclpy",), "tf": ("rclpy", "tf2_msgs")}
EXTRAS = ("rosbags", "numba", "joblib", "plotly", "evo", "filterpy", "mcap")
"""What apt lacks, or has too old. Under `colcon test`, a test that needs one skips."""
ABSENT = [
    name for name in EXTRAS if (fault_of(name) if name in LEAST_VERSIONS else not find_spec(name))
]
LONG_RUNS = (
    "cli/test_scenario_commands.py::test_compare_prints", "cli/test_scenario_commands.py::*mower",
    "faults/", "fusion/explanations/", "fusion/frames/test_glide", "fusion/test_base_frame",
    "fusion/test_correlated_errors", "fusion/test_estimator", "fusion/test_heading_drift",
    "fusion/test_parameters", "fusion/test_pooling", "fusion/test_properties",
    "fusion/test_unknowns", "health/test_effects", "health/test_lost", "health/test_monitor",
    "models/test_3d", "models/test_inertial", "ros/demo/test_node_pair.py::*ukf",
    "ros/estimator/test_recovery", "sensors/checks/",
    "sensors/test_aligned_pose", "sensors/test_vehicle", "sensors/types/test_landmark",
    "sensors/types/test_receivers", "simulation/test_course_scenarios", "simulation/test_dubins",
    "simulation/test_mower", "simulation/test_quadrotor",
)  # fmt: skip
"""How the ids of the tests begin that skip where Numba is absent: as Python they take hours."""


def pytest_addoption(parser):
    parser.addoption(
        "--require",
        action="append",
        default=[],
        choices=("rclpy", "tf2_msgs", "extras"),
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
        for name in EXTRAS if module == "extras" else [module]:
            if find_spec(name) is None:
                raise pytest.UsageError(f"{name} is missing, but this platform can run its tests")


def wanted_extra(text):
    """The absent extra that an error names, in Python's words or in those of our commands."""
    for name in ABSENT:
        modules = (
            "rosbags|lz4|backports" if name == "rosbags" else name
        )  # pip brings these with it.
        if re.search(rf"No module named '({modules})['.]|cannot run: {name} ", text):
            return name
    return None


def skip_if_for_want_of_an_extra(report):
    if report.failed and (name := wanted_extra(report.longreprtext + report.capstderr)):
        report.outcome = "skipped"
        report.longrepr = report.fspath, 0, f"Skipped: {name} is not installed"


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector):
    skip_if_for_want_of_an_extra(report := (yield).get_result())
    if report.skipped:  # Some versions of pytest keep it half imported, for others to trip on.
        name = collector.nodeid.removesuffix(".py").replace("/", ".")
        sys.modules.pop(name, None)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    skip_if_for_want_of_an_extra((yield).get_result())


def folders_that_want_an_extra():
    """pytest cannot skip a conftest.py, so these are not collected."""
    here = Path(__file__).parent
    for file in here.glob("*/**/conftest.py") if ABSENT else ():
        try:
            import_module(".".join(file.relative_to(here.parent).with_suffix("").parts))
        except ModuleNotFoundError as error:
            if not wanted_extra(str(error)):
                raise
            yield str(file.parent.relative_to(here))


collect_ignore = list(folders_that_want_an_extra())


def pytest_report_header():
    return [f"test/{folder} is left out, for want of an extra" for folder in collect_ignore]


def pytest_collection_finish():
    calm_collector()


def is_long(item):
    listed = any(fnmatch(item.nodeid, f"test/{start}*") for start in LONG_RUNS)
    return listed and not item.get_closest_marker("even_without_numba")


def pytest_runtest_setup(item):
    if "numba" in ABSENT and is_long(item):
        pytest.skip("long simulated runs need numba, which is not installed")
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
