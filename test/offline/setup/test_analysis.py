import math

import numpy as np
import pytest

from kf_estimator.config.build import build_estimator, ineffective_keys
from kf_estimator.config.load import load_settings
from kf_estimator.errors import SettingsError
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import STANDARD_GRAVITY, from_euler, inverse, product, rotate
from kf_estimator.messages import records
from kf_estimator.models.layout import ORIENTATION
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.setup.analysis import analyse
from kf_estimator.offline.setup.settings_file import settings_text
from kf_estimator.sensors.types.odometry import OdometrySettings
from test.offline.setup import robot

QUARTER = math.pi / 2


@pytest.fixture
def settings_for(tmp_path):
    """The settings as they are read back from the file, which must give an estimator."""

    def find(topics, links=(), duration_s=6):
        with Bag(robot.write_bag(tmp_path / "bag", topics, links, duration_s)) as bag:
            text = settings_text(analyse(bag), "a\nbag")
        (tmp_path / "robot.yaml").write_text(text, encoding="utf-8")
        settings = load_settings(tmp_path / "robot.yaml")
        build_estimator(settings)
        assert not ineffective_keys(settings)
        return settings

    return find


def topics_of(settings):
    return {sensor.topic for sensor in settings.sensors.values()}


def assert_turned_by(mount, angles):
    alike = np.dot(Rigid.from_values(mount).rotation, from_euler(*angles))
    assert abs(alike) == pytest.approx(1.0, abs=1e-6)


def test_outputs_truth_commands_and_second_copies_are_left_out(settings_for):
    sensors = {"/odom": robot.wheels(), "/imu/data": robot.imu(oriented=True), "/fix": robot.gps()}
    others = {
        "/odometry/filtered": robot.wheels(), "/pose": robot.pose(), "/gps/filtered": robot.gps(),
        "/ground_truth": robot.wheels(), "/cmd_vel": robot.twist(), "/goal_pose": robot.pose(),
        "/imu/a_raw": robot.imu(), "/gps/vel": robot.twist(), "/slam/pose": robot.pose(),
        "/sonar": robot.ranges("sonar"), "/pressure": robot.barometer(),
        "/odom_copy": robot.wheels(),
    }  # fmt: skip
    assert topics_of(settings_for(sensors | others)) == set(sensors)


def test_the_only_pose_is_fused_as_it_is_and_camera_odometry_beside_the_wheels(settings_for):
    topics = {"/odom": robot.wheels(), "/camera/odom": robot.wheels(), "/mocap": robot.pose()}
    settings = settings_for(topics)
    assert topics_of(settings) == set(topics)
    assert settings.sensors["pose"].pose_mode == "absolute"
    assert settings.sensors["pose"].message == "geometry_msgs/msg/PoseStamped"


@pytest.mark.parametrize(
    ("topics", "model"),
    [
        ({"/fix": robot.gps()}, "planar"),
        ({"/fix": robot.gps(), "/imu": robot.imu(), "/odom": robot.wheels()}, "planar"),
        ({"/fix": robot.gps(), "/imu": robot.imu()}, "inertial"),
        ({"/imu": robot.imu(), "/dvl": robot.wheels(climb=0.2)}, "inertial"),
        ({"/fix": robot.gps(), "/imu": robot.imu(rate_hz=5), "/p": robot.barometer()}, "spatial"),
    ],
)
def test_the_model_suits_the_sensors(settings_for, topics, model):
    assert settings_for(topics).model == model


def test_mounts_and_the_base_come_from_static_transforms(settings_for):
    links = [
        robot.link("mast", (0.0, 0.0, 1.0), (0.0, 0.0, QUARTER), parent="rover"),
        robot.link("gps_link", (0.5, 0.0, 0.0), parent="mast"),
        robot.link("imu_link", angles=(math.pi, 0.0, 0.3), parent="rover"),
    ]
    upside_down = robot.imu((math.pi, 0.0, 0.3))
    settings = settings_for(
        {"/o": robot.wheels("rover"), "/i": upside_down, "/g": robot.gps()}, links
    )
    assert settings.frames.base == "rover"
    assert settings.sensors["gps"].mount[:3] == pytest.approx((0.0, 0.5, 1.0))
    assert_turned_by(settings.sensors["imu"].mount, (math.pi, 0.0, 0.3))


@pytest.mark.parametrize("angles", [(QUARTER, 0.0, -QUARTER), (math.pi, 0.0, math.pi)])
def test_without_them_gravity_and_the_wheels_give_an_imus_mount(settings_for, angles):
    topics = {"/odom": robot.wheels(), "/imu": robot.imu(angles, rate_hz=5)}
    imu = settings_for(topics, duration_s=60).sensors["imu"]
    assert_turned_by(imu.mount, angles)
    assert imu.axes is None


def test_while_its_yaw_is_a_guess_an_imu_gives_only_the_turn_rate(settings_for):
    imu = settings_for({"/odom": robot.wheels(), "/imu": robot.imu((QUARTER, 0, 1))}).sensors["imu"]
    assert_turned_by(imu.mount, (QUARTER, 0.0, 0.0))
    assert imu.axes == ("vyaw",)


def test_units_and_a_clock_that_runs_ahead_are_corrected(settings_for):
    imu = robot.imu(rate_factor=math.degrees(1.0), force_factor=1.0 / STANDARD_GRAVITY)
    sensors = settings_for(
        {"/dvl": robot.wheels(climb=0.2), "/imu": imu, "/fix": robot.gps(3.1)}
    ).sensors
    assert (sensors["imu"].rate_unit, sensors["imu"].acceleration_unit) == ("deg/s", "g")
    assert sensors["gps"].time_offset == pytest.approx(-3.1)
    assert sensors["imu"].time_offset == 0.0


@pytest.mark.parametrize(
    ("scale", "allowance"), [(0.45, 0.55), (1.1, OdometrySettings.speed_scale)]
)
def test_only_a_gross_error_of_scale_widens_what_the_filter_allows(settings_for, scale, allowance):
    settings = settings_for(
        {"/odom": robot.wheels(scale=scale), "/fix": robot.gps()}, duration_s=50
    )
    assert settings.sensors["odometry"].speed_scale == pytest.approx(allowance, abs=0.02)


def test_a_late_sensor_keeps_its_stamps(settings_for):
    settings = settings_for({"/odom": robot.wheels(), "/imu": robot.imu(), "/fix": robot.gps(-2.0)})
    assert settings.sensors["gps"].time_offset == 0.0


def test_an_unfilled_turn_rate_is_left_out(settings_for):
    settings = settings_for({"/odom": robot.wheels(turns=False)})
    assert settings.sensors["odometry"].axes == ("vx", "vy")


def test_odometry_with_no_twist_is_fused_as_changes_of_its_pose(settings_for):
    odometry = settings_for({"/odom": robot.pose_only_odometry()}, duration_s=15).sensors[
        "odometry"
    ]
    assert (odometry.axes, odometry.pose_mode) == (("x", "y", "yaw"), "differential")


def test_a_range_sensor_is_a_rangefinder_if_it_points_down(settings_for):
    links = [robot.link("below", angles=(0.0, QUARTER, 0.7)), robot.link("ahead")]
    topics = {"/a": robot.ranges("below"), "/b": robot.ranges("ahead"), "/fix": robot.gps()}
    settings = settings_for(topics, links)
    assert topics_of(settings) == {"/a", "/fix"}
    assert settings.sensors["a"].type == "rangefinder"
    assert_turned_by(settings.sensors["a"].mount, (0.0, QUARTER, 0.7))


def test_beacons_are_listed_to_fill_in_and_the_file_runs_before_and_after(settings_for, tmp_path):
    topics = {"/odom": robot.wheels(), "/uwb": robot.ranges("a", "b: #1")}
    assert topics_of(settings_for(topics)) == {"/odom"}
    path = tmp_path / "robot.yaml"
    path.write_text(path.read_text().replace("#| ", ""))
    with pytest.raises(SettingsError, match="beacons"):
        load_settings(path)
    path.write_text(path.read_text().replace("[east, north, up]", "[1.0, 2.0, 0.0]"))
    assert set(load_settings(path).sensors["range"].beacons) == {"a", "b: #1"}


def test_beacons_that_static_transforms_place_on_the_map_are_filled_in(settings_for):
    links = [robot.link(name, (x, 2.0, 0.0), parent="map") for name, x in (("a", 1.0), ("b", 5.0))]
    settings = settings_for({"/odom": robot.wheels(), "/range": robot.ranges("a", "b")}, links)
    assert settings.sensors["range"].beacons == {"a": (1.0, 2.0, 0.0), "b": (5.0, 2.0, 0.0)}


def test_a_copy_under_another_frame_is_left_out_but_a_second_device_is_not(settings_for):
    def relayed(message, _):
        x, y, z = message.angular_velocity
        return {"frame": "b", "stamp_ns": message.stamp_ns + 10**6, "angular_velocity": (y, x, -z)}

    topics = {
        "/a_relay": robot.changed(robot.imu(), relayed),
        "/imu": robot.imu(),
        "/second": robot.changed(robot.imu(force_factor=1.001), lambda *_: {"frame": "c"}),
        "/fix": robot.gps(),
        "/a_fix": robot.changed(robot.gps(0.1), lambda *_: {"frame": "d"}),
    }
    assert topics_of(settings_for(topics)) == {"/imu", "/second", "/fix"}


def oriented_imu(orientation, angles=(0.0, 0.0, 0.0)):
    return robot.changed(robot.imu(angles), lambda _, s: {"orientation": orientation(s)})


def test_a_true_north_east_down_orientation_is_converted(settings_for):
    imu = oriented_imu(lambda s: from_euler(0, 0, -robot.heading(s)), (math.pi, 0, 0))
    links = [robot.link("imu_link", angles=(math.pi, 0.0, 0.0))]
    found = settings_for({"/odom": robot.wheels(), "/imu": imu}, links, 12).sensors["imu"]
    assert (found.orientation_reference, found.axes) == ("ned", None)


@pytest.mark.parametrize(
    "imu",
    [
        oriented_imu(lambda s: from_euler(0, 0, robot.heading(s)), (math.pi, 0, 0)),
        oriented_imu(lambda s: from_euler(0, 0, 1.0)),
    ],
    ids=["in other axes than the gyro", "stuck"],
)
def test_an_orientation_that_contradicts_its_own_imu_is_left_out(settings_for, imu):
    found = settings_for({"/fix": robot.gps(), "/imu": imu}, duration_s=12).sensors["imu"]
    assert found.orientation_reference == "enu"
    assert "vyaw" in found.axes
    assert set(ORIENTATION).isdisjoint(found.axes)


def test_a_correction_to_what_is_not_fused_is_not_written(settings_for):
    imu = robot.imu((QUARTER, 0, 1), force_factor=1.0 / STANDARD_GRAVITY)
    found = settings_for({"/odom": robot.wheels(), "/imu": imu}).sensors["imu"]
    assert (found.axes, found.acceleration_unit) == (("vyaw",), "m/s^2")


def test_odometry_that_climbs_in_its_pose_alone_gives_the_height(settings_for):
    settings = settings_for({"/odom": robot.climbing_odometry(), "/imu": robot.imu()})
    assert settings.model == "inertial"
    assert {"z", "vz"}.intersection(settings.sensors["odometry"].axes) == {"z"}


@pytest.mark.parametrize("oriented", [True, False])
@pytest.mark.parametrize(("degrees", "model"), [(2.0, "planar"), (12.0, "spatial")])
def test_wheels_on_a_ramp_get_a_3d_model(settings_for, oriented, degrees, model):
    def imu(stamp_ns, time_s):
        slope = from_euler(0.0, -math.radians(degrees) * (10.0 < time_s < 16.0), 0.0)
        attitude = product(from_euler(0.0, 0.0, 1.0), slope)
        return records.Imu(
            stamp_ns,
            "base_link",
            attitude if oriented else (0.0, 0.0, 0.0, 0.0),
            angular_velocity=(0.0, 0.0, 1e-3),
            linear_acceleration=rotate(inverse(attitude), (0.0, 0.0, STANDARD_GRAVITY)),
        )

    wheels = robot.changed(
        robot.wheels(), lambda *_: {"linear": (1, 0, 0), "angular": (0, 0, 1e-3)}
    )
    topics = {"/odom": wheels, "/imu": (records.IMU, 10, imu)}
    assert settings_for(topics, duration_s=20).model == model


@pytest.mark.parametrize(("sigma", "model"), [(0.03, "inertial"), (5.0, "planar")])
def test_only_a_precise_altitude_shows_a_hill(settings_for, sigma, model):
    covariance = tuple(np.eye(3).ravel() * sigma**2)
    gps = robot.changed(
        robot.gps(), lambda _, s: {"altitude": s, "position_covariance": covariance}
    )
    assert settings_for({"/odom": robot.wheels(), "/imu": robot.imu(), "/g": gps}).model == model


def test_of_two_robots_in_one_bag_one_is_taken_with_its_own_mounts(settings_for):
    topics = {}
    for name, x in (("a", 1.0), ("b", 2.0)):
        link = robot.link("gps_link", (x, 0.0, 0.0))
        topics[f"/{name}/tf_static"] = records.TF, 1, lambda *_, link=link: (link,)
        topics[f"/{name}/fix"] = robot.gps()
    settings = settings_for(topics | {"/b/odom": robot.wheels()})
    assert topics_of(settings) == {"/a/fix"}
    assert settings.sensors["gps"].mount[0] == 1.0
