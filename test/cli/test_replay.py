import csv
import json
import os
import signal
from importlib import import_module

import numpy as np
import pytest
from pymap3d import geodetic2enu

from kf_estimator.cli.main import main
from kf_estimator.config.nesting import merged, nest
from kf_estimator.messages import records
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.results.summary import Tally
from kf_estimator.system.output import output_folder, swept
from test.offline import drive
from test.offline.drive import START_NS, write_bag

LEAN = ("--no-bag", "--no-report")


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return write_bag(tmp_path_factory.mktemp("drive") / "bag", drive.messages())


@pytest.fixture
def replay(tmp_path):
    """Runs the command into `tmp_path / "out"`, with changes to the settings by dotted key."""

    def run(*words, changes=()):
        parameters = merged(drive.PARAMETERS, nest(dict(changes)))
        config = drive.write_settings(tmp_path / "config.yaml", parameters)
        return main(["replay", *map(str, (*words, "--config", config, "--out", tmp_path / "out"))])

    return run


@pytest.fixture(scope="module")
def outputs(bag, tmp_path_factory):
    """Two runs with every output but the report."""
    folder = tmp_path_factory.mktemp("outputs")
    config = drive.write_settings(folder / "config.yaml")
    for name in ("first", "second"):
        words = ["replay", bag, "--config", config, "--truth", "/truth", "--out", folder / name]
        assert main([*map(str, words), "--smooth", "--csv", "--geojson", "--no-report"]) == 0
    return folder / "first"


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


def test_every_run_gives_the_same_bytes(outputs):
    assert len(contents(outputs)) == 8
    assert contents(outputs) == contents(outputs.with_name("second"))


def test_the_summary_accounts_for_every_reading(outputs):
    summary = summary_in(outputs)
    assert (summary["format"], summary["datum"]) == (1, drive.DATUM)
    counts = {name: sum(each["outcomes"].values()) for name, each in summary["sensors"].items()}
    assert counts == {"wheels": 201, "gps": 41}
    assert "wheels.speed_scale" in summary["calibration"]
    assert summary["smoothed_score"]["rmse_m"] < summary["score"]["rmse_m"] < 0.7


def test_evo_reads_the_trajectory_and_agrees_with_the_score(outputs, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))  # evo writes its settings there when imported.
    metrics, sync = pytest.importorskip("evo.core.metrics"), import_module("evo.core.sync")
    read = import_module("evo.tools.file_interface").read_tum_trajectory_file
    settled = [[START_NS / 1e9 + k / 5, *drive.true_position(k / 5)] for k in range(50, 201)]
    np.savetxt(tmp_path / "truth.tum", [[*row, 0, 0, 0, 1] for row in settled], fmt="%.6f")
    pair = read(tmp_path / "truth.tum"), read(outputs / "trajectory.tum")
    ape = metrics.APE(metrics.PoseRelation.translation_part)
    ape.process_data(sync.associate_trajectories(*pair))
    ours = summary_in(outputs)["score"]["rmse_m"]
    assert ape.get_statistic(metrics.StatisticsType.rmse) == pytest.approx(ours, abs=1e-5)


def test_the_mcap_library_reads_the_output_bag(outputs):
    reader = pytest.importorskip("mcap.reader")
    with next((outputs / "bag").glob("*.mcap")).open("rb") as file:
        found = [(c.topic, s.name) for s, c, _ in reader.make_reader(file).iter_messages()]
    assert found.count(("/odometry/filtered", records.ODOMETRY)) == 201
    assert found.count(("/gps/filtered", records.NAV_SAT_FIX)) == 201
    assert found.count(("/pose", records.POSE_WITH_COVARIANCE)) == 201


def test_csv_and_geojson_hold_the_same_track(outputs):
    last = np.loadtxt(outputs / "trajectory.tum")[-1]
    row = list(csv.DictReader((outputs / "trajectory.csv").read_text().splitlines()))[-1]
    assert [float(row[name]) for name in ("time", "x", "y")] == pytest.approx(last[:3], abs=1e-5)
    assert 0.0 < float(row["cov_x_x"]) < 1.0
    assert float(row["vx"]) == pytest.approx(drive.SPEED, abs=0.2)
    line = json.loads((outputs / "trajectory.geojson").read_text())["features"][0]["geometry"]
    longitude, latitude = line["coordinates"][-1]
    place = geodetic2enu(latitude, longitude, drive.DATUM[2], *drive.DATUM)
    assert place[:2] == pytest.approx(last[1:3], abs=0.01)


def test_the_acceleration_of_a_planar_robot_includes_its_change_of_speed(replay, tmp_path):
    def wheels(tick):
        stamp_ns, twist = START_NS + tick * 200_000_000, {"linear": (0.1 * tick, 0.0, 0.0)}
        return "/odom", stamp_ns, records.Odometry(stamp_ns, "odom", "base_link", **twist)

    bag = write_bag(tmp_path / "bag", map(wheels, range(40)))
    assert replay(bag, "--no-report", changes={"publish.acceleration": True}) == 0
    with Bag(tmp_path / "out" / "bag") as written:
        *_, (_, _, last) = written.messages(["/accel/filtered"], ["/accel/filtered"])
    assert last.accel.accel.linear.x == pytest.approx(0.5, abs=0.1)


def test_trouble_that_has_passed_is_printed_with_its_time(replay, tmp_path, capsys):
    content = drive.messages(seconds=90, fix_at=lambda time: not 10 < time < 70)
    assert replay(write_bag(tmp_path / "bag", content), *LEAN) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("A fault was handled: gps")
    assert any("gps was silent" in line and "from 10.0 s to 70.0 s" in line for line in lines)


def test_a_healthy_run_prints_its_verdict_score_and_files_and_the_rest_on_request(
    replay, bag, tmp_path, capsys
):
    assert replay(bag, *LEAN, "--truth", "/truth") == 0
    verdict, score, files = capsys.readouterr().out.splitlines()
    assert verdict.startswith("Fine: ")
    assert f"RMSE {summary_in(tmp_path / 'out')['score']['rmse_m']:.3f} m" in score
    assert str(tmp_path / "out" / "summary.json") in files
    assert replay(bag, *LEAN, "--verbose") == 0
    lines = capsys.readouterr().out.splitlines()
    assert any("static transform" in line and "(throughout)" in line for line in lines)
    assert ["wheels", "201"] in [line.split()[:2] for line in lines]


def test_a_run_that_ends_long_after_its_last_fix_is_not_to_be_used(replay, tmp_path):
    content = drive.messages(seconds=400, fix_at=lambda time: time < 30)
    assert replay(write_bag(tmp_path / "bag", content), *LEAN, changes={"rate": 1.0}) == 0
    verdict = summary_in(tmp_path / "out")["verdict"]
    assert verdict["level"] == "untrusted"
    assert "ends lost" in verdict["text"]


def test_mounts_come_from_the_bag(replay, tmp_path):
    mount = (records.Transform(0, "base_link", "gps", (5.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0)),)
    content = [*drive.messages(antenna_ahead=5.0), ("/tf_static", START_NS + 10**11, mount)]
    assert replay(write_bag(tmp_path / "bag", content), "--truth", "/truth", *LEAN) == 0
    assert summary_in(tmp_path / "out")["score"]["rmse_m"] < 1.5


def test_a_looping_bag_restarts_once_and_says_so(replay, tmp_path, capsys):
    looping = write_bag(tmp_path / "bag", drive.looped(drive.messages(15)))
    assert replay(looping, "--no-report") == 0
    assert summary_in(tmp_path / "out")["restarts"]["count"] == 1
    assert "time fell back" in capsys.readouterr().out


def test_relative_topics_are_found_in_a_namespace(replay, tmp_path):
    inside = write_bag(tmp_path / "bag", drive.messages(3), namespace="/robot")
    relative = {"sensors.wheels.topic": "odom", "sensors.gps.topic": "fix"}
    assert replay(inside, *LEAN, changes=relative) == 0
    assert summary_in(tmp_path / "out")["sensors"]["gps"]["readings"] == 4


def test_one_missing_topic_is_a_warning(replay, bag, capsys):
    assert replay(bag, *LEAN, changes={"sensors.gps.topic": "/gps"}) == 0
    assert "no messages on /gps" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "changes", "cause"),
    [
        ((), {"sensors.gps.topic": "/a", "sensors.wheels.topic": "/b"}, "it has /fix"),
        ((), {"sensors.gps.topic": "/truth"}, "is geometry_msgs/msg/PoseStamped, but sensors.gps"),
        ((), {"sensors.gps.time_offset": -2e9, "sensors.wheels.enabled": False}, "stamp is zero"),
        (("--truth", "nothing.tum"), {}, "neither a file nor a topic"),
        (("--smooth", "--backend", "particle"), {}, "--smooth needs"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(
    replay, bag, tmp_path, capsys, words, changes, cause
):
    assert replay(bag, *LEAN, *words, changes=changes) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_truth_on_another_clock_is_an_error_that_keeps_the_run(replay, bag, tmp_path, capsys):
    (tmp_path / "truth.tum").write_text("1.0 0 0 0 0 0 0 1\n2.0 0 0 0 0 0 0 1\n")
    assert replay(bag, *LEAN, "--truth", tmp_path / "truth.tum") == 2
    assert "do not overlap" in capsys.readouterr().err
    assert summary_in(tmp_path / "out")["score"] is None


def test_a_run_that_is_too_short_to_score_says_so_and_succeeds(replay, tmp_path, capsys):
    short = write_bag(tmp_path / "short", drive.messages(seconds=5))
    assert replay(short, *LEAN, "--truth", "/truth", "--smooth") == 0
    assert capsys.readouterr().out.count("the run is too short to score") == 1
    summary = summary_in(tmp_path / "out")
    assert summary["score"] is summary["score_error"] is None


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_an_interrupted_replay_leaves_nothing(replay, bag, tmp_path, monkeypatch, number, status):
    def add(self, estimate):
        if estimate.stamp_ns > START_NS + 5 * 10**9:
            os.kill(os.getpid(), number)

    monkeypatch.setattr(Tally, "add", add)
    assert replay(bag, "--no-report", "--smooth") == status
    assert not (tmp_path / "out").exists()


def test_one_bad_bag_does_not_stop_the_rest(replay, bag, outputs, tmp_path, capsys):
    (tmp_path / "broken.mcap").write_bytes(b"not a bag")
    assert replay(tmp_path / "broken.mcap", bag, "--jobs", 2, "--truth", "/truth", *LEAN) == 2
    printed = capsys.readouterr()
    rows = [line.split()[:2] for line in printed.out.splitlines()[1:]]
    assert rows == [["broken", "failed"], ["bag", "242"]]
    assert "1 of 2 bags failed" in printed.err
    assert summary_in(tmp_path / "out" / "bag")["score"] == summary_in(outputs)["score"]


def test_what_a_killed_worker_leaves_is_swept_away(tmp_path):
    finished, killed = tmp_path / "out" / "finished", tmp_path / "out" / "killed"
    with swept([finished, killed]):
        with output_folder(finished, "replay", ["summary.json"]) as folder:
            (folder / "summary.json").write_text("{}")
        never_left = output_folder(killed, "replay", ["summary.json"])
        (never_left.__enter__() / "summary.json").write_text("{")
    assert list((tmp_path / "out").iterdir()) == [finished]
    never_left.gen.close()


def replay_recording(folder, out, *words, bag="bag"):
    """At a low rate, which saves most of the time."""
    text = (
        (folder / "config.yaml").read_text().replace("    sensors:", "    rate: 2.0\n    sensors:")
    )
    (out / "config.yaml").write_text(text)
    arguments = [folder / bag, "--config", out / "config.yaml", "--out", out, *LEAN, *words]
    assert main(["replay", *map(str, arguments)]) == 0
    return summary_in(out)


@pytest.mark.parametrize(
    ("name", "backend", "most_m"),
    [
        ("plaza2", "ekf", 0.6),
        ("plaza2", "ukf", 0.6),
        ("nclt_20130110", "ekf", 6.9),
        ("nclt_20130110", "kf", 7.6),
    ],
)
def test_real_recordings_meet_their_limits(data, tmp_path, name, backend, most_m):
    words = ("--backend", backend, "--truth", data / name / "truth.tum")
    assert replay_recording(data / name, tmp_path, *words)["score"]["rmse_m"] <= most_m


@pytest.mark.parametrize(("name", "bag"), [("husky", "test1.bag"), ("car_sqlite", "bag")])
def test_other_formats_run_to_the_end(data, tmp_path, name, bag):
    summary = replay_recording(data / name, tmp_path, bag=bag)
    assert summary["warnings"] == []
    for sensor in summary["sensors"].values():
        assert sensor["outcomes"]["fused"] > 0.5 * sensor["readings"] > 0
