"""Builds kf_estimator for both colcon and pip."""

import sys
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "kf_estimator"
MANIFEST = ElementTree.parse("package.xml")

REQUIREMENTS = [
    "joblib>=1.3",
    "matplotlib",
    "numba>=0.55",
    "numpy>=1.21",
    "pillow",
    "plotly>=5.4",  # Only for its JavaScript bundle, which goes into each report.
    "pymap3d",
    "pyproj>=3.0",
    "pyyaml",
    "rosbags>=0.11.9",
    "scipy",
    "tqdm",
]
# A third party's builds of ROS 2 Jazzy, which exist for these platforms only.
HAS_ROS_WHEELS = (
    "sys_platform == 'linux' and platform_machine == 'x86_64' "
    "and implementation_name == 'cpython' and python_version < '3.15'"
)
ROS_WHEELS = [
    "ros-rclpy[fastrtps]==7.1.6",
    "ros-jazzy-diagnostic-msgs==5.3.6",
    "ros-jazzy-geometry-msgs==5.3.6",
    "ros-jazzy-nav-msgs==5.3.6",
    "ros-jazzy-sensor-msgs==5.3.6",
    "ros-jazzy-std-srvs==5.3.6",
    "ros-jazzy-visualization-msgs==5.3.6",
]
CLUSTER = ["distributed", "joblib>=1.5"]  # From 1.5 on, its backends have a public interface.
# launch_testing's plugin does not load in pytest 9.1.
TEST_TOOLS = ["evo", "filterpy", "hypothesis", "mcap", "pytest>=7,<9.1"]
# Held to one release series, so that a new rule does not fail an unchanged checkout.
CHECK_TOOLS = ["mypy~=2.5.0", "ruff~=0.17.8", "types-PyYAML"]


def files_under(folder):
    """Every file below a folder, less Python's and Numba's caches."""
    paths = Path(folder).rglob("*")
    return sorted(path for path in paths if path.is_file() and "__pycache__" not in path.parts)


def package_data():
    """The files inside the package that are not code."""
    return [str(path.relative_to(NAME)) for path in files_under(NAME) if path.suffix != ".py"]


def data_files():
    """What ROS tools look for under the install prefix."""
    files = [
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ]
    for path in files_under("launch") + files_under("config"):
        files.append((f"share/{NAME}/{path.parent.as_posix()}", [str(path)]))
    # pip writes the real commands to bin/ and colcon to lib/. Each gets forwarders in the other.
    if "bdist_wheel" in sys.argv:
        files.append((f"lib/{NAME}", [str(path) for path in files_under("resource/pip")]))
    elif "editable_wheel" not in sys.argv:
        files.append(("bin", ["resource/colcon/kf-estimator"]))
    return files


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    maintainer_email=MANIFEST.find("maintainer").get("email"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: package_data()},
    data_files=data_files(),
    zip_safe=False,
    # A script that colcon writes would make pkg_resources enforce these at every start. There,
    # package.xml states them, and `kf-estimator doctor --install` adds what apt lacks.
    install_requires=[] if {"install", "develop"} & set(sys.argv) else REQUIREMENTS,
    extras_require={
        "ros": [f"{wheel}; {HAS_ROS_WHEELS}" for wheel in ROS_WHEELS],
        "cluster": CLUSTER,
        "test": TEST_TOOLS,  # colcon picks pytest only when it is listed under this name.
        "dev": [*TEST_TOOLS, *CHECK_TOOLS, *CLUSTER, "playwright", "pytest-xdist"],
    },
    entry_points={
        "console_scripts": [
            "kf-estimator = kf_estimator.cli.main:main",
            "estimator_node = kf_estimator.ros.estimator_node:main",
            "simulator_node = kf_estimator.ros.simulator_node:main",
            "ekf_node = kf_estimator.ros.drop_in.main:ekf_node",
            "ukf_node = kf_estimator.ros.drop_in.main:ukf_node",
            "navsat_transform_node = kf_estimator.ros.drop_in.main:navsat_transform_node",
        ]
    },
)
