import json

import numpy as np
import pytest

from kf_estimator.cli.main import main
from kf_estimator.geometry.vectors import from_heading
from kf_estimator.messages import records
from kf_estimator.offline.bags.writer import BagWriter
from kf_estimator.offline.results.figures import run_rows
from test.offline import drive

TURN, SHIFT = 1.0, 30.0 - 7.0j


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A bag whose `/wheel_pose` is the true track, in a frame that is turned and moved."""
    folder = tmp_path_factory.mktemp("comparison")
    with BagWriter(folder / "bag") as bag:
        for topic, at_ns, message in drive.messages(20):
            bag.write(topic, drive.TYPES[topic], at_ns, message)
            if topic == "/truth":
                place = complex(*message.position[:2]) * np.exp(1j * TURN) + SHIFT
                heading = drive.FIRST_HEADING + drive.TURN_RATE * (at_ns - drive.START_NS) * 1e-9
                pose = (place.real, place.imag, 0.0), from_heading(heading + TURN)
                for name, stamp_ns in (("/wheel_pose", at_ns), ("/elsewhen", at_ns - 10**12)):
                    odometry = records.Odometry(stamp_ns, "odom", "base_link", *pose)
                    bag.write(name, records.ODOMETRY, at_ns, odometry)
    drive.write_settings(folder / "config.yaml")
    return folder


def replay(folder, out, *words, config="config.yaml"):
    inputs = folder / "bag", "--config", folder / config, "--truth", "/truth", "--out", out
    status = main(["replay", *map(str, (*inputs, *words)), "--no-bag", "--no-report"])
    return status or json.loads((out / "summary.json").read_text())


def test_another_settings_file_gives_the_track_and_the_counts_that_it_gives_alone(folder, tmp_path):
    sensors = drive.PARAMETERS["sensors"]
    tight = drive.PARAMETERS | {
        "sensors": sensors | {"gps": sensors["gps"] | {"noise": 0.02, "adapt": False}}
    }
    drive.write_settings(folder / "tight.yaml", tight)
    alone = replay(folder, tmp_path / "alone", config="tight.yaml")
    both = replay(folder, tmp_path / "both", "--compare", folder / "tight.yaml")
    tracks = tmp_path / "both" / "compared.tum", tmp_path / "alone" / "trajectory.tum"
    assert tracks[0].read_text() == tracks[1].read_text()
    assert both["comparison"]["score"] == pytest.approx(alone["score"])
    assert both["comparison"]["rms_distance_m"] > 0.05
    shown = {label: cells[-1] for label, *cells in run_rows(both)}
    rejected = [sensor["outcomes"]["rejected"] for sensor in alone["sensors"].values()]
    troubles = [each for each in alone["findings"] if each["severity"] != "info"]
    assert int(shown["rejected readings"]) == sum(rejected) > 0
    assert int(shown["errors and warnings"]) == len([t for t in troubles if t["sensor"]])


def test_a_run_about_another_datum_is_moved_to_ours(folder, tmp_path):
    drive.write_settings(folder / "moved.yaml", drive.PARAMETERS | {"datum": [48.001, 11.0, 500]})
    comparison = replay(folder, tmp_path, "--compare", folder / "moved.yaml")["comparison"]
    assert "datum" in comparison["alignment"]
    assert comparison["largest_distance_m"] < 0.05


def test_another_backend_runs_with_the_same_settings(folder, tmp_path, capsys):
    comparison = replay(folder, tmp_path, "--compare", "kf")["comparison"]
    assert (comparison["backend"], comparison["sensors"]["gps"]["readings"]) == ("kf", 21)
    assert "planar, ekf point, kf" in " ".join(capsys.readouterr().out.split())


def test_a_topic_in_another_frame_is_fitted_to_our_track_and_says_so(folder, tmp_path):
    comparison = replay(folder, tmp_path, "--compare", "wheel_pose")["comparison"]
    assert "'odom'" in comparison["alignment"]
    assert comparison["score"]["rmse_m"] < 0.5
    assert comparison["score"]["heading_rmse_deg"] < 2.0
    assert comparison["score"]["coverage"] is None


@pytest.mark.parametrize(
    ("what", "cause"),
    [
        ("nothing.yaml", "is no backend (kf, ekf"),
        ("/fix", "but must be nav_msgs/msg/Odometry"),
        ("/elsewhen", "shares no time with the estimate"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(folder, tmp_path, capsys, what, cause):
    assert replay(folder, tmp_path / "out", "--compare", what) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
