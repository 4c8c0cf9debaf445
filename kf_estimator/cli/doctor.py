"""`doctor`: what works on this machine, the command for what does not, and compiling ahead."""

import argparse
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from kf_estimator.errors import EstimatorError, SettingsError
from kf_estimator.native import store
from kf_estimator.system import extras

LIBRARIES = ("numpy", "scipy", "yaml", "PIL", "pymap3d", "pyproj", "matplotlib", "tqdm")
MESSAGES = ("diagnostic", "geometry", "lifecycle", "nav", "sensor", "visualization")
ROSDEP = "rosdep install --from-paths src --ignore-src -y"
USES = {
    "rosbags": "init, replay, simulate, tune",
    "joblib": "replay, tune, compare",
    "plotly": "Plots in report.html",
}


class Check(NamedTuple):
    what: str
    fault: str
    """Empty if it works."""
    fix: str
    detail: str = ""

    def __str__(self) -> str:
        if self.fault:
            return f"no   {self.what}: {self.fault}.\n       {self.fix}"
        return f"yes  {self.what}{f' ({self.detail})' if self.detail else ''}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--install",
        action="store_true",
        help="fetch what apt lacks into the workspace's install folder, with pip",
    )
    parser.add_argument(
        "--config",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="check these settings, or robot_localization's, and compile for them; may be repeated",
    )


def run(arguments: argparse.Namespace) -> int:
    """The status is 0 unless `--install` or `--config` fails."""
    if arguments.install and (lacking := _lacking()):
        print(f"Installed {', '.join(lacking)} into {extras.install(lacking)}.\n", flush=True)
        # This process has already imported, or failed to import, the earlier ones.
        configs = [f"--config={path}" for path in arguments.config]
        return subprocess.run([sys.executable, "-m", "kf_estimator", "doctor", *configs]).returncode
    print(f"Python {platform.python_version()} at {sys.executable}, on {platform.machine()}\n")
    for check in (*_own_checks(), *_ros_checks()):
        print(check, flush=True)
    for path in arguments.config:
        _compile(path)
    return 0


def _lacking() -> list[str]:
    return [name for name in extras.LEAST_VERSIONS if _extra_fault(name)]


def _extra_fault(name: str) -> str:
    return extras.fault_of(name) or _import_fault(name)


def _own_checks() -> Iterator[Check]:
    reinstall = ROSDEP if extras.folder() else "pip install ."
    numpy = f"NumPy {extras.version_of('numpy')}"
    yield Check("The libraries", _import_fault(*LIBRARIES), reinstall, numpy)
    fault, fix = _extra_fault("numba"), extras.command_for(["numba"])
    if not fault and os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
        fault, fix = "NUMBA_DISABLE_JIT is set", "unset NUMBA_DISABLE_JIT"
    fault = fault or _import_fault("kf_estimator.native.compiler")
    cost = fault and f"{fault}, so it takes four to ten times the CPU"
    yield Check("The compiled filter", cost, fix, f"Numba {extras.version_of('numba')}")
    if not fault:
        yield _cache_check()
    for name, uses in USES.items():
        version = f"{name} {extras.version_of(name)}"
        yield Check(uses, _extra_fault(name), extras.command_for([name]), version)


def _cache_check() -> Check:
    what, fix = "Keeping compiled code", "export NUMBA_CACHE_DIR=A_WRITABLE_FOLDER"
    if store.private_folder() is None:
        return Check(what, "no temporary folder can be written", "export TMPDIR=A_WRITABLE_FOLDER")
    for folder in store.folders(Path(store.__file__).parent):
        existing = next(each for each in (folder, *folder.parents) if each.exists())
        if existing.is_dir() and os.access(existing, os.W_OK):
            return Check(what, "", fix, f"in {folder.parent if folder.name[0] == '_' else folder}")
    return Check(what, "no folder can be written, so only what was compiled before is quick", fix)


def _ros_checks() -> Iterator[Check]:
    distribution = os.environ.get("ROS_DISTRO")
    source = "source /opt/ros/DISTRIBUTION/setup.bash"

    def apt(*packages: str, otherwise: str = source) -> str:
        names = " ".join(f"ros-{distribution}-{each}" for each in packages)
        return f"sudo apt install {names}" if distribution else otherwise

    fault = _import_fault("rclpy", "std_srvs.srv", *(f"{each}_msgs.msg" for each in MESSAGES))
    fix = ROSDEP if distribution else f'{source}    # or, with no ROS: pip install ".[ros]"'
    yield Check("The nodes", fault, fix, f"ROS 2 {distribution}" if distribution else "")
    make_tf = "make tf    # in the checkout; then use its .venv"
    yield Check("TF", _import_fault("tf2_msgs.msg"), apt("tf2-msgs", otherwise=make_tf))
    no_command = "" if shutil.which("ros2") else "there is no ros2 command"
    fault, fix = no_command or _import_fault("launch_ros", "ros2launch"), apt("ros2launch")
    if not fault and extras.prefix() is None:
        fault, fix = "ROS does not find kf_estimator", "colcon build && source install/setup.bash"
    yield Check("ros2 launch", fault, fix)
    fault = no_command or _import_fault("ros2bag")
    yield Check("bag.launch.py", fault, apt("ros2bag", "rosbag2-storage-mcap"))
    fault = _import_fault("robot_localization.srv")
    yield Check("robot_localization's service types", fault, apt("robot-localization"))
    yield Check("A bond with Nav2's lifecycle manager", _import_fault("bondpy"), apt("bondpy"))


def _import_fault(*modules: str) -> str:
    for module in modules:
        try:
            import_module(module)
        except ModuleNotFoundError as error:
            return f"{error.name or module} is not installed"
        except Exception as error:  # Such as a package that was built for another NumPy.
            return f"{module} fails to import ({' '.join(str(error).split())[:200]})"
    return ""


def _compile(path: Path) -> None:
    from kf_estimator import compiled
    from kf_estimator.config.angles import angle_findings
    from kf_estimator.config.build import build_estimator
    from kf_estimator.config.load import load_settings
    from kf_estimator.migration.in_place import possible_settings

    before = compiled.compilations()
    try:
        variants = [load_settings(path)]
    except SettingsError:
        if not (variants := list(possible_settings(path))):
            raise
    for finding in angle_findings(variants[0]):
        print(f"\n{finding.severity}: {finding}")
    print(f"\nCompiling for {path} ...", flush=True)
    for settings in variants:
        build_estimator(settings).warm_up()
    if not compiled.COMPILED:
        raise EstimatorError(
            f"{path} is sound, but cannot be compiled: {compiled.WHY_NOT_COMPILED}."
        )
    if compiled.unsaved():
        raise EstimatorError(f"the code for {path} could not be kept. Set NUMBA_CACHE_DIR.")
    new, found = (len(now) - len(then) for then, now in zip(before, compiled.compilations()))
    print(f"{path} is ready: {new} functions compiled, {found} found on disk.")
