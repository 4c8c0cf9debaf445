import math
from itertools import product

import pytest

from kf_estimator.errors import SettingsError
from kf_estimator.migration.in_place import possible_settings, translate
from test.migration.files import an_input, old_file

WHEELS = an_input("odom0", "wheels", "vx vyaw")


@pytest.mark.parametrize(
    ("topic", "remapped", "axes", "options", "kind"),
    [
        ("odometry/gps", "/other", "x y yaw", {}, "gps_odometry"),
        ("fixes", "/robot/odometry/gps", "x y", {}, "gps_odometry"),
        ("gnss_odom", "/gnss_odom", "x y z", {}, "gps_odometry"),
        ("gnss_ins", "/gnss_ins", "x y yaw", {}, "odometry"),
        ("odometry/gps", "/odometry/gps", "x y", {"differential": True}, "odometry"),
    ],
)
def test_fixes_from_navsat_get_the_gps_error_model(topic, remapped, axes, options, kind):
    settings = translate(an_input("odom0", topic, axes, **options), "ekf", lambda _: remapped)[0]
    assert (settings.sensors["odom0"].type, settings.sensors["odom0"].topic) == (kind, topic)


@pytest.mark.parametrize(("frame", "mode"), [("odom", "differential"), ("map", "absolute")])
def test_in_a_map_filter_the_frame_of_a_pose_decides_how_it_is_fused(frame, mode):
    values = {"world_frame": "map"} | an_input("odom0", "a", "x y yaw")
    values |= an_input("odom1", "odometry/gps", "x y")
    settings = translate(values, "ekf", pose_frames={"odom0": frame}).settings
    assert settings.sensors["odom0"].pose_mode == mode


def test_what_robot_localization_starts_with_is_no_error():
    short = {"imu0": "imu", "imu0_config": [False] * 11 + [True], "odom1_config": [True] * 15}
    result = translate(WHEELS | short | {"world_frame": "arena", "odom0_nodelay": True}, "ukf")
    assert list(result.settings.sensors) == ["odom0", "imu0"]
    assert (result.settings.backend, result.settings.publish.tf) == ("ukf", "none")
    assert [text.partition(":")[0] for text in result.changed] == ["imu0_config", "world_frame"]
    assert [text.partition(":")[0] for text in result.ignored] == ["odom1_config", "odom0_nodelay"]


def test_our_own_settings_are_laid_over_unless_they_are_anothers():
    own = translate(WHEELS | {"sensors": {"odom0": {"velocity_noise": 0.3}}}, "ekf")
    assert own.settings.sensors["odom0"].velocity_noise == 0.3
    assert "ignored" in translate(WHEELS | {"model": "burger"}, "ekf").changed[0]


def test_with_no_input_the_name_of_the_node_is_suspected():
    with pytest.raises(SettingsError, match="node's name"):
        translate({"use_sim_time": True}, "ekf")


def test_with_the_base_as_its_odom_frame_a_map_filter_sends_map_to_base():
    values = WHEELS | {"odom_frame": "base_link", "world_frame": "map"}
    translation = translate(values, "ekf")
    frames = translation.settings.frames
    assert (frames.world_name, frames.odom, frames.base) == ("map", "map", "base_link")
    assert translation.settings.publish.tf == "all"
    assert not translation.changed


def test_an_infinite_threshold_rejects_nothing():
    translation = translate(WHEELS | {"odom0_twist_rejection_threshold": math.inf}, "ekf")
    assert translation.settings.sensors["odom0"].gate == 1.0
    assert not translation.ignored


def test_a_files_possible_settings_cover_what_only_the_launch_file_or_a_message_decides(tmp_path):
    in_map = {"world_frame": "map"} | an_input("pose0", "camera", "x y")
    old = old_file(tmp_path, ukf_local=WHEELS, far=in_map, navsat={"yaw_offset": 0.5})
    found = {
        (settings.backend, name, sensor.pose_mode)
        for settings in possible_settings(old)
        for name, sensor in settings.sensors.items()
    }
    either = product(("ekf", "ukf"), ["pose0"], ("absolute", "differential"))
    assert found == {("ukf", "odom0", "absolute"), *either}
