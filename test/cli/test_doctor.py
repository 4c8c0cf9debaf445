"""`doctor`, and the commands on a machine that has only what apt gives."""

import os
import subprocess
import sys
import zipfile
from importlib import metadata
from itertools import pairwise
from pathlib import Path

import pytest

from kf_estimator.cli.main import main
from kf_estimator.compiled import COMPILED
from kf_estimator.system import extras
from test.migration.files import an_input, old_file

ROOT = Path(__file__).parents[2]


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    """A sourced install prefix, beside a system whose joblib is Ubuntu 22.04's."""
    marker = tmp_path / "install/share/ament_index/resource_index/packages/kf_estimator"
    marker.parent.mkdir(parents=True)
    marker.touch()
    (old := tmp_path / "system/joblib-0.17.0.dist-info").mkdir(parents=True)
    (old / "METADATA").write_text("Name: joblib\nVersion: 0.17.0\n")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "install"))
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join((str(old.parent), str(ROOT))))
    return tmp_path


def command(*arguments, without=()):
    hidden = f"sys.modules.update(dict.fromkeys({without!r}))"
    script = f"import sys; {hidden}; from kf_estimator.cli.main import main; sys.exit(main())"
    return subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )


def offer(folder, monkeypatch, **versions):
    """Make these empty packages all that pip can find."""
    for name, version in versions.items():
        with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
            info = f"{name}-{version}.dist-info"
            wheel.writestr(f"{name}/__init__.py", "")
            wheel.writestr(
                f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
            )
            wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
            wheel.writestr(f"{info}/RECORD", "")
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(folder))


@pytest.mark.parametrize(
    ("name", "without", "cause"),
    [
        ("init", ["rosbags"], "rosbags is not installed"),
        ("compare", [], "joblib 0.17.0 is older than 1.3"),
        ("simulate", ["lz4"], "lz4"),
    ],
)
def test_a_command_that_lacks_a_package_says_what_to_run_in_one_line(
    workspace, name, without, cause
):
    result = command(name, "x", "--out", str(workspace / "out"), without=without)
    assert result.returncode == 2
    (line,) = result.stderr.splitlines()
    assert cause in line
    assert "kf-estimator doctor" in line


def test_doctor_gives_a_command_for_each_thing_that_does_not_work(workspace, monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    result = command("doctor", without=["numba", "tf2_msgs"])
    lines = [line.strip() for line in result.stdout.splitlines()]
    fixes = {line[5:].partition(":")[0]: fix for line, fix in pairwise(lines) if line[:2] == "no"}
    assert result.returncode == 0
    assert fixes["The compiled filter"] == fixes["replay, tune, compare"] == extras.INSTALL
    assert fixes["TF"] == "sudo apt install ros-jazzy-tf2-msgs"
    assert ("init, replay, simulate, tune" in fixes) == bool(extras.fault_of("rosbags"))


def test_extras_go_into_the_workspace_whole_or_not_at_all(workspace, monkeypatch):
    offer(workspace, monkeypatch, joblib="9.0", numpy=metadata.version("numpy"))
    folder = extras.install(["joblib"])
    assert folder.is_relative_to(workspace / "install")
    assert not list(folder.glob("numpy*"))
    with pytest.raises(extras.EstimatorError, match="Nothing has changed"):
        extras.install(["numba"])
    assert list(folder.parent.iterdir()) == [folder]
    assert "(joblib 9.0)" in command("doctor", without=["numba"]).stdout


@pytest.mark.skipif(not COMPILED, reason="Numba is missing or disabled")
def test_after_doctor_a_settings_file_needs_no_compiling(capsys):
    config = str(ROOT / "config/ground_robot.yaml")
    assert main(["doctor", "--config", config]) == 0
    assert "is ready: 0 functions compiled" in command("doctor", "--config", config).stdout
    assert main(["doctor", "--config", "no_such_file.yaml"]) == 2
    assert "no_such_file.yaml" in capsys.readouterr().err


@pytest.mark.skipif(not COMPILED, reason="Numba is missing or disabled")
def test_doctor_compiles_for_a_robot_localization_file_too(tmp_path, capsys):
    wheels = {"two_d_mode": True} | an_input("odom0", "wheels", "vx vyaw")
    old = old_file(tmp_path, ekf_local=wheels, navsat={"yaw_offset": 0.5})
    assert main(["doctor", "--config", str(old)]) == 0
    assert "old.yaml is ready" in capsys.readouterr().out
    old = old_file(tmp_path, ekf_local=wheels | {"frequency": -1.0})
    assert main(["doctor", "--config", str(old)]) == 2
    assert "old.yaml, ekf_local: frequency is -1" in capsys.readouterr().err
