"""Files whose meaning is easily changed on the way."""

import math

import pymap3d
import pytest

from kf_estimator.cli.main import main
from kf_estimator.config.build import build_estimator
from kf_estimator.errors import SettingsError
from kf_estimator.geometry.vectors import from_heading, to_euler
from kf_estimator.messages import records
from test.migration.files import an_input, migrated, old_file

WHEELS = an_input("odom0", "wheels", "vx vy vyaw")
FIXES = an_input("odom1", "odometry/gps", "x y")
METRE = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
FLAT = {"two_d_mode": True}
GLOBAL = {"world_frame": "map", **FLAT, **WHEELS, **FIXES}


@pytest.fixture
def convert(tmp_path):
    return lambda **nodes: migrated(old_file(tmp_path, **nodes), tmp_path)


def flat_file(path, values):
    path.write_text("".join(f"{key}: {value}\n" for key, value in values.items()))
    return path


def test_with_two_base_frames_the_transform_from_odom_keeps_its_child(convert):
    migration, settings = convert(near=FLAT | WHEELS, far=GLOBAL | {"base_link_frame": "foot"})
    assert (settings.frames.base, settings.publish.tf) == ("base_link", "all")
    assert "no longer of foot" in migration.to_check[0]


def test_an_input_whose_topic_is_in_the_launch_file_asks_for_it(convert):
    migration, settings = convert(ekf=WHEELS | an_input("pose0", None, "x y z"))
    assert settings.sensors["pose0"].axes == ("x", "y", "z")
    assert "sensors.pose0.topic" in migration.to_supply[0]


def test_a_relative_yaw_stays_relative_beside_gps(convert):
    _, settings = convert(ekf=GLOBAL | an_input("imu0", "imu", "yaw vyaw", relative=True))
    assert settings.sensors["imu0"].pose_mode == "relative"


def test_a_time_offset_of_the_transform_is_kept(convert):
    assert convert(ekf=WHEELS | {"transform_time_offset": 0.2})[1].publish.tf_time_offset == 0.2


def test_a_topic_of_both_filters_is_fused_on_the_axes_of_both(convert):
    near = FLAT | WHEELS | an_input("imu0", "imu", "yaw", differential=True)
    far = GLOBAL | an_input("odom0", "wheels", "vx") | an_input("imu0", "imu", "vyaw")
    _, settings = convert(near=near, far=far)
    imu = settings.sensors["imu0"]
    assert settings.sensors["odom0"].axes == ("vx", "vy", "vyaw")
    assert (imu.axes, imu.pose_mode) == (("yaw", "vyaw"), "differential")
    assert settings.publish.local_odometry


def test_a_repeated_key_has_its_last_value_and_a_warning(tmp_path):
    old = flat_file(tmp_path / "old.yaml", {"frequency": 20.0, **WHEELS, "frequency ": 40.0})
    migration, settings = migrated(old, tmp_path)
    assert settings.rate == 40.0
    assert "line 4: 'frequency' is repeated from line 1" in migration.to_check[0]


def test_with_no_transform_a_world_frame_is_only_a_name(convert):
    _, settings = convert(ekf=WHEELS | {"publish_tf": False, "world_frame": "arena"})
    assert (settings.frames.world_name, settings.publish.tf) == ("arena", "none")


def test_a_filter_and_navsat_may_have_a_file_each(tmp_path):
    imu = an_input("imu0", "imu", "yaw")
    ekf = flat_file(tmp_path / "a.yaml", {"frequency": 20, **GLOBAL, **imu})
    navsat = flat_file(tmp_path / "b.yaml", {"frequency": 5, "yaw_offset": 1.0})
    overrides = flat_file(tmp_path / "c.yaml", {"odom0": "encoders"})
    _, settings = migrated(ekf, tmp_path, more=[navsat, overrides])
    assert (settings.rate, settings.sensors["imu0"].heading_offset) == (20.0, 1.0)
    assert settings.sensors["odom0"].topic == "encoders"


def test_two_odom_frame_filters_are_sent_to_ekf_node(convert):
    with pytest.raises(SettingsError, match="as it is with kf_estimator's ekf_node"):
        convert(a=WHEELS, b=WHEELS | FIXES)


@pytest.mark.parametrize(
    "text", ["<launch>\n</launch>", "import os\ndef generate_launch_description():", "launch:\n- a"]
)
def test_a_launch_file_is_named_as_one(tmp_path, text):
    (tmp_path / "start").write_text(text)
    with pytest.raises(SettingsError, match="is a launch file"):
        migrated(tmp_path / "start", tmp_path)


def test_use_control_becomes_a_command(convert):
    control = {"use_control": True, "stamped_control": True, "acceleration_limits": [1.5] * 6}
    control["control_config"] = [True, False, True, False, False, True]
    command = convert(ekf=FLAT | WHEELS | control)[1].sensors["cmd_vel"]
    assert (command.axes, command.acceleration_limits) == (("vx", "vyaw"), (1.5,) * 6)
    assert command.message == "geometry_msgs/msg/TwistStamped"


def test_a_change_of_meaning_opens_the_report_and_the_file(tmp_path, capsys):
    old = old_file(tmp_path, ekf=WHEELS | {"base_link_frame_output": "shadow", "debug": False})
    assert main(["migrate", str(old), "--out", str(tmp_path / "new.yaml")]) == 0
    for text in capsys.readouterr().out, (tmp_path / "new.yaml").read_text(encoding="utf-8"):
        lines = [line.lstrip("# ") for line in text.splitlines()]
        assert lines[2] == "Warnings:"
        assert lines[3].startswith("- base_link_frame_output: ")
        assert text.count("base_link_frame_output") == 1


def test_beside_gps_a_relative_yaw_says_nothing_of_where_east_is(convert):
    """The robot drives north-west, and its IMU counts from wherever it was switched on."""
    _, settings = convert(ekf=GLOBAL | an_input("imu0", "imu", "yaw", relative=True))
    estimator = build_estimator(settings)
    for step in range(100):
        stamp_ns, distance = (10 + step) * 10**8, 0.3 * step
        place = pymap3d.enu2geodetic(-0.6 * distance, 0.8 * distance, 0.0, 47.0, 8.0, 0.0)
        estimator.receive("imu", records.Imu(stamp_ns, "", from_heading(0.7)))
        estimator.receive("wheels", records.Odometry(stamp_ns, "odom", linear=(3.0, 0.0, 0.0)))
        estimator.receive("gps/fix", records.NavSatFix(stamp_ns, "", *place, METRE))
    heading = to_euler(estimator.estimate(stamp_ns).orientation)[2]
    assert heading == pytest.approx(math.atan2(0.8, -0.6), abs=0.1)
