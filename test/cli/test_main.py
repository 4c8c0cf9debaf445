import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from kf_estimator.cli import main as shell
from kf_estimator.errors import DataError
from kf_estimator.system.interruption import Terminated


@pytest.fixture
def run_command(monkeypatch):
    def run_command(run):
        module = SimpleNamespace(add_arguments=lambda parser: parser.add_argument("word"), run=run)
        monkeypatch.setattr(shell, "COMMANDS", {"try": "Try.", "never_imported": "Absent."})
        monkeypatch.setitem(sys.modules, "kf_estimator.cli.try", module)
        return shell.main(["try", "hello"])

    return run_command


def test_the_chosen_command_gets_its_arguments_and_gives_the_status(run_command):
    assert run_command(lambda arguments: len(arguments.word)) == 5


@pytest.mark.parametrize(
    ("error", "status", "line"),
    [
        (DataError("no bag"), 2, "error: no bag"),
        (PermissionError(13, "Permission denied", "out"), 2, "error: out: Permission denied"),
        (KeyboardInterrupt(), 130, "interrupted"),
        (Terminated(), 143, "interrupted"),
    ],
)
def test_a_mistake_or_interruption_is_one_line(run_command, capsys, error, status, line):
    def fail(_):
        raise error

    assert run_command(fail) == status
    assert capsys.readouterr().err == f"kf-estimator: {line}\n"


def test_the_shell_starts_without_numpy_so_that_its_thread_limit_holds():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "kf_estimator", "--version"],
        cwd=Path(shell.__file__).parents[2],
        capture_output=True,
        text=True,
        check=True,
    )
    assert result.stdout.startswith("kf-estimator ")
    assert "kf_estimator.cli.main" in result.stderr
    assert "numpy" not in result.stderr


def test_a_wrong_option_is_one_line(capsys):
    with pytest.raises(SystemExit, match="2"):
        shell.main(["simulate", "dubins", "--seed", "x"])
    (line,) = capsys.readouterr().err.splitlines()
    assert "--seed" in line
    assert "kf-estimator simulate --help" in line
