import re

import pytest

from kf_estimator.cli.main import main
from kf_estimator.config.load import load_settings
from kf_estimator.offline.replay.job import Job, replay
from test.offline import drive


@pytest.fixture
def tune(tmp_path):
    """Runs the command on a drive, and returns its status."""

    def run(content, *words, out="tuned.yaml"):
        if not (tmp_path / "bag").exists():
            drive.write_bag(tmp_path / "bag", content)
        config = drive.write_settings(tmp_path / "config.yaml")
        arguments = [tmp_path / "bag", "--config", config, "--out", tmp_path / out, *words]
        return main(["tune", *map(str, arguments)])

    return run


def replayed_error(folder, config):
    job = Job(bag=folder / "bag", out=folder / "out", config=folder / config, truth="/truth")
    return replay(job)["score"]["rmse_m"]


def test_the_written_settings_do_better_on_a_receiver_that_misstates_its_noise(tune, tmp_path):
    content = drive.messages(25, sigma=2.0, stated=0.3)
    assert tune(content, "--truth", "/truth", "--trials", 30, "--jobs", 1) == 0
    assert replayed_error(tmp_path, "tuned.yaml") < 0.9 * replayed_error(tmp_path, "config.yaml")


def test_old_values_are_kept_when_the_search_does_no_better(tune, tmp_path, capsys, monkeypatch):
    worse = {"sensors.gps.noise": 30.0}
    monkeypatch.setattr("kf_estimator.offline.tuning.fit.Search.run", lambda _: worse)
    assert tune(drive.messages(25), "--truth", "/truth", "--jobs", 1) == 0
    printed = capsys.readouterr().out
    assert "old values are kept" in printed
    assert "of the squared error" not in printed
    assert load_settings(tmp_path / "tuned.yaml") == load_settings(tmp_path / "config.yaml")


def test_a_wrong_mount_is_left_to_calibrate(tune, capsys):
    content = drive.messages(25, sigma=0.02, stated=0.02)
    behind = [
        (topic, at, m._replace(position=drive.true_position((at - drive.START_NS) * 1e-9, -0.6)))
        if topic == "/truth"
        else (topic, at, m)
        for topic, at, m in content
    ]
    assert tune(behind, "--truth", "/truth", "--trials", 2, "--jobs", 1) == 0
    printed = capsys.readouterr().out
    assert re.search(r"(9\d|100)% of the squared error .* `kf-estimator calibrate`", printed)
    assert "speed m/s before" in printed and "yaw rate °/s before" in printed


def test_the_result_does_not_depend_on_the_number_of_processes(tune, tmp_path, capsys):
    content, printed = drive.messages(18, sigma=0.05, stated=3.0), []
    for jobs in (1, 2):
        assert tune(content, "--truth", "/truth", "--trials", 10, "--jobs", jobs, "--force") == 0
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1]


@pytest.mark.parametrize(
    ("words", "out", "cause"),
    [
        ((), "tuned.yaml", "correlated in time"),
        (("--truth", "/truth"), "tuned.yaml", "tuning needs 24"),
        (("--truth", "/truth", "--force"), "config.yaml", "would replace this command's input"),
    ],
)
def test_it_refuses_and_says_why(tune, tmp_path, capsys, words, out, cause):
    assert tune(drive.messages(12), *words, out=out) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "tuned.yaml").exists()
