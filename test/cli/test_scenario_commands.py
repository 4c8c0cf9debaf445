import re
import sys

import numpy as np
import pytest

from kf_estimator.cli.main import main
from kf_estimator.config.load import load_settings
from kf_estimator.offline.evaluation.compare import chi_square_bounds

PNG = b"\x89PNG"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rmse_in(text, name):
    return float(re.search(rf"^\s*{name}\s+([\d.]+)", text, re.MULTILINE)[1])


def test_simulate_writes_a_recording_that_replay_tracks(tmp_path, capsys):
    assert main(["simulate", "dubins", "--out", "run", "--duration", "12", "--backend", "ukf"]) == 0
    assert load_settings("run/config.yaml").backend == "ukf"
    suggested = capsys.readouterr().out.splitlines()[-1].split()
    assert main([*suggested[1:], "--no-report", "--no-bag"]) == 0
    truth, estimated = np.loadtxt("run/truth.tum"), np.loadtxt("run/replay/trajectory.tum")
    assert len(truth) == 1201
    np.testing.assert_allclose(estimated[-1, :3], truth[-1, :3], atol=0.5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["simulate", "dubin"], "Did you mean 'dubins'"),
        (["simulate", "dubins", "--backend", "ekg"], "Did you mean 'ekf'"),
        (["simulate", "dubins", "--seed", "-1"], "seed"),
        (["simulate", "dubins", "--noise", "nan"], "noise"),
        (["simulate", "dubins", "--duration", "0"], "duration"),
        (["demo", "quadrotor", "--backend", "kf"], "attitude is not linear"),
        (["demo", "--speed", "0"], "--speed"),
        (["compare", "dubins", "--backend", "histogram"], "runs with kf, ekf, ukf, particle"),
        (["compare", "dubins", "--runs", "0"], "runs"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(arguments, cause, tmp_path, capsys):
    assert main([*arguments, "--out", "run"]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("command", "name"),
    [("simulate", "config.yaml"), ("demo", "demo.png"), ("compare", "compare.png")],
)
def test_a_users_file_is_never_replaced(command, name, tmp_path, capsys):
    (tmp_path / name).write_text("mine")
    assert main([command, "dubins", "--out", "."]) == 2
    assert name in capsys.readouterr().err
    assert (tmp_path / name).read_text() == "mine"


def test_without_ros_the_demo_runs_in_one_process_and_says_so(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)  # How Python marks a module as missing.
    assert main(["demo", "--duration", "6"]) == 0
    printed = capsys.readouterr().out
    assert "is not installed, so this runs in one process" in printed
    assert rmse_in(printed, "estimate") < rmse_in(printed, "raw GPS")
    assert (tmp_path / "out/dubins/demo.png").read_bytes().startswith(PNG)


@pytest.mark.ros
def test_the_demo_runs_both_nodes(tmp_path, capsys):
    assert main(["demo", "quadrotor", "--duration", "5"]) == 0
    printed = capsys.readouterr().out
    assert "over DDS" in printed
    assert rmse_in(printed, "estimate") < 0.5 < rmse_in(printed, "dead reckoning")
    assert (tmp_path / "out/quadrotor/demo.png").read_bytes().startswith(PNG)


@pytest.mark.parametrize("how", [["--no-ros"], pytest.param([], marks=pytest.mark.ros)], ids=str)
def test_the_demo_steers_the_mower_on_the_estimate(how, tmp_path, capsys):
    assert main(["demo", "mower", "--duration", "5", *how]) == 0
    printed = capsys.readouterr().out
    steered_cm, ideal_cm = (rmse_in(printed, f"steering on the {x}") for x in ("estimate", "truth"))
    assert 0.0 < steered_cm < ideal_cm + 3.0
    assert (tmp_path / "out/mower/demo.png").read_bytes().startswith(PNG)


def test_compare_prints_a_row_for_each_backend_and_saves_a_plot(tmp_path, capsys):
    arguments = ["compare", "dubins", "--backend", "kf", "--backend", "ekf", "--duration", "3"]
    assert main([*arguments, "--runs", "2", "--jobs", "1"]) == 0
    printed = capsys.readouterr().out
    assert rmse_in(printed, "ekf") < rmse_in(printed, "kf")
    assert (tmp_path / "out/dubins/compare.png").read_bytes().startswith(PNG)


def test_the_bounds_are_those_of_a_chi_square_table():
    np.testing.assert_allclose(chi_square_bounds(100.0), (0.67328, 1.40169), atol=1e-5)


def test_a_number_of_processes_below_one_is_refused(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["compare", "constant_velocity", "--jobs", "0"])
    assert "--jobs: '0' is not a whole number of 1 or more" in capsys.readouterr().err
