"""Each driver's message for one place and one motion, in the units that its source gives."""

import math
from types import SimpleNamespace as Message

import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.errors import SettingsError
from kf_estimator.messages import profiles
from kf_estimator.messages.mapping.forms import FORMS, SENSOR_FORMS
from kf_estimator.sensors.base import UnusableError
from kf_estimator.sensors.registry import SENSORS

LAT, LON, HEIGHT, SIGMA = 47.5, -8.25, 448.0, 0.5
EAST, NORTH, UP = 3.0, 4.0, 0.5
COURSE = math.degrees(math.atan2(EAST, NORTH))
E7 = {"lat": 475_000_000, "lon": -82_500_000}
UBLOX = {**E7, "height": 448_000, "h_acc": 500, "vel_e": 3000, "vel_n": 4000, "vel_d": -500}
PX4 = {
    "eph": 0.5, "fix_type": 3, "vel_ned_valid": True, "vel_e_m_s": 3.0, "vel_n_m_s": 4.0,
    "vel_d_m_s": -0.5, "timestamp": 5_000_000,
}  # fmt: skip
SOLVED = {
    "sol_status": Message(status=0),
    "pos_type": Message(type=16),
    "vel_type": Message(type=8),
}
UNSOLVED = {"sol_status": Message(status=1)}


def xyz(x, y, z):
    return Message(x=x, y=y, z=z)


# The type, the sensors that it feeds, a valid message, and the changes that each make it invalid.
DRIVERS = [
    ("ublox_msgs/NavPVT", "gps twist", {**UBLOX, "fix_type": 3, "flags": 131},
     [{"flags": 2}, {"fix_type": 5}, {"fix_type": 1}]),
    ("ublox_msgs/NavPVT", "gps", {**E7, "height": 448_000, "hAcc": 500, "fixType": 3, "flags": 1},
     [{"fixType": 0}]),
    ("ublox_ubx_msgs/UBXNavPVT", "gps twist",
     {**UBLOX, "gps_fix": Message(fix_type=3), "gnss_fix_ok": True}, [{"gnss_fix_ok": False}]),
    ("ublox_msgs/NavHPPOSLLH", "gps",
     {"lat": 474_999_999, "latHp": 100, "lon": -82_500_000, "lonHp": 0, "height": 447_999,
      "heightHp": 10, "hAcc": 5000, "invalid_llh": 0}, [{"invalid_llh": 1}]),
    ("ublox_msgs/NavPOSLLH", "gps", UBLOX, [{"h_acc": 2**32 - 1}]),
    ("ublox_msgs/NavVELNED", "twist", {"vel_e": 300, "vel_n": 400, "vel_d": -50, "s_acc": 5},
     [{"s_acc": 2000}]),
    ("ublox_msgs/NavRELPOSNED9", "heading", {"rel_pos_heading": COURSE * 1e5, "flags": 311},
     [{"flags": 55}]),
    ("septentrio_gnss_driver/PVTGeodetic", "gps twist",
     {"latitude": math.radians(LAT), "longitude": math.radians(LON), "height": 448.0,
      "h_accuracy": 141.5, "mode": 4, "ve": 3.0, "vn": 4.0, "vu": 0.5},
     [{"mode": 0}, {"mode": 64}]),
    ("sbg_driver/SbgGpsPos", "gps",
     {"latitude": LAT, "longitude": LON, "altitude": 400.0, "undulation": 48.0,
      "position_accuracy": xyz(0.4, 0.6, 1.0), "status": Message(status=0, type=7)},
     [{"status": Message(status=1, type=7)}, {"status": Message(status=0, type=0)}]),
    ("px4_msgs/SensorGps", "gps twist",
     {**PX4, "latitude_deg": LAT, "longitude_deg": LON, "altitude_ellipsoid_m": 448.0},
     [{"fix_type": 1}, {"fix_type": 8}]),
    ("px4_msgs/SensorGps", "gps", {**PX4, **E7, "alt_ellipsoid": 448_000}, [{"fix_type": 0}]),
    ("mavros_msgs/GPSRAW", "gps twist",
     {**E7, "alt": 448_000, "alt_ellipsoid": 0, "h_acc": 500, "eph": 70, "fix_type": 3,
      "vel": 500, "cog": COURSE * 100}, [{"fix_type": 1}]),
    ("novatel_oem7_msgs/BESTPOS", "gps",
     {"lat": LAT, "lon": LON, "hgt": 400.0, "undulation": 48.0, "lat_stdev": 0.5,
      "lon_stdev": 0.5, **SOLVED}, [UNSOLVED]),
    ("novatel_oem7_msgs/BESTVEL", "twist",
     {"hor_speed": 5.0, "trk_gnd": COURSE, "ver_speed": 0.5, **SOLVED}, [UNSOLVED]),
    ("novatel_oem7_msgs/HEADING2", "heading", {"heading": COURSE, **SOLVED}, [UNSOLVED]),
    ("novatel_gps_msgs/NovatelPosition", "gps",
     {"lat": LAT, "lon": LON, "height": 400.0, "undulation": 48.0, "lat_sigma": 0.5,
      "lon_sigma": 0.5, "solution_status": "SOL_COMPUTED"}, [{"solution_status": "COLD_START"}]),
    ("nmea_msgs/Gpgga", "gps",
     {"lat": LAT, "lat_dir": "N", "lon": -LON, "lon_dir": "W", "alt": 400.0, "undulation": 48.0,
      "gps_qual": 4}, [{"gps_qual": 0}]),
    ("vectornav_msgs/GpsGroup", "gps twist",
     {"poslla": xyz(LAT, LON, 448.0), "posu": xyz(0.5, 0.5, 1.0), "velned": xyz(4.0, 3.0, -0.5),
      "fix": 3, "group_fields": 0x2B0}, [{"fix": 1}]),
    ("inertial_sense_ros2/GPS", "gps",
     {"latitude": LAT, "longitude": LON, "altitude": 448.0, "hacc": 0.5, "status": 0x30C},
     [{"status": 0x50C}]),
    ("dvl_msgs/DVL", "twist",
     {"velocity": xyz(3.0, 4.0, 0.5), "fom": 0.01, "covariance": [], "velocity_valid": True},
     [{"velocity_valid": False}]),
    ("marine_acoustic_msgs/Dvl", "twist",
     {"velocity": xyz(3.0, 4.0, 0.5), "velocity_covar": [-1.0] * 9, "velocity_mode": 1,
      "num_good_beams": 4}, [{"velocity_mode": 2}, {"num_good_beams": 2}]),
]  # fmt: skip


def sensor(kind, message, **more):
    section = {"type": kind, "topic": "/own", "message": message, **more}
    settings = settings_from({"model": "spatial", "sensors": {"own": section}})
    return build_estimator(settings).sensors["own"]


@pytest.mark.parametrize(("message", "kinds", "valid", "faults"), DRIVERS)
def test_naming_a_drivers_type_is_enough(message, kinds, valid, faults):
    for kind in kinds.split():
        reader = sensor(kind, message)
        record = reader.record_of(Message(**valid), 7)
        reader.read(record)
        assert record.stamp_ns == 7
        if kind == "gps":
            assert record[2:5] == pytest.approx((LAT, LON, HEIGHT), abs=1e-9)
            assert record.position_covariance[0] == pytest.approx(
                SIGMA**2 * ("nmea" not in message)
            )
        elif kind == "twist":
            assert record.linear == pytest.approx((EAST, NORTH, UP * ("vz" in reader.axes)))
            assert reader.settings.velocity_frame == ("body" if "dvl" in message.lower() else "enu")
        else:
            assert 2 * math.asin(record.orientation[2]) == pytest.approx(math.atan2(NORTH, EAST))
        for fault in faults:
            with pytest.raises(UnusableError, match=r"no fix|not valid"):
                reader.read(reader.record_of(Message(**valid | fault), 7))


def test_every_profile_gives_settings_that_load():
    usages = [
        (kind, name, usage)
        for profile in profiles.profiles()
        for name in profile.messages
        for kind, usage in profile.sensors.items()
    ]
    assert len(usages) > 40
    for kind, name, usage in usages:
        needed = dict.fromkeys(usage.ask, "ned") | ({"wheelbase": 1} if kind == "ackermann" else {})
        assert sensor(kind, name, **usage.settings, **needed).channels


def test_a_profile_knows_each_sensor_by_the_form_that_it_reads():
    for kind, form in SENSOR_FORMS.items():
        assert form is (SENSORS[kind].form or FORMS[SENSORS[kind].message_types[0]])


def test_px4_gives_its_own_stamp_once_that_is_on_the_clock_of_ros():
    raw = Message(
        timestamp=1_700_000_000_250_000, gyro_rad=[1, 2, 3], accelerometer_m_s2=[0, 1, -9]
    )
    imu = sensor("imu", "px4_msgs/SensorCombined").record_of(raw, 7)
    assert imu.stamp_ns == pytest.approx(1_700_000_000_250_000_000, abs=1000)
    assert (imu.angular_velocity, imu.linear_acceleration) == ((1, -2, -3), (0, -1, 9))


def test_what_depends_on_the_drivers_settings_is_asked_for():
    with pytest.raises(SettingsError, match=r"own\.velocity_frame must be set .*use_enu"):
        sensor("twist", "sbg_driver/SbgGpsVel")


def test_a_few_fields_amend_a_profile_and_a_whole_reading_replaces_it():
    fix = Message(speed=2.0, track=math.pi / 2, climb=0.5, status=Message(status=0))
    amended = sensor("twist", "gps_msgs/GPSFix", fields={"course": "track"})
    assert amended.record_of(fix, 7).linear == pytest.approx((0.0, 2.0, 0.5))
    replaced = sensor("twist", "gps_msgs/GPSFix", fields={"vx": "speed"})
    assert (replaced.axes, replaced.settings.velocity_frame) == (("vx",), "body")


def test_a_receiver_at_rest_needs_no_course():
    receiver = sensor("twist", "gps_msgs/GPSFix")
    fix = Message(speed=0.04, track=math.nan, climb=0.0, err_speed=0.0588, status=Message(status=0))
    twist = receiver.record_of(fix, 7)
    assert (*twist.linear, twist.twist_covariance[0]) == pytest.approx((0, 0, 0, 0.05**2))
    fix.speed = 3.0
    with pytest.raises(UnusableError, match="not finite"):
        receiver.read(receiver.record_of(fix, 7))


def test_a_user_adds_a_profile_or_replaces_one_of_ours(tmp_path, monkeypatch):
    (tmp_path / "acme.yaml").write_text(
        "- message: [acme_msgs/Log, dvl_msgs/DVL]\n"
        "  sensors: {twist: {velocity_frame: ned, fields: {vx: knots * 0.5}}}"
    )
    monkeypatch.setenv(profiles.VARIABLE, str(tmp_path))
    for name in ("acme_msgs/Log", "dvl_msgs/DVL"):
        log = sensor("twist", name)
        assert log.record_of(Message(knots=4), 7).linear[0] == 2.0
        assert log.settings.velocity_frame == "ned"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "cannot read"),
        ("[", "is not YAML"),
        ("[" * 600, "is not YAML"),
        ("message: a/B", "must be a list"),
        ("- role: other", "has no `message`"),
        ("- {message: B, role: other}", "package/msg/Type"),
        ("- {message: a/B, rolle: other}", "Did you mean 'role'"),
        ("- {message: a/B, role: raw}", "must be one of"),
        ("- {message: a/B}", "needs `sensors`"),
        ("- {message: a/B, sensors: {gpss: {}}}", "Did you mean 'gps'"),
        ("- {message: a/B, sensors: {gps: {fields: 3}}}", "must be a section"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_faulty_profile_is_named_with_its_fault(tmp_path, monkeypatch, text, cause):
    if text:
        (tmp_path / "own.yaml").write_text(text)
    monkeypatch.setenv(profiles.VARIABLE, str(tmp_path / "own.yaml"))
    with pytest.raises(SettingsError, match=cause) as raised:
        sensor("gps", "a/B")
    assert "own.yaml" in str(raised.value)
