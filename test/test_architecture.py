import ast
from pathlib import Path

import pytest

import kf_estimator

ROOT = Path(kf_estimator.__file__).parent
FOLDERS = [
    "system", "native", "geometry", "messages", "filters", "models", "sensors", "fusion", "health",
    "config", "migration", "simulation", "offline", "ros", "cli",
]  # fmt: skip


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


def test_only_the_nodes_import_rclpy():
    users = [folder for folder in FOLDERS if any(n.startswith("rclpy") for n in imports(folder))]
    assert users == ["ros"]
