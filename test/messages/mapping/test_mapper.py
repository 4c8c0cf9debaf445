import math
from types import SimpleNamespace as Message

import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.errors import SettingsError
from kf_estimator.messages import records
from kf_estimator.messages.mapping.formula import parsed
from kf_estimator.sensors.base import UnusableError
from test.drivers import converted, header
from test.synthetic import Robot, run, stamp

OWN = "acme_msgs/msg/Own"


def sensor(kind, fields, message=OWN, model="spatial", **more):
    section = {"type": kind, "topic": "/own", "message": message, "fields": fields, **more}
    return build_estimator(settings_from({"model": model, "sensors": {"own": section}})).sensors[
        "own"
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a", 2.0),
        ("-a", -2.0),
        ("a*1e-7", 2e-7),
        ("a / 4 - 1", -0.5),
        ("a * -deg + 90 * deg", math.radians(88)),
    ],
)
def test_a_field_takes_a_scale_and_an_offset(text, expected):
    assert parsed(text, OWN, "here").number(2.0) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    ["", "a + 1 + b", "a else", "a / 0", "a * 0", "2 * a", "a b", "a.__class__", "a * 1e999"],
)
def test_anything_else_is_refused(text):
    with pytest.raises(SettingsError, match="with an optional scale"):
        parsed(text, OWN, "here")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a * 10 - h_acc / 2 + 1", 18.0),
        ("degrees + a", 92.0),
        ("gone else a", 2.0),
        ("a if side == W else -a", -2.0),
        ("a if h_acc in 5 6 and not h_acc & 1 and a < 2.5", 2.0),
        ("a if h_acc & 3 not in 2 else h_acc", 6.0),
        ("a if nan != 0 else h_acc", 6.0),
        ("a if h_acc != 6", math.nan),
    ],
)
def test_an_entry_may_add_fields_and_choose_between_alternatives(text, expected):
    message = Message(a=2, hAcc=6, side="E", degrees=90, nan=math.nan)
    read = sensor("twist", {"vx": text}).record_of(message, 7)
    assert read.linear[0] == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("text", ["", "a >", "a > b", "a or b", "a = 1", "a & b", "a in"])
def test_a_condition_that_is_no_test_of_a_field_is_refused(text):
    with pytest.raises(SettingsError, match=r"fields\.valid has .* a test of a field"):
        sensor("twist", {"vx": "a", "valid": text})


@pytest.mark.parametrize(
    ("kind", "fields", "cause"),
    [
        ("gps", {}, "`fields` must say which of its fields hold latitude"),
        ("gps", {"latitude": "a"}, "also needs longitude"),
        ("gps", {"latitude": "a", "longtitude": "b"}, "Did you mean 'longitude'"),
        ("imu", {"rate_sigma": "a"}, "gives no reading"),
        ("twist", {"speed": "a", "course": "b", "vx": "c"}, "say the same"),
    ],
)
def test_fields_that_make_no_reading_are_refused(kind, fields, cause):
    with pytest.raises(SettingsError, match=cause):
        sensor(kind, fields)


@pytest.mark.parametrize(
    ("kind", "fields", "more", "expected"),
    [
        (
            "imu",
            {"vyaw": "a"},
            {},
            {"angular_velocity": (0, 0, 2), "orientation_covariance": records.ABSENT_3X3},
        ),
        ("odometry", {"vx": "a", "vyaw": "b[1]"}, {}, {"linear": (2, 0, 0), "angular": (0, 0, 4)}),
        ("pose", {"z": "-a"}, {}, {"position": (0, 0, -2)}),
        (
            "range",
            {"range": "a", "frame": "b[0]"},
            {"beacons": {3: [0, 0, 0]}},
            {"frame": "3", "range": 2},
        ),
        ("rangefinder", {"range": "a", "sigma": "b[0]"}, {}, {"variance": 9}),
        ("barometer", {"pressure": "a * 100"}, {}, {"fluid_pressure": 200}),
        ("magnetometer", {"field_x": "a", "field_y": "b[0]"}, {}, {"magnetic_field": (2, 3, 0)}),
        (
            "joints",
            {"left_speed": "a", "right_speed": "b[0]"},
            {"wheel_radius": 1, "track_width": 1},
            {"velocity": (2, 3)},
        ),
        ("ackermann", {"speed": "b[0]", "steering_angle": "a"}, {"wheelbase": 1}, {"speed": 3}),
        (
            "gps",
            {"latitude": "a", "longitude": "a", "position_covariance": "b", "status": "a - 3"},
            {},
            {"position_covariance": (3, 0, 0, 0, 4, 0, 0, 0, 5), "status": -1},
        ),
    ],
)
def test_each_type_gets_its_record(kind, fields, more, expected):
    record = sensor(kind, fields, **more).record_of(Message(a=2, b=[3.0, 4.0, 5.0]), 7)
    assert {name: getattr(record, name) for name in expected} == expected


def test_only_the_axes_that_have_a_field_are_fused():
    assert sensor("pose", {"z": "a"}).axes == ("z",)
    assert sensor("odometry", {"vx": "a"}).axes == ("vx", "vy", "vz")


def test_the_stamp_is_the_headers_or_a_fields_or_else_the_arrival():
    plain, timed = sensor("twist", {"vx": "a"}), sensor("twist", {"vx": "a", "stamp": "us * 1e-6"})
    assert plain.record_of(Message(a=1, header=header(5, "dvl")), 7)[:2] == (5, "dvl")
    assert plain.record_of(Message(a=1), 7).stamp_ns == 7
    assert timed.record_of(Message(a=1, us=3), 7).stamp_ns == 3000


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (Message(ok=1), "no field a"),
        (Message(a="x", ok=1), "a is not a number"),
        (Message(a=1, ok=False), "not valid"),
    ],
)
def test_a_message_that_is_no_reading_gives_the_reason(message, reason):
    with pytest.raises(UnusableError, match=reason):
        sensor("twist", {"vx": "a", "status": "ok - 1"}).record_of(message, 7)


def test_a_gps_fix_counts_its_track_from_north():
    receiver = sensor("twist", {}, "gps_msgs/GPSFix", velocity_frame="enu")
    fix = Message(speed=2.0, track=90.0, climb=0.5, err_speed=0.392, status=Message(status=0))
    twist = receiver.record_of(fix, 7)
    assert (*twist.linear, twist.twist_covariance[0]) == pytest.approx((2.0, 0.0, 0.5, 0.04))
    with pytest.raises(SettingsError, match="velocity_frame: enu"):
        sensor("twist", {}, "gps_msgs/GPSFix", velocity_frame="body")


def test_a_mapping_shares_a_standard_topic_with_a_sensor_that_reads_it_as_it_is():
    robot = Robot(duration=3.0)
    turns = {
        "type": "imu",
        "topic": "/odom",
        "message": records.ODOMETRY,
        "fields": {"vyaw": "twist.twist.angular.z"},
    }
    sensors = {"wheels": {"type": "odometry", "topic": "/odom", "axes": ["vx"]}, "turns": turns}
    assert run({"sensors": sensors}, robot.odometry()).heading_error(robot) < 0.03


def test_a_linear_model_reads_a_type_with_no_header():
    motion = {"states": ["x"], "A": [0.0], "Q": [1.0], "start_covariance": [100.0]}
    gauge = {
        "type": "linear",
        "topic": "/odom",
        "message": "std_msgs/Float64",
        "fields": ["data"],
        "H": [1.0],
        "R": [0.01],
    }
    stream = converted(Robot(duration=2.0).odometry(2.0), lambda _, t: {"data": 5.0})
    last = run({"model": "linear", "motion": motion, "sensors": {"gauge": gauge}}, stream).last
    assert (last.stamp_ns, last.position[0]) == (stamp(1.5), pytest.approx(5.0, abs=0.01))
