import signal
import subprocess
import sys
from pathlib import Path

import pytest

from kf_estimator.errors import DataError
from kf_estimator.system.interruption import uninterrupted
from kf_estimator.system.output import MANIFEST, output_file, output_folder, write_text


def run(folder, files, command="replay", inputs=(), then=lambda: None):
    names = {name.split("/")[0] for name in files}
    with output_folder(folder, command, names, inputs=inputs) as staging:
        for name, text in files.items():
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_text(text)
        then()


def content(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and file.name != MANIFEST)
    return {str(file.relative_to(folder)): file.read_text() for file in files}


def test_a_second_run_replaces_its_own_files_and_keeps_the_rest(tmp_path):
    run(tmp_path, {"config.yaml": "0"}, "simulate")
    run(tmp_path, {"bag/a": "1", "stale": "1", "edited": "1", "input": "1"})
    (tmp_path / "notes").write_text("mine")
    (tmp_path / "edited").write_text("mine")
    run(tmp_path, {"bag/b": "2"}, inputs=[tmp_path / "input"])
    kept = {"config.yaml": "0", "notes": "mine", "edited": "mine", "input": "1"}
    assert content(tmp_path) == {"bag/b": "2", **kept}


@pytest.mark.parametrize("theirs", ["config.yaml", "bag/a", "bag/added"])
def test_a_users_file_is_refused_before_the_work_starts(tmp_path, theirs):
    run(tmp_path, {"bag/a": "1"})
    (tmp_path / theirs).write_text("mine")
    before = content(tmp_path)
    with pytest.raises(DataError, match=theirs.split("/")[0]):
        run(tmp_path, {"bag/a": "2", "config.yaml": "2"}, then=pytest.fail)
    assert content(tmp_path) == before


@pytest.mark.parametrize("given", ["bag", "bag/a"])
def test_the_input_bag_is_never_replaced(tmp_path, given):
    run(tmp_path, {"bag/a": "1"}, "simulate")
    with pytest.raises(DataError, match="input"):
        run(tmp_path, {"bag/a": "2"}, inputs=[tmp_path / given], then=pytest.fail)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_termination_leaves_things_as_they_were(tmp_path, number, request):
    previous = signal.signal(number, signal.SIG_DFL)  # `nohup` may have it ignored
    request.addfinalizer(lambda: signal.signal(number, previous))
    run(tmp_path, {"a": "1"})
    for folder in (tmp_path, tmp_path / "new/deep"):
        with pytest.raises(KeyboardInterrupt):
            run(folder, {"a": "2"}, then=lambda: signal.raise_signal(number))
    assert sorted(path.name for path in tmp_path.iterdir()) == [MANIFEST, "a"]
    assert content(tmp_path) == {"a": "1"}


def test_a_signal_waits_for_the_end_of_an_uninterrupted_block():
    steps = []
    previous = signal.signal(signal.SIGTERM, lambda *_: steps.append("signal"))
    with uninterrupted():
        signal.raise_signal(signal.SIGTERM)
        steps.append("work")
    signal.signal(signal.SIGTERM, previous)
    assert steps == ["work", "signal"]


def test_a_file_is_replaced_only_by_force_and_only_whole(tmp_path):
    path = tmp_path / "config.yaml"
    write_text(path, "1")
    with pytest.raises(DataError, match="--force"):
        write_text(path, "2")
    with pytest.raises(KeyboardInterrupt), output_file(path, force=True) as staged:
        staged.write_text("half")
        raise KeyboardInterrupt
    assert content(tmp_path) == {"config.yaml": "1"}
    write_text(path, "3", force=True)
    assert content(tmp_path) == {"config.yaml": "3"}


def test_an_empty_file_is_replaced_without_force(tmp_path):
    (tmp_path / "robot.yaml").touch()
    write_text(tmp_path / "robot.yaml", "new")
    assert (tmp_path / "robot.yaml").read_text() == "new"


def test_the_next_run_removes_what_a_killed_one_left(tmp_path):
    script = (
        "import os, sys; from kf_estimator.system.output import output_folder\n"
        "with output_folder(sys.argv[1], 'replay', ['a']): os.kill(os.getpid(), 9)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], cwd=Path(__file__).parents[2])
    assert len(list(tmp_path.iterdir())) == 1
    run(tmp_path, {"a": "1"})
    assert sorted(path.name for path in tmp_path.iterdir()) == [MANIFEST, "a"]


def test_a_run_that_is_still_writing_is_left_alone(tmp_path):
    run(tmp_path, {"a": "1"}, then=lambda: write_text(tmp_path / "b", "2"))
    assert content(tmp_path) == {"a": "1", "b": "2"}
