"""Creates .venv and installs the project into it, with the extras named as arguments.

ROS comes from the sourced distribution if there is one, and otherwise from the wheels. A second
run does nothing unless setup.py, the Python or the source of ROS has changed.
"""

import hashlib
import json
import os
import subprocess
import sys
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

import installer

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
RECORD = VENV / "installed.json"


def ros_is_sourced() -> bool:
    if "ROS_DISTRO" not in os.environ:
        return False
    if find_spec("rclpy") is None:
        sys.exit(
            f"ROS_DISTRO is set, but {sys.executable} cannot find rclpy. Source the distribution "
            "and run make with PYTHON=<its python3>, or unset ROS_DISTRO to use the wheels."
        )
    return True


def keep_system_numpy() -> list[str]:
    """A pin on the NumPy that the distribution's message packages were compiled against."""
    return [f"numpy=={metadata.version('numpy')}"] if find_spec("numpy") else []


def install(extras: set[str], pins: list[str]) -> bool:
    """Installs the checkout in place, and shows pip's output only if that fails."""
    project = f".[{','.join(sorted(extras))}]" if extras else "."
    print(f"Installing {project} into .venv", flush=True)
    result = installer.install(VENV / "bin" / "python", "--editable", project, *pins)
    if result.returncode:
        print(result.stdout, result.stderr, file=sys.stderr)
    return result.returncode == 0


def create_venv(sourced: bool) -> None:
    options = ["--system-site-packages"] if sourced else []
    # Only an environment that this script filled is ours to empty.
    options += ["--clear"] if RECORD.exists() else []
    if subprocess.run([sys.executable, "-m", "venv", *options, str(VENV)]).returncode:
        sys.exit("Could not create .venv. On Debian and Ubuntu, install python3-venv.")
    (VENV / "COLCON_IGNORE").touch()


def main(wanted: set[str]) -> None:
    os.chdir(ROOT)
    sourced = ros_is_sourced()
    base = [sys.version, str(ROOT), os.environ["ROS_DISTRO"] if sourced else None]
    setup_hash = hashlib.sha256((ROOT / "setup.py").read_bytes()).hexdigest()
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    if record.get("base") != base:
        create_venv(sourced)
        record = {}

    extras = wanted | set(record.get("extras", [])) | (set() if sourced else {"ros"})
    if record.get("setup") == setup_hash and extras == set(record["extras"]):
        return
    pins = keep_system_numpy() if sourced else []
    if not install(extras, pins):
        if "ros" not in extras or not install(extras - {"ros"}, pins):
            sys.exit("The install failed.")
        print("The ROS wheels did not install: going on without ROS.")
        extras.remove("ros")  # So that the next run tries them again.
    RECORD.write_text(json.dumps({"base": base, "setup": setup_hash, "extras": sorted(extras)}))


if __name__ == "__main__":
    main(set(sys.argv[1:]))
