import json
import math

import pytest

from kf_estimator.cli.main import main
from kf_estimator.config.load import load_settings
from kf_estimator.messages import records
from test.offline.setup import robot


def init(bag, out, *more):
    return main(["init", str(bag), "--out", str(out), *more])


def test_replay_with_no_settings_runs_those_that_init_writes_and_names_the_corrections(tmp_path):
    topics = {"/odom": robot.wheels(turns=False), "/cmd_vel": robot.twist()}
    bag, settings = robot.write_bag(tmp_path / "bag", topics), tmp_path / "robot.yaml"
    assert init(bag, settings) == 0
    for name, more in (("with", ["--config", str(settings)]), ("without", [])):
        flags = ["--out", str(tmp_path / name), "--no-bag", "--no-report", *more]
        assert main(["replay", str(bag), *flags]) == 0
    tracks = [(tmp_path / name / "trajectory.tum").read_text() for name in ("with", "without")]
    assert tracks[0] == tracks[1]
    findings = json.loads((tmp_path / "without/summary.json").read_text())["findings"]
    texts = " ".join(finding["text"] for finding in findings)
    assert "never fills in its yaw rate" in texts
    assert "/cmd_vel is left out" in texts


def test_an_existing_file_is_kept_unless_forced(tmp_path, capsys):
    bag, out = robot.write_bag(tmp_path / "bag", {"/fix": robot.gps()}), tmp_path / "robot.yaml"
    out.write_text("mine")
    assert init(bag, out) == 2
    assert out.read_text() == "mine"
    assert "--force" in capsys.readouterr().err
    assert init(bag, out, "--force") == 0
    assert list(load_settings(out).sensors) == ["gps"]


@pytest.mark.parametrize("given", ["", "metadata.yaml", "*.mcap"])
def test_no_part_of_a_recording_is_written_over_even_by_force(tmp_path, given):
    bag = robot.write_bag(tmp_path / "bag", {"/fix": robot.gps()})
    (tmp_path / "link.yaml").symlink_to(next(bag.glob("*.mcap")))
    if not given:
        (bag / "notes.txt").write_text("mine")
    before = {file: file.read_bytes() for file in bag.iterdir()}
    for out in (*before, tmp_path / "link.yaml"):
        assert init(next(bag.glob(given)) if given else bag, out, "--force") == 2
    assert {file: file.read_bytes() for file in bag.iterdir()} == before


def test_a_bag_with_no_sensor_is_refused_with_its_topics(tmp_path, capsys):
    bag = robot.write_bag(tmp_path / "bag", {"/cmd_vel": robot.twist()})
    assert init(bag, tmp_path / "robot.yaml") == 2
    assert "/cmd_vel is left out: by its name it is a command" in capsys.readouterr().err
    assert not (tmp_path / "robot.yaml").exists()


def test_with_beacons_alone_replay_says_what_to_fill_in(tmp_path, capsys):
    bag = robot.write_bag(tmp_path / "bag", {"/range": robot.ranges("a", "b", "c")})
    assert main(["replay", str(bag), "--out", str(tmp_path / "run")]) == 2
    assert "3 beacons have to be filled in" in capsys.readouterr().err


def test_huskys_sideways_imu_is_named_and_its_mount_found(data, tmp_path, capsys):
    assert init(data / "husky/test1.bag", tmp_path / "robot.yaml") == 0
    assert "imu is mounted on its side" in capsys.readouterr().out
    mount = load_settings(tmp_path / "robot.yaml").sensors["imu"].mount
    assert mount[3:] == pytest.approx((math.pi / 2, 0.0, -math.pi / 2), abs=1e-3)


def test_the_cars_clock_offset_and_unfilled_turn_rate_are_named(data, tmp_path, capsys):
    assert init(data / "car_sqlite/bag", tmp_path / "robot.yaml") == 0
    printed = capsys.readouterr().out
    assert "66 days" in printed
    assert "never fills in its yaw rate" in printed


@pytest.mark.parametrize("covariance", [(0.0,) * 9, (0.01, 0, 0, 0, 0.01, 0, 0, 0, 0.01)])
def test_an_imu_that_sends_only_zeros_is_named_and_left_out(tmp_path, capsys, covariance):
    def zeros(stamp_ns, _):
        return records.Imu(stamp_ns, "imu", angular_velocity_covariance=covariance)

    topics = {"/odom": robot.wheels(), "/imu": (records.IMU, 25, zeros)}
    assert init(robot.write_bag(tmp_path / "bag", topics), tmp_path / "robot.yaml") == 0
    printed = capsys.readouterr().out
    assert "/imu is left out: it sends nothing but zeros" in printed
    assert "Corrected" not in printed
    assert list(load_settings(tmp_path / "robot.yaml").sensors) == ["odometry"]


@pytest.mark.parametrize("name", ["cart_a", "cart_b"])
def test_a_carts_copies_and_unsound_orientation_are_left_out(data, tmp_path, capsys, name):
    assert init(data / name / "bag", tmp_path / "robot.yaml") == 0
    assert "The orientation on /imu/data is left out" in capsys.readouterr().out
    imu, gps = load_settings(tmp_path / "robot.yaml").sensors.values()
    assert (imu.topic, gps.topic, imu.orientation_reference) == ("/imu/data", "/fix", "enu")
