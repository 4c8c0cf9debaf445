import math

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from kf_estimator.cli.main import main
from kf_estimator.config.build import build_estimator
from kf_estimator.config.ineffective import ineffective_settings
from kf_estimator.config.load import load_settings
from kf_estimator.errors import SettingsError
from kf_estimator.messages import records
from test.migration.files import an_input, migrated, old_file

WHEELS = an_input("odom0", "wheels", "vx vy vyaw")
IMU = an_input("imu0", "imu", "yaw vyaw")
FIXES = an_input("odom1", "odometry/gps", "x y z")
LOCAL = {"world_frame": "odom", **WHEELS, **IMU}
GLOBAL = {"world_frame": "map", **WHEELS, **IMU, **FIXES}
DATUM = {"wait_for_datum": True, "datum": [47.0, 8.0, 0.0]}


@pytest.fixture
def convert(tmp_path):
    def convert(overrides=None, **nodes):
        migration, settings = migrated(old_file(tmp_path, **nodes), tmp_path, overrides)
        assert not list(
            ineffective_settings(settings, list(build_estimator(settings).sensors.values()))
        )
        return migration, settings

    return convert


def reasons(migration):
    return {key: reason for reason, keys in migration.left.items() for key in keys}


def test_one_filter_keeps_its_rate_frames_and_inputs(convert):
    node = {"frequency": 50, "odom_frame": "/wheel", "base_link_frame": "body", "tf_prefix": "r1"}
    node |= {"publish_acceleration": True, "use_sim_time": True, "disabled_at_startup": True}
    migration, settings = convert(ukf_node=node | WHEELS)
    assert (settings.backend, settings.model, settings.rate) == ("ukf", "spatial", 50.0)
    assert (settings.frames.world_name, settings.frames.base) == ("r1/wheel", "r1/body")
    assert settings.publish.acceleration and migration.parameters["use_sim_time"]
    wheels = settings.sensors["odom0"]
    assert (wheels.type, wheels.topic, wheels.axes) == ("odometry", "wheels", ("vx", "vy", "vyaw"))
    assert not settings.autostart
    assert not migration.left


def test_two_filters_and_navsat_become_one_estimator(convert):
    camera = an_input("twist0", "camera", "vx")
    migration, settings = convert(near=LOCAL | camera, far=GLOBAL, navsat=DATUM)
    topics = {name: sensor.topic for name, sensor in settings.sensors.items()}
    assert topics == {"odom0": "wheels", "gps": "gps/fix", "imu0": "imu", "twist0": "camera"}
    assert (settings.frames.world, settings.datum) == ("map", (47.0, 8.0, 0.0))
    assert "sensors.gps.topic" in migration.to_supply[0]


@pytest.mark.parametrize(
    ("near", "far", "expected"),
    [
        (True, None, "all"),
        (False, None, "none"),
        (None, True, "map_to_odom"),
        (True, True, "all"),
        (False, True, "map_to_odom"),
        (True, False, "none"),
    ],
)
def test_no_transform_is_sent_that_was_not_sent_before(convert, near, far, expected):
    nodes = {"near": LOCAL | {"publish_tf": near}, "far": GLOBAL | {"publish_tf": far}}
    _, settings = convert(**{name: n for name, n in nodes.items() if n["publish_tf"] is not None})
    assert settings.publish.tf == expected


def test_the_output_of_one_filter_is_not_fed_to_the_other(convert):
    chained = {"world_frame": "map", **an_input("odom0", "odometry/local", "vx vyaw"), **FIXES}
    _, settings = convert(near=LOCAL, far=chained)
    assert {sensor.topic for sensor in settings.sensors.values()} == {"gps/fix", "wheels", "imu"}


@pytest.mark.parametrize(
    ("topic", "navsat", "kind"),
    [("odometry/gps", {}, "gps"), ("rtk_gps", {}, "odometry"), ("converted", DATUM, "gps")],
)
def test_only_the_output_of_navsat_becomes_a_gps(convert, topic, navsat, kind):
    _, settings = convert(far=GLOBAL | {"odom1": topic}, other=navsat)
    assert list(settings.sensors.values())[1].type == kind


def test_beside_gps_a_drifting_pose_counts_by_its_changes(convert):
    _, settings = convert(far=GLOBAL | an_input("odom0", "wheels", "x y yaw vyaw"))
    wheels = settings.sensors["odom0"]
    assert (wheels.pose_mode, wheels.axes) == ("differential", ("x", "y", "vyaw"))


@pytest.mark.parametrize(
    ("differential", "relative", "mode"),
    [(False, False, "absolute"), (False, True, "relative"), (True, True, "differential")],
)
def test_pose_modes(convert, differential, relative, mode):
    node = an_input("pose0", "slam", "x y yaw", differential=differential, relative=relative)
    assert convert(ekf=node)[1].sensors["pose0"].pose_mode == mode


@pytest.mark.parametrize("removed", [True, False])
def test_gravity_is_in_the_data_if_it_was_removed(convert, removed):
    node = an_input("imu0", "imu", "ax ay az", remove_gravitational_acceleration=removed)
    migration, settings = convert(ekf=node)
    assert settings.sensors["imu0"].includes_gravity is removed
    assert bool(migration.to_check) is not removed


def test_two_d_mode_leaves_out_what_the_plane_lacks(convert):
    imu = an_input("imu0", "imu", "x roll pitch yaw vroll vpitch vyaw ax")
    migration, settings = convert(ekf={"two_d_mode": True} | imu | an_input("pose0", "depth", "z"))
    assert (settings.model, list(settings.sensors)) == ("planar", ["imu0"])
    assert settings.sensors["imu0"].axes == ("yaw", "vyaw")
    assert migration.to_check == [
        "imu0_config: Left out ax: the planar model fuses no acceleration."
    ]


def test_the_booleans_of_an_imu_on_its_side_mean_its_own_axes(convert):
    mount = {"sensors": {"imu0": {"mount": [0.0, 0.0, 0.0, math.pi / 2, 0.0, 0.0]}}}
    _, settings = convert(mount, ekf={"two_d_mode": True} | an_input("imu0", "imu", "vpitch"))
    estimator = build_estimator(settings)
    estimator.receive("imu", records.Imu(1, "imu", angular_velocity=(0.0, 0.5, 0.0)))
    assert estimator.estimate(1).rate == pytest.approx((0.0, 0.0, 0.5), abs=0.01)


def test_declination_and_yaw_offset_turn_the_heading(convert):
    navsat = {"magnetic_declination_radians": 0.1, "yaw_offset": 1.5, "zero_altitude": True}
    _, settings = convert(far=GLOBAL | {"two_d_mode": True}, navsat=navsat)
    estimator = build_estimator(settings)
    north = Rotation.from_euler("z", 0.2).as_quat()
    estimator.receive("imu", records.Imu(1, "imu", orientation=tuple(north)))
    heading = Rotation.from_quat(estimator.estimate(1).orientation).as_rotvec()[2]
    assert heading == pytest.approx(1.8, abs=0.01)


def test_zero_altitude_keeps_the_altitude_out(convert):
    assert convert(far=GLOBAL, navsat={"zero_altitude": True})[1].sensors["gps"].axes == ("x", "y")


def test_a_datum_counts_only_if_it_was_waited_for(convert):
    migration, settings = convert(far=GLOBAL, navsat=DATUM | {"wait_for_datum": False})
    assert settings.datum is None
    assert "wait_for_datum" in reasons(migration)["navsat.datum"]


@pytest.mark.parametrize(("distance", "gate"), [(4.0, chi2.cdf(16.0, 2)), (1e300, 1.0)])
def test_a_threshold_becomes_a_probability(convert, distance, gate):
    _, settings = convert(ekf=an_input("twist0", "flow", "vx vy", rejection_threshold=distance))
    assert settings.sensors["twist0"].gate == pytest.approx(gate, abs=1e-6)


def test_a_tight_threshold_is_warned_about_and_not_copied(convert):
    migration, _ = convert(ekf=WHEELS | {"odom0_twist_rejection_threshold": 0.8})
    assert "gate" not in migration.parameters["sensors"]["odom0"]
    assert "odom0_twist_rejection_threshold" in migration.to_check[0]
    assert "89%" in reasons(migration)["odom0_twist_rejection_threshold"]


def test_history_and_queues_are_never_made_shorter(convert):
    long = {"smooth_lagged_data": True, "history_length": -20.0, "odom0_queue_size": 2000}
    _, settings = convert(ekf=WHEELS | long)
    assert (settings.history, settings.sensors["odom0"].qos.depth) == (20.0, 2000)
    migration, _ = convert(ekf=WHEELS | long | {"history_length": 0.1, "odom0_queue_size": 2})
    assert {"history_length", "odom0_queue_size"} <= reasons(migration).keys()


def test_an_initial_state_becomes_the_start_pose(convert):
    covariance = np.diag([4.0, 9.0] + [0.0] * 13).ravel().tolist()
    covariance[-1] = "1e-9"  # As PyYAML reads it.
    start = {"initial_state": [1, 2, 0, 0, 0, 0.5] + [0] * 9}
    _, settings = convert(ekf=WHEELS | start | {"initial_estimate_covariance": covariance})
    assert settings.start.pose == (1.0, 2.0, 0.0, 0.0, 0.0, 0.5)
    assert settings.start.position_sigma == 3.0


def test_every_key_that_is_not_carried_over_is_listed(convert):
    extra = {"control_timeout": 0.2, "odom0_nodelay": True, "frequenzy": 5.0, "a\nrate: 1": 0}
    extra |= an_input("imu2", "after_a_gap", "yaw")
    migration, _ = convert(near=LOCAL | {"frequency": 9.0}, far=GLOBAL | extra, amcl={"a": 1})
    left = reasons(migration)
    assert {f"far.{key}" for key in extra} | {"amcl"} <= left.keys()
    assert any(text.startswith("near.frequency: ") for text in migration.to_check)
    assert "gap" in left["far.imu2"]
    assert not {"far.odom0", "far.imu0_config", "far.world_frame", "near.world_frame"} & left.keys()


@pytest.mark.parametrize(
    "document",
    [
        WHEELS | {"frequency": 7.0},
        {"ekf": WHEELS | {"frequency": 7.0}},
        {"robot": {"ekf": {"ros__parameters": WHEELS | {"frequency": 7.0}}}},
        {"/**": {"ros__parameters": {"frequency": 7.0}}, "ekf": {"ros__parameters": WHEELS}},
    ],
    ids=["flat", "ROS 1", "namespace", "wildcard"],
)
def test_any_layout_of_the_file_is_read(tmp_path, document):
    (tmp_path / "old.yaml").write_text(yaml.safe_dump(document))
    _, settings = migrated(tmp_path / "old.yaml", tmp_path)
    assert (settings.rate, list(settings.sensors)) == (7.0, ["odom0"])


@pytest.mark.parametrize(
    ("nodes", "cause"),
    [
        ({"navsat": DATUM}, "no robot_localization filter"),
        ({"a": LOCAL, "b": LOCAL}, "filters a, b"),
        ({"ekf": {"odom0": "wheels"}}, "no input has an axis"),
        ({"ekf": WHEELS | {"odom0_config": [True] * 14}}, "ekf.odom0_config .* 15 values"),
        ({"ekf": WHEELS | {"frequency": "fast"}}, "ekf.frequency is 'fast'"),
        ({"ekf": WHEELS | {"world_frame": "earth"}}, "ekf.world_frame is 'earth'"),
        ({"/**": {"sensors": {"a": {"type": "gps"}}}}, "already"),
    ],
)
def test_a_file_that_cannot_be_migrated_is_refused_with_the_cause(convert, nodes, cause):
    with pytest.raises(SettingsError, match=cause):
        convert(**nodes)


def test_the_command_writes_a_file_that_loads_and_replaces_nothing_unasked(tmp_path, capsys):
    old, new = old_file(tmp_path, near=LOCAL, far=GLOBAL), tmp_path / "new.yaml"
    command = ["migrate", str(old), "--out"]
    assert main([*command, str(new)]) == 0
    assert "sensors.gps.topic" in capsys.readouterr().out
    assert "gps" in load_settings(new).sensors
    new.write_text("mine")
    assert main([*command, str(new)]) == main([*command, str(old), "--force"]) == 2
    assert new.read_text() == "mine"
    assert main([*command, str(new), "--force"]) == 0
    assert "# You must supply:" in new.read_text(encoding="utf-8")
