"""What `init` makes of wheels, receivers, landmarks and drivers' own types."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from kf_estimator.cli.main import main
from kf_estimator.config.build import ineffective_keys
from kf_estimator.config.load import load_settings
from kf_estimator.messages import records as r
from kf_estimator.offline.bags.reader import Bag
from kf_estimator.offline.calibration.first_fit import fit_delays
from kf_estimator.offline.setup.analysis import analyse
from kf_estimator.offline.setup.settings_file import settings_text
from test import drivers
from test.drivers import converted, header, varying
from test.synthetic import DATUM, Robot, changed, seconds

ROBOT = Robot(60.0, lambda t: 2.0 + 0.6 * varying(t), lambda t: 0.05 + 0.15 * varying(1.3 * t), 1.0)
WHEELS, IMU = (r.ODOMETRY, ROBOT.odometry()), (r.IMU, ROBOT.imu())
GPS = r.NAV_SAT_FIX, ROBOT.gps(noise=0.05)


@pytest.fixture
def found(tmp_path):
    """The sections as they are read back from the file, and why topics are left out."""

    def find(*streams, definitions=None, fit=False):
        with Bag(drivers.write_bag(tmp_path / "bag", *streams, definitions=definitions)) as bag:
            analysis = analyse(bag)
            if fit:
                fit_delays(bag, analysis)
        (tmp_path / "robot.yaml").write_text(settings_text(analysis, "bag"), encoding="utf-8")
        settings = load_settings(tmp_path / "robot.yaml")
        assert not ineffective_keys(settings)
        return SimpleNamespace(
            **settings.sensors, model=settings.model, left_out=analysis.left_out(),
            drafts={draft.profile.name: draft.values for draft in analysis.drafts},
        )  # fmt: skip

    return find


def restamped(typed_stream, by_s):
    type_name, stream = typed_stream
    return type_name, changed(stream, stamp_ns=lambda m: m.stamp_ns + round(by_s * 1e9))


@pytest.mark.parametrize("stamped", [True, False])
def test_a_receiver_type_of_its_own_goes_from_init_to_a_correct_track(tmp_path, stamped):
    definition = "std_msgs/Header header\n" * stamped + (
        "uint8 FIX_3D=3\nuint8 fix_type\nint32 lat\nint32 lon\nint32 height\nuint32 h_acc\n"
        "int32 vel_n\nint32 vel_e\nint32 vel_d"
    )

    def solution(fix, t):
        heading, speed = ROBOT.state(t)[2:4]
        wrong = t < 2.0  # Until it has a fix, it sends the place where it was made.
        return {
            "header": header(fix.stamp_ns), "fix_type": 0 if wrong else 3, "h_acc": 300,
            "lat": round((fix.latitude - wrong) * 1e7), "lon": round(fix.longitude * 1e7),
            "height": round(fix.altitude * 1e3), "vel_n": round(1e3 * speed * math.sin(heading)),
            "vel_e": round(1e3 * speed * math.cos(heading)),
        }  # fmt: skip

    own = "acme_msgs/msg/Solution", converted(ROBOT.gps(noise=0.3), solution)
    bag = drivers.write_bag(tmp_path / "bag", own, WHEELS, definitions={own[0]: definition})
    config, out = tmp_path / "robot.yaml", tmp_path / "run"
    assert main(["init", str(bag), "--out", str(config)]) == 0
    assert {each.type for each in load_settings(config).sensors.values()} == {
        "gps",
        "twist",
        "odometry",
    }
    config.write_text(config.read_text().replace("    model:", f"    datum: {DATUM}\n    model:"))
    words = ["--config", str(config), "--out", str(out), "--no-bag", "--no-report"]
    assert main(["replay", str(bag), *words]) == 0
    track = np.loadtxt(out / "trajectory.tum")[300::30]
    errors = [math.dist(row[1:3], ROBOT.state(seconds(row[0] * 1e9))[:2]) for row in track]
    assert len(errors) > 40 and max(errors) < 0.5


def test_a_gps_fix_gives_a_position_and_a_velocity(found):
    def fix(record, t):
        heading, speed = ROBOT.state(t)[2:4]
        place = {name: getattr(record, name) for name in ("latitude", "longitude", "altitude")}
        return {
            "header": header(record.stamp_ns),
            "speed": speed,
            "track": 90 - math.degrees(heading),
            **place,
        }

    sensors = found(("gps_msgs/msg/GPSFix", converted(GPS[1], fix)))
    assert sensors.gps.message == sensors.twist.message == "gps_msgs/msg/GPSFix"
    assert sensors.twist.velocity_frame == "enu"


@pytest.mark.parametrize("by", ["position", "velocity"])
def test_the_size_of_the_wheels_and_a_mirrored_one_are_found(found, by):
    wrapped = drivers.joints(ROBOT, by, (1, -1), change=lambda angle, _: angle % math.tau)
    joints = found((r.JOINT_STATE, wrapped), IMU, GPS).joints
    assert (joints.left, joints.right, joints.reversed) == (
        ("left_wheel",),
        *[("right_wheel",)] * 2,
    )
    assert joints.wheel_radius == pytest.approx(drivers.RADIUS, rel=0.04)
    assert joints.track_width == pytest.approx(drivers.TRACK, rel=0.05)
    assert joints.time_offset == 0.0


def test_wheels_of_unknown_size_are_left_for_the_user_to_fill_in(found):
    sensors = found((r.JOINT_STATE, drivers.joints(ROBOT)), IMU)
    assert "wheel_radius and track_width" in sensors.left_out["/joints"]


def test_the_wheels_frames_on_tf_give_their_size(found):
    links = tuple(
        r.Transform(WHEELS[1][0][1], "base_link", f"{side}_wheel_link", (0, y, 0), (0, 0, 0, 1))
        for side, y in (("left", 0.25), ("right", -0.25))
    )
    tf = r.TF, [("/tf", links[0].stamp_ns, links)]
    joints = found((r.JOINT_STATE, drivers.joints(ROBOT)), IMU, tf).joints
    assert (joints.track_width, joints.wheel_radius) == pytest.approx((0.5, 0.1), rel=0.03)


def test_joints_beside_their_own_odometry_count_once(found):
    assert (
        "same device" in found((r.JOINT_STATE, drivers.joints(ROBOT)), WHEELS).left_out["/joints"]
    )


@pytest.mark.parametrize(("turns", "tolerance"), [(IMU, 0.03), (GPS, 0.15)])
def test_a_wheelbase_is_fitted_to_the_turns(found, turns, tolerance):
    car = found((r.ACKERMANN_DRIVE, drivers.car(ROBOT, offset=0.02)), turns).ackermann
    assert car.wheelbase == pytest.approx(drivers.WHEELBASE, rel=tolerance)


@pytest.mark.parametrize("frame", ["enu", "ned"])
def test_the_track_shows_how_a_receiver_counts_its_velocity_and_heading(found, frame):
    velocity = r.TWIST, drivers.receiver_velocity(ROBOT, frame == "ned")
    sensors = found(velocity, (r.IMU, drivers.heading(ROBOT, math.pi / 2, frame == "ned")), GPS)
    assert sensors.twist.velocity_frame == sensors.heading.orientation_reference == frame
    assert sensors.heading.mount[5] == pytest.approx(math.pi / 2, abs=1e-5)


def test_a_pressure_beyond_that_of_air_is_a_depth(found):
    dive = ROBOT.stream(
        "/p", 2.0, lambda t, _: r.FluidPressure(WHEELS[1][0][1] + int(t * 1e9), "", 1e5 + 1e3 * t)
    )
    sensors = found((r.FLUID_PRESSURE, dive), WHEELS)
    assert (sensors.barometer.type, sensors.model) == ("depth", "spatial")


def test_an_array_of_markers_is_proposed_with_its_ids(found):
    definitions = {
        "acme_msgs/msg/Marker": "uint32 marker_id\ngeometry_msgs/Pose pose",
        "acme_msgs/msg/Markers": "std_msgs/Header header\nMarker[] markers",
    }

    def markers(point, t):
        seen = [SimpleNamespace(marker_id=int(point.frame))] if t > 1.0 else []
        return {"header": header(point.stamp_ns), "markers": seen}

    own = "acme_msgs/msg/Markers", converted(drivers.landmarks(ROBOT), markers)
    sensors = found(own, WHEELS, definitions=definitions)
    assert sensors.drafts["landmark"]["fields"]["x"] == "markers[].pose.position.x (guess)"
    assert list(sensors.drafts["landmark"]["landmarks"]) == list(drivers.PLACES)
    assert "4 landmarks have to be filled in" in sensors.left_out["/landmarks"]


def test_constant_time_offsets_are_measured(found):
    sensors = found(IMU, restamped(WHEELS, 0.15), restamped(GPS, -0.4), fit=True)
    assert sensors.imu.time_offset == 0.0
    assert sensors.odometry.time_offset == pytest.approx(-0.15, abs=0.021)
    assert sensors.gps.time_offset == pytest.approx(0.4, abs=0.05)


def test_no_time_offset_is_written_where_there_is_none_or_it_is_not_constant(found):
    drifting = changed(WHEELS[1], stamp_ns=lambda m: m.stamp_ns + round(seconds(m.stamp_ns) * 6e6))
    sensors = found(IMU, (r.ODOMETRY, drifting), (r.NAV_SAT_FIX, ROBOT.gps(noise=1.0)), fit=True)
    assert sensors.odometry.time_offset == sensors.gps.time_offset == 0.0


def test_a_delay_beyond_the_filters_reach_is_found_roughly_and_then_fitted(found):
    late = [(topic, at_ns + 1_440_000_000, m) for topic, at_ns, m in restamped(WHEELS, 1.44)[1]]
    sensors = found(IMU, (r.ODOMETRY, late), GPS, fit=True)
    assert sensors.odometry.time_offset == pytest.approx(-1.44, abs=0.021)
