import re

import pytest

from benchmarks.calibration import write_bag
from benchmarks.campaign.careless import built_with
from benchmarks.campaign.drives import DATUM, random_drive
from kf_estimator.cli.main import main
from kf_estimator.config.load import load_settings

SETTINGS = f"""\
# Our mower.
/**:
  ros__parameters:
    datum: {DATUM}
    sensors:
      wheels: {{type: odometry, topic: wheels}}  # from the motor board
      imu:
        type: imu
        topic: imu
      # On the mast.
      gps:
        type: gps
        topic: gps
        time_offset: -0.05  # a guess
"""
ERRORS = {"gps.lever_arm_x": -0.33, "gps.lever_arm_y": 0.21, "gps.latency": 0.2}


def calibrated(tmp_path, duration_s, out="fitted.yaml"):
    write_bag(built_with(random_drive(0, duration_s=duration_s), ERRORS), tmp_path / "bag")
    (tmp_path / "robot.yaml").write_text(SETTINGS)
    words = [tmp_path / "bag", "--config", tmp_path / "robot.yaml", "--out", tmp_path / out]
    return main(["calibrate", *map(str, words)])


def test_it_finds_the_antenna_and_the_delay_and_keeps_the_comments(tmp_path, capsys):
    assert calibrated(tmp_path, 80.0) == 0
    gps = load_settings(tmp_path / "fitted.yaml").sensors["gps"]
    assert gps.mount[:2] == pytest.approx((-0.33, 0.21), abs=0.05)
    assert gps.time_offset == pytest.approx(-0.2, abs=0.03)
    text = (tmp_path / "fitted.yaml").read_text()
    for comment in ("# Our mower.", "# from the motor board", "# On the mast.", "# a guess"):
        assert comment in text
    assert f'<origin xyz="{gps.mount[0]} {gps.mount[1]} 0.0"' in capsys.readouterr().out


def test_a_drive_with_no_turn_leaves_the_mount_alone_and_says_what_to_drive(tmp_path, capsys):
    assert calibrated(tmp_path, 10.0) == 0
    assert load_settings(tmp_path / "fitted.yaml").sensors["gps"].mount is None
    assert "To find gps.lever_arm_x, gps.lever_arm_y: turn both ways" in capsys.readouterr().out


def test_it_never_writes_over_its_own_settings(tmp_path, capsys):
    assert calibrated(tmp_path, 5.0, out="robot.yaml") == 2
    assert (tmp_path / "robot.yaml").read_text() == SETTINGS
    assert "robot.yaml" in capsys.readouterr().err


def test_init_does_not_take_the_antennas_offset_for_a_delay(tmp_path, capsys):
    drive = built_with(random_drive(0, duration_s=80.0), {"gps.lever_arm_x": -0.5})
    write_bag(drive, tmp_path / "bag")
    assert main(["init", str(tmp_path / "bag"), "--out", str(tmp_path / "robot.yaml")]) == 0
    assert not any(s.time_offset for s in load_settings(tmp_path / "robot.yaml").sensors.values())
    said = capsys.readouterr().out
    assert float(re.search(r"the antenna is (\S+) m behind", said)[1]) == pytest.approx(
        0.5, abs=0.05
    )
    assert "kf-estimator calibrate" in said
