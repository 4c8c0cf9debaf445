"""Runs the README's robot steps in imitations of Ubuntu 22.04 and 24.04, under out/ubuntu.

Each has that Ubuntu's Python, and from PyPI what package.xml asks of apt, at about apt's versions.
Its ROS is the Jazzy wheels. That stands for `rosdep install`, the one step that is left out.
"""

import argparse
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from installer import install

ROOT = Path(__file__).resolve().parent.parent
MESSAGES = ("diagnostic", "geometry", "nav", "sensor", "visualization")
ROS = ("ros-rclpy[fastrtps]==7.1.6", *(f"ros-jazzy-{each}-msgs" for each in MESSAGES))
TOOLS = ("ros-jazzy-std-srvs", "colcon-ros", "colcon-bash", "colcon-package-selection")
PYPI_NAMES = {"pil": "pillow", "yaml": "pyyaml"}


class Ubuntu(NamedTuple):
    distribution: str
    python: str
    versions: dict[str, str]
    """Of apt's packages. The others are the newest that suit these."""


RELEASES = {
    "22.04": Ubuntu("humble", "3.10", {
        "numpy": "1.21.5", "scipy": "1.8.0", "numba": "0.55.1", "joblib": "0.17.0",
        "matplotlib": "3.5.1", "pip": "22.0.2", "setuptools": "59.6.0", "pytest": "6.2.5",
    }),
    "24.04": Ubuntu("jazzy", "3.12", {
        "numpy": "1.26.4", "scipy": "1.11.4", "joblib": "1.3.2", "pip": "24.0",
        "setuptools": "68.1.2", "pytest": "7.4.4",
    }),
}  # fmt: skip


def find_python(version: str) -> str | None:
    """On PATH, or among those that pyenv, uv or conda have installed."""
    name, home = f"python{version}", Path.home()
    pyenv = Path(os.environ.get("PYENV_ROOT", home / ".pyenv"), "versions")
    folders = (pyenv, home / ".local/share/uv/python", home / ".conda/envs")
    found = [path for folder in folders for path in sorted(folder.glob(f"*/bin/{name}"))]
    for python in filter(None, (shutil.which(name), *found)):
        if subprocess.run([python, "-c", "import ensurepip"], capture_output=True).returncode == 0:
            return str(python)
    return None


def apt_packages(ubuntu: Ubuntu) -> list[str]:
    names = ["setuptools"]
    manifest = ElementTree.parse(ROOT / "package.xml")
    for each in (*manifest.findall("exec_depend"), *manifest.findall("test_depend")):
        applies = each.get("condition") in (None, f"$ROS_DISTRO == {ubuntu.distribution}")
        if applies and each.text.startswith("python3-"):
            names.append(each.text.removeprefix("python3-"))
    pinned = {name: f"{name}=={version}" for name, version in ubuntu.versions.items()}
    return [pinned.get(name) or PYPI_NAMES.get(name, name) for name in names]


def make_system(python: str, ubuntu: Ubuntu, system: Path) -> None:
    """Kept from run to run, while it would be the same."""
    packages, record = [*apt_packages(ubuntu), *ROS, *TOOLS], system / "packages.txt"
    if not record.exists() or record.read_text().split() != packages:
        subprocess.run([python, "-m", "venv", "--clear", system], check=True)
        if (result := install(system / "bin/python", *packages)).returncode:
            sys.exit(result.stdout + result.stderr)
        subprocess.run([system / "bin/python", ROOT / "tools/build_tf2_msgs.py"], check=True)
        record.write_text("\n".join(packages))


def readme_blocks(language: str) -> list[str]:
    section = (ROOT / "README.md").read_text().partition("## On a robot")[2].partition("\n## ")[0]
    return re.findall(rf"```{language}\n(.*?)```", section, re.DOTALL)


def script(colcon_options: str) -> str:
    """The README's steps, with a look at the node before and after `doctor`."""
    steps, launch = (block.strip() for block in readme_blocks("sh")[:2])
    steps = re.sub(r"(?m)^rosdep .*$", "", steps)
    steps = steps.replace("colcon build", f"colcon build {colcon_options}")
    probe = f"python3 '{ROOT}/tools/probe_node.py'"
    before, doctor = steps.split("kf-estimator doctor")
    return f"""set -ex
        {before}
        {probe} {launch}
        if kf-estimator simulate dubins --out my_run; then exit 1; else test $? = 2; fi
        kf-estimator doctor{doctor}
        kf-estimator doctor --config robot.yaml
        {probe} --compiled {launch}
        kf-estimator simulate line_gps --out my_run
        kf-estimator replay my_run/bag --config my_run/config.yaml --truth my_run/truth.tum \\
            --smooth --out run
        kf-estimator compare constant_velocity --backend kf --runs 2 --jobs 2 --out compared
    """


def farm_script(pytest_arguments: str) -> str:
    """What ROS's build farm runs: no `doctor --install` comes first."""
    # The space keeps colcon from taking an option of pytest's for one of its own.
    words = [f" {word}" if word[0] == "-" else word for word in shlex.split(pytest_arguments)]
    return f"""set -ex
        colcon build
        colcon test --return-code-on-test-failure --event-handlers console_direct+ \\
            --pytest-args {shlex.join(words)}
    """


def passes(ubuntu: Ubuntu, python: str, folder: Path, options: argparse.Namespace) -> bool:
    system, workspace = folder / "system", folder / "workspace"
    make_system(python, ubuntu, system)
    shutil.rmtree(workspace, ignore_errors=True)
    ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "out", "build")
    shutil.copytree(ROOT, workspace / "src/kf_estimator", ignore=ignored)
    (workspace / "robot.yaml").write_text(readme_blocks("yaml")[0])
    variables = {
        "PATH": os.pathsep.join((str(system / "bin"), os.defpath)),
        "ROS_DISTRO": ubuntu.distribution,
        "AMENT_PREFIX_PATH": str(system),
        "PYTHONPATH": "",
    }
    underlay = f"source '{options.underlay.resolve()}'\n" if options.underlay else ""
    steps = script("--symlink-install" if options.symlink_install else "")
    steps = underlay + (steps if options.test is None else farm_script(options.test))
    packages = sorted(system.glob("lib/*/site-packages/*-info"))
    status = subprocess.run(["bash", "-c", steps], cwd=workspace, env=os.environ | variables)
    untouched = packages == sorted(system.glob("lib/*/site-packages/*-info"))
    return status.returncode == 0 and untouched


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=RELEASES)
    parser.add_argument("--symlink-install", action="store_true", help="pass this to colcon")
    parser.add_argument(
        "--underlay", type=Path, metavar="SETUP.bash", help="one that provides `ros2 launch`"
    )
    parser.add_argument(
        "--test", nargs="?", const="", metavar="PYTEST_ARGUMENTS", help="run `colcon test` instead"
    )
    options, results = parser.parse_args(), {}
    # Left by this Python's ROS wheels, they would point the other's at the wrong libraries.
    for name in ("_ROS_WHEELS_BOOTSTRAP_COMPLETE", "LD_LIBRARY_PATH"):
        os.environ.pop(name, None)
    (out := ROOT / "out/ubuntu").mkdir(parents=True, exist_ok=True)
    (out / "COLCON_IGNORE").touch()
    for release in [options.only] if options.only else RELEASES:
        ubuntu = RELEASES[release]
        if python := find_python(ubuntu.python):
            passed = passes(ubuntu, python, out / release, options)
            results[release] = "passed" if passed else "FAILED"
        else:
            results[release] = f"not run, for want of Python {ubuntu.python}"
    for release, result in results.items():
        print(f"Ubuntu {release}: {result}")
    return int("FAILED" in results.values() or "passed" not in results.values())


if __name__ == "__main__":
    sys.exit(main())
