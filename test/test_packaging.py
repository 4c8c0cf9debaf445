"""What colcon, rosdep and pip are told. `make ubuntu` runs the whole of it."""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from kf_estimator.system.extras import LEAST_VERSIONS

ROOT = Path(__file__).parents[1]


@pytest.fixture
def described(monkeypatch):
    """What setup.py says for a command line."""

    def described(*command):
        said = {}
        monkeypatch.chdir(ROOT)
        monkeypatch.setattr(sys, "argv", ["setup.py", *command])
        recorder = SimpleNamespace(setup=said.update, find_packages=dict)
        monkeypatch.setitem(sys.modules, "setuptools", recorder)
        runpy.run_path("setup.py")
        return said

    return described


@pytest.mark.parametrize("command", ["install", "develop"])
def test_colcons_scripts_enforce_no_versions_and_the_command_is_on_path(described, command):
    said = described("egg_info", "build", command)
    assert said["install_requires"] == []
    assert dict(said["data_files"])["bin"] == ["resource/colcon/kf-estimator"]


def test_pip_and_doctor_ask_for_the_same_versions_with_no_upper_bound(described):
    said = described("bdist_wheel")
    wanted = {f"{name}>={version}" for name, version in LEAST_VERSIONS.items()}
    assert wanted <= set(said["install_requires"])
    assert not [each for each in said["install_requires"] if "<" in each]
    assert "bin" not in dict(said["data_files"])


def test_rosdep_is_asked_only_for_what_apt_has():
    manifest = ElementTree.parse(ROOT / "package.xml").getroot()
    conditions = {each.text: each.get("condition") for each in manifest if "depend" in each.tag}
    assert conditions["python3-numba"] == "$ROS_DISTRO == humble"
    assert [key for key in conditions if key.endswith("-pip")] == ["python3-pip"]
    assert {"ros2bag", "rosbag2_storage_mcap"} <= conditions.keys()
