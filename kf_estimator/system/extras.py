"""Packages that a robot's apt lacks, or has too old, kept in a folder that only our commands read.

The folder lies in the colcon workspace's install prefix, so the system's Python is never changed.
Importing this loads nothing heavy.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Collection, Iterable
from importlib.util import find_spec
from pathlib import Path

from kf_estimator.errors import EstimatorError

LEAST_VERSIONS = {"numba": "0.55", "rosbags": "0.11.9", "joblib": "1.3", "plotly": "5.4"}
"""By the name of both the package and its module. A test holds them equal to those of setup.py."""
INSTALL = "kf-estimator doctor --install"
_MARKER = "share/ament_index/resource_index/packages/kf_estimator"


def prefix() -> Path | None:
    """Where ROS finds this package."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    return next((Path(each) for each in prefixes if Path(each, _MARKER).exists()), None)


def folder() -> Path | None:
    """None unless colcon has built the package: pip installs all that it needs."""
    if (found := prefix()) is None or found == Path(sys.prefix):
        return None
    return found / "opt" / "kf_estimator" / "python{}.{}".format(*sys.version_info)


def use_extras() -> None:
    """For this process, and the workers that it starts. Call it before importing any of them."""
    if (path := folder()) and path.is_dir() and str(path) not in sys.path:
        sys.path.insert(0, str(path))
        paths = filter(None, (str(path), os.environ.get("PYTHONPATH")))
        os.environ["PYTHONPATH"] = os.pathsep.join(paths)


def fault_of(name: str) -> str:
    """Why an extra cannot be used, as far as can be told without importing it. Empty if it can."""
    if find_spec(name) is None:
        return f"{name} is not installed"
    found, least = version_of(name), LEAST_VERSIONS[name]
    too_old = found and _numbers(found) < _numbers(least)
    return f"{name} {found} is older than {least}" if too_old else ""


def version_of(name: str) -> str:
    from importlib import metadata

    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return ""


def command_for(names: Iterable[str]) -> str:
    """The one command that installs these extras here."""
    return INSTALL if folder() else shlex.join([*_pip(), "--upgrade", *_requirements(names)])


def require(names: Iterable[str], user: str) -> None:
    """Raises an `EstimatorError` that says what `user` lacks, and how to get it."""
    if faults := {name: fault for name in names if (fault := fault_of(name))}:
        causes = " and ".join(faults.values())
        raise EstimatorError(f"{user} cannot run: {causes}. Run `{command_for(faults)}`.")


def install(names: Collection[str]) -> Path:
    """Add these to the folder, which is replaced whole or left as it is."""
    from kf_estimator.system.interruption import uninterrupted
    from kf_estimator.system.staging import staging_folder

    if (path := folder()) is None:
        raise EstimatorError(
            f"no colcon workspace with kf_estimator is sourced. Run `{command_for(names)}`."
        )
    if find_spec("pip") is None:
        raise EstimatorError("pip is not installed. Run `sudo apt install python3-pip`.")
    wanted = [name for name in LEAST_VERSIONS if name in names or (path / name).exists()]
    # ROS's messages and SciPy were built against the system's NumPy, so Numba has to suit that.
    pins = [f"numpy=={version}"] if (version := version_of("numpy")) else []
    options = ["--disable-pip-version-check", "--no-warn-conflicts", "--prefer-binary"]
    with staging_folder(path.parent) as staging:
        fresh = staging / "fresh"
        command = [*_pip(), *options, "--target", str(fresh), *_requirements(wanted), *pins]
        if subprocess.run(command).returncode:
            raise EstimatorError("pip failed, for the reason above. Nothing has changed.")
        for copy in fresh.glob("numpy*") if pins else ():
            shutil.rmtree(copy)
        with uninterrupted():
            if path.exists():
                path.rename(staging / "old")
            fresh.rename(path)
    return path


def _pip() -> list[str]:
    return [sys.executable, "-m", "pip", "install"]


def _requirements(names: Iterable[str]) -> list[str]:
    return [f"{name}>={LEAST_VERSIONS[name]}" for name in names]


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)]
