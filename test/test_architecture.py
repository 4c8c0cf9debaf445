import ast
from pathlib import Path

import pytest

import kf_estimator
from kf_estimator.sensors.registry import SENSORS

ROOT = Path(kf_estimator.__file__).parent
FOLDERS = [
    "system", "native", "geometry", "messages", "filters", "models", "sensors", "fusion", "health",
    "config", "migration", "simulation", "offline", "ros", "cli",
]  # fmt: skip
OFFLINE = [
    "bags",
    "evaluation",
    "smoothing",
    "results",
    "report",
    "setup",
    "replay",
    "calibration",
    "tuning",
]


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_every_folder_has_its_place():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} == set(FOLDERS)


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_those_above_it(folder):
    used = {name.split(".")[1] for name in imports(folder) if name.startswith("kf_estimator.")}
    below = set(FOLDERS[FOLDERS.index(folder) + 1 :]) | ({"offline"} if folder == "ros" else set())
    assert not used & below


@pytest.mark.parametrize("job", OFFLINE)
def test_a_job_on_recordings_imports_only_those_before_it(job):
    ours = (name for name in imports(f"offline/{job}") if name.startswith("kf_estimator.offline."))
    assert not {name.split(".")[2] for name in ours} & set(OFFLINE[OFFLINE.index(job) + 1 :])


def test_the_folder_of_sensor_types_lists_them_and_nothing_else():
    files = {path.stem for path in (ROOT / "sensors/types").glob("[!_]*.py")}
    assert files == {each.__module__.split(".")[-1] for each in SENSORS.values()}


def test_fusion_knows_no_type_of_sensor():
    own = ("kf_estimator.sensors.types", "kf_estimator.sensors.parts")
    assert not [name for name in imports("fusion") if name.startswith(own)]


def test_only_the_nodes_import_rclpy():
    users = [folder for folder in FOLDERS if any(n.startswith("rclpy") for n in imports(folder))]
    assert users == ["ros"]
