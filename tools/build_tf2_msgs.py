"""Builds tf2_msgs into the environment of the Python that runs this, where the ROS wheels lack it.

A failure is reported and is not fatal: the node then runs with TF off.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from installer import install

SOURCE = Path(__file__).resolve().with_name("tf2_interface")

GENERATORS = (
    "ament-package",
    "ament-cmake",
    "ament-cmake-gmock",
    "ament-cmake-gtest",
    "ament-cmake-include-directories",
    "ament-cmake-pytest",
    "ament-cmake-ros",
    "rosidl-core-generators",
    "rosidl-default-generators",
)
# By the major version of rclpy: the distribution, and what it needs besides.
DISTRIBUTIONS = {
    "7": ("jazzy", ("python-cmake-module",)),
    "9": ("kilted", ("ament-cmake-ros-core",)),
}


def has_toolchain() -> bool:
    """Whether CMake, the compilers and a build tool are installed."""
    has_builder = shutil.which("ninja") or shutil.which("make")
    return bool(has_builder) and all(map(shutil.which, ("cmake", "cc", "c++")))


def run(*command: str) -> None:
    """Runs a command with this environment as the only ROS prefix, keeping its output."""
    variables = {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "AMENT_PREFIX_PATH": sys.prefix,
        "CMAKE_PREFIX_PATH": sys.prefix,
        "MAKEFLAGS": "",  # A calling make's job server is closed to us.
    }
    subprocess.run(command, env=os.environ | variables, check=True, capture_output=True, text=True)


def build(distribution: str, extras: tuple[str, ...]) -> None:
    """Installs the message generators, then generates, compiles and installs the package."""
    wheels = [f"ros-{distribution}-{name}" for name in (*GENERATORS, *extras)]
    install(Path(sys.executable), "catkin_pkg", "setuptools<80", *wheels).check_returncode()
    with tempfile.TemporaryDirectory() as folder:
        run(
            "cmake",
            f"-S{SOURCE}",
            f"-B{folder}",
            "-GNinja" if shutil.which("ninja") else "-GUnix Makefiles",
            f"-DCMAKE_INSTALL_PREFIX={sys.prefix}",
            f"-DPython3_EXECUTABLE={sys.executable}",
            "-DBUILD_TESTING=OFF",
        )
        run("cmake", "--build", folder, "--parallel", str(os.cpu_count() or 1))
        run("cmake", "--install", folder)


def main() -> None:
    if find_spec("tf2_msgs") or not find_spec("rclpy"):
        return
    try:
        major_version = metadata.version("ros-rclpy").partition(".")[0]
    except metadata.PackageNotFoundError:
        print("TF is off: install the tf2_msgs package of your ROS distribution.")
        return
    if major_version not in DISTRIBUTIONS:
        print("TF is off: tf2_msgs builds only for the Jazzy and Kilted wheels.")
    elif not has_toolchain():
        print("TF is off: building tf2_msgs needs CMake, and C and C++ compilers.")
    else:
        print("Building tf2_msgs", flush=True)
        try:
            build(*DISTRIBUTIONS[major_version])
        except subprocess.CalledProcessError as error:
            print(f"{error.stdout}{error.stderr}\nTF is off: tf2_msgs did not build.")


if __name__ == "__main__":
    main()
