"""What `init` makes of the topics of known drivers, and of types that it has never seen."""

import json
import math
import re
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest
from rosbags.rosbag2 import Reader, StoragePlugin, Writer

from kf_estimator.cli.main import main
from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import load_settings
from kf_estimator.errors import SettingsError
from kf_estimator.messages import profiles
from kf_estimator.messages import records as r
from test import drivers
from test.drivers import converted, header, varying
from test.synthetic import Robot, changed, stamp

ROBOT = Robot(30.0, lambda t: 2.0 + 0.6 * varying(t), lambda t: 0.05 + 0.15 * varying(1.3 * t), 1.0)
WHEELS, FIXES = (r.ODOMETRY, ROBOT.odometry()), ROBOT.gps(noise=0.05)
GPS = r.NAV_SAT_FIX, FIXES
HEADER = "std_msgs/Header header\n"
PLACE = HEADER + "float64 latitude\nfloat64 longitude\n"
FIX, SBG_VELOCITY, DVL = "acme_msgs/msg/Fix", "sbg_driver/msg/SbgGpsVel", "dvl_msgs/msg/DVL"
DEFINITIONS = {
    FIX: PLACE + "uint8 mode\nfloat32 h_accuracy\nint32 vel_e\nint32 vel_n",
    "acme_msgs/msg/Place": PLACE,
    "acme_msgs/msg/Ticks": HEADER + "int32 l\nint32 r",
    "acme_msgs/msg/BottomTrack": HEADER
    + "".join(f"float32 velocity_{axis}\nbool {axis}_velocity_valid\n" for axis in "xyz"),
    "acme_msgs/msg/Battery": "float32 voltage",
    "mavros_msgs/msg/ADSBVehicle": PLACE,
    "sbg_driver/msg/SbgGpsVelStatus": "uint8 vel_status\nuint8 vel_type",
    SBG_VELOCITY: HEADER + "SbgGpsVelStatus status\ngeometry_msgs/Vector3 velocity",
    DVL: HEADER + "geometry_msgs/Vector3 velocity\nbool velocity_valid",
}


def velocity(t):
    heading, speed = ROBOT.state(t)[2:4]
    return speed * math.cos(heading), speed * math.sin(heading)


def own(type_name, topic, make):
    """At the times of the fixes."""
    return type_name, converted(FIXES, lambda m, t: {"header": header(m[0]), **make(m, t)}, topic)


def place(fix, _):
    return {"latitude": fix.latitude, "longitude": fix.longitude}


def in_radians_and_centimetres(fix, t):
    east, north = velocity(t)
    return {
        "latitude": math.radians(fix.latitude), "longitude": math.radians(fix.longitude),
        "mode": 4 * (t > 3.0), "h_accuracy": 0.05 if t > 3.0 else 30.0,
        "vel_e": round(100 * east), "vel_n": round(100 * north),
    }  # fmt: skip


def sbg_velocity(_, t):
    east, north = velocity(t)
    status = SimpleNamespace(vel_status=0, vel_type=2)
    return {"status": status, "velocity": SimpleNamespace(x=east, y=north, z=0.0)}


def pressure(topic, value):
    return r.FLUID_PRESSURE, ROBOT.stream(
        topic, 2.0, lambda t, _: r.FluidPressure(stamp(t), "", value(t))
    )


UNKNOWN = own(FIX, "/acme", in_radians_and_centimetres)
DEAD_COMPASS = (
    r.MAGNETIC_FIELD,
    ROBOT.stream("/mag", 5.0, lambda t, _: r.MagneticField(stamp(t), "", (0.0, 0.0, 0.0))),
)


@pytest.fixture
def init(tmp_path, capsys, monkeypatch):
    """What it printed, and the sensors that it wrote."""
    monkeypatch.chdir(tmp_path)

    def init(*streams, words=()):
        if streams:
            drivers.write_bag(tmp_path / "bag", *streams, definitions=DEFINITIONS)
        assert main(["init", "bag", "--out", "robot.yaml", "--force", *words]) == 0
        said = capsys.readouterr().out
        return said, load_settings("robot.yaml").sensors if "Next:" in said else None

    return init


def replayed(tmp_path):
    assert main("replay bag --config robot.yaml --out run --no-bag --no-report".split()) == 0  # noqa: SIM905
    return json.loads((tmp_path / "run/summary.json").read_text())


def test_guessed_units_are_checked_and_the_other_guesses_keep_a_run_from_trust(init, tmp_path):
    said, sensors = init(UNKNOWN, WHEELS)
    assert sensors["gps"].fields == {
        "latitude": "latitude / deg",
        "longitude": "longitude / deg",
        "position_sigma": "h_accuracy (guess)",
        "valid": "mode != 0 (guess)",
    }
    assert sensors["twist"].fields["vx"] == "vel_e * 0.01"
    assert re.search(r"gps, on /acme: .*agrees with /odom.*guesses.*position_sigma and valid", said)
    summary = replayed(tmp_path)
    assert summary["verdict"]["level"] == "doubtful"
    assert "unchecked_guess" in {each["code"] for each in summary["findings"]}
    settings = tmp_path / "robot.yaml"
    settings.write_text(settings.read_text().replace(" (guess)", ""))
    assert "unchecked_guess" not in {each["code"] for each in replayed(tmp_path)["findings"]}


def test_with_nothing_to_check_it_by_a_unit_stays_a_guess(init):
    _, sensors = init(own("acme_msgs/msg/Place", "/acme", place))
    assert sensors["gps"].fields["latitude"] == "latitude (guess)"


def test_of_two_unknown_positions_the_receivers_is_used(init):
    _, sensors = init(*(own("acme_msgs/msg/Place", topic, place) for topic in ("/a", "/z/gnss")))
    assert [each.topic for each in sensors.values()] == ["/z/gnss"]


@pytest.mark.parametrize(
    ("stream", "why"),
    [
        (own("mavros_msgs/msg/ADSBVehicle", "/other", place), "about another vehicle"),
        (own("acme_msgs/msg/Place", "/acme/home", place), "a stored place"),
        (own("acme_msgs/msg/Place", "/acme/ins", place), "count the sensors twice"),
        (own("acme_msgs/msg/Place", "/parked", lambda *_: place(FIXES[0][2], 0)), "no usual unit"),
        ((r.NAV_SAT_FIX, ROBOT.gps(topic="/uav/global_position/global")), "autopilot's solution"),
        (pressure("/mavros/imu/diff_pressure", lambda t: 2.0 + t), "pitot"),
        (own("acme_msgs/msg/Ticks", "/base", lambda *_: {}), "needs `fields` for left_angle.*l, r"),
        (DEAD_COMPASS, "field is zero"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_is_no_usable_measurement_is_left_out_with_the_reason(init, stream, why):
    said, sensors = init(stream, GPS, WHEELS)
    assert {each.topic for each in sensors.values()} == {"/fix", "/odom"}
    assert re.search(f"{stream[1][0][0]} is left out: .*{why}", said)


def test_an_estimate_serves_only_where_no_receiver_does(init):
    battery = own("acme_msgs/msg/Battery", "/battery", lambda *_: {})
    said, sensors = init((r.NAV_SAT_FIX, ROBOT.gps(topic="/uav/global_position/global")), battery)
    assert list(sensors) == ["gps"]
    assert "for want of a receiver's own fixes" in said
    assert "/battery" not in said


def test_the_track_answers_what_depends_on_the_drivers_settings(init):
    _, sensors = init(own(SBG_VELOCITY, "/sbg/gps_vel", sbg_velocity), GPS)
    assert (sensors["twist"].velocity_frame, sensors["twist"].fields) == ("enu", {})


def test_a_dvl_with_no_transform_is_taken_to_look_down(init):
    log = own(DVL, "/a50", lambda *_: {"velocity": SimpleNamespace(x=1.0), "velocity_valid": True})
    said, sensors = init(log)
    assert sensors["twist"].mount[3] == pytest.approx(math.pi)
    assert "/tf_static lacks its frame" in said


def test_an_unknown_dvl_is_read_with_the_flag_of_each_axis_and_with_no_rates(init):
    def fields(_, t):
        flags = {f"{axis}_velocity_valid": True for axis in "xyz"}
        return {"velocity_x": ROBOT.state(t)[3], **flags}

    log = own("acme_msgs/msg/BottomTrack", "/log", fields)
    said, sensors = init(log, (r.IMU, ROBOT.imu(5.0)))
    valid = "x_velocity_valid and y_velocity_valid and z_velocity_valid (guess)"
    assert (sensors["twist"].fields["valid"], sensors["twist"].axes) == (valid, None)
    assert "never fills in" not in said


def test_a_twist_with_no_yaw_rate_gives_no_other_rate_either(init):
    def climbing(t, normal):
        return r.Twist(stamp(t), "", (ROBOT.state(t)[3] + 0.01 * normal(), 0.0, 0.3))

    _, sensors = init((r.TWIST, ROBOT.stream("/log", 5.0, climbing)), (r.IMU, ROBOT.imu(5.0)))
    assert sensors["twist"].axes == ("vx", "vy", "vz")


@pytest.mark.parametrize(
    ("first", "formula"),
    [(101.3, "* 1000"), (1013.0, "* 100"), (1.013, "* 100000"), (300.0, "* 1000 (guess)")],
)
def test_a_pressure_in_another_unit_is_converted(init, first, formula):
    _, sensors = init(pressure("/p", lambda t: first * (1.0 + 0.02 * t)), WHEELS)
    assert sensors["barometer"].type == "depth"
    assert sensors["barometer"].fields["pressure"] == f"fluid_pressure {formula}"


def test_a_users_profile_is_written_out(init, tmp_path, monkeypatch):
    (tmp_path / "acme.yaml").write_text(
        "- message: acme_msgs/Place\n"
        "  sensors: {gps: {noise: 2.0, fields: {latitude: latitude, longitude: longitude}}}"
    )
    monkeypatch.setenv(profiles.VARIABLE, "acme.yaml")
    said, sensors = init(own("acme_msgs/msg/Place", "/acme", place))
    assert (sensors["gps"].fields["latitude"], sensors["gps"].noise) == ("latitude", 2.0)
    assert "guess" not in said


@pytest.mark.parametrize(
    "stream", [DEAD_COMPASS, (r.JOINT_STATE, drivers.joints(ROBOT))], ids=["zeros", "placeholders"]
)
def test_no_replay_is_proposed_that_must_fail(init, stream):
    said, _ = init(stream)
    assert "kf-estimator replay" not in said
    assert "cannot be replayed until you edit it" in said


def test_every_line_that_it_writes_loads_once_the_placeholders_are_filled(init, tmp_path):
    init(
        UNKNOWN, WHEELS, DEAD_COMPASS, (r.IMU, ROBOT.imu()), (r.RANGE, ROBOT.ranges()),
        (r.JOINT_STATE, drivers.joints(Robot(30.0, 0.0, lambda t: 0.0 * t))),
        (r.NAV_SAT_FIX, changed(FIXES, status=-2)), (r.POINT, drivers.landmarks(ROBOT)),
        (r.IMU, drivers.heading(ROBOT)), (r.POSE_WITH_COVARIANCE, ROBOT.poses()),
        own(SBG_VELOCITY, "/sbg/gps_vel", lambda m, _: sbg_velocity(m, 0.0)),
    )  # fmt: skip
    file = tmp_path / "robot.yaml"
    text = file.read_text().replace("#| ", "").replace("# datum:", "datum:")
    file.write_text(text)
    with pytest.raises(SettingsError, match=r"is '(metres|east)', but must be a finite number"):
        load_settings(file)
    text = re.sub(r"\[\W*east\W+north\W+up\W*\]", "[1.0, 2.0, 0.0]", text)
    file.write_text(re.sub(r": \W?metres\W?\n", ": 0.5\n", text))
    settings = load_settings(file)
    assert len(build_estimator(settings).sensors) == 12
    assert settings.datum and settings.sensors["fix"].accept_unknown_status


@pytest.fixture
def humble_bag(tmp_path):
    """SQLite with no definitions. Its package's files are returned, as they are installed."""
    source = drivers.write_bag(
        tmp_path / "jazzy", own(SBG_VELOCITY, "/vel", sbg_velocity), GPS, definitions=DEFINITIONS
    )
    with (
        Reader(source) as reader,
        Writer(tmp_path / "bag", version=8, storage_plugin=StoragePlugin.SQLITE3) as writer,
    ):
        links = {
            each.id: writer.add_connection(each.topic, each.msgtype, msgdef="x", rihs01="RIHS01_0")
            for each in reader.connections
        }
        for connection, arrival_ns, data in reader.messages():
            writer.write(links[connection.id], arrival_ns, data)
    with closing(sqlite3.connect(next((tmp_path / "bag").glob("*.db3")))) as database:
        database.executescript("DROP TABLE message_definitions")
    for name, text in DEFINITIONS.items():
        file = tmp_path / "install/share" / f"{name}.msg"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
    return tmp_path / "install/share/sbg_driver/msg"


@pytest.mark.parametrize("source", ["workspace", "folder", "file"])
def test_a_bag_with_no_definitions_takes_them_from_files(init, humble_bag, monkeypatch, source):
    said, sensors = init()
    assert re.search(r"/vel is left out: the bag does not define .*SbgGpsVel.*--msg", said)
    assert list(sensors) == ["gps"]
    words = {"folder": ["--msg", "install"], "file": ["--msg", str(humble_bag / "SbgGpsVel.msg")]}
    if source == "workspace":
        monkeypatch.setenv("AMENT_PREFIX_PATH", str(humble_bag.parents[2]))
    said, sensors = init(words=words.get(source, []))
    assert sensors["twist"].message == SBG_VELOCITY
    assert main([*said.splitlines()[-1].split()[1:], "--no-bag", "--no-report"]) == 0


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (None, "SbgGpsVelStatus, a part of the type of /vel"),
        ("uint8 [", "SbgGpsVelStatus.msg cannot be read"),
        ("float64[9] other", "do not fit the definition"),
    ],
)
def test_a_definition_that_is_missing_or_wrong_is_named(init, humble_bag, text, why):
    file = humble_bag / "SbgGpsVelStatus.msg"
    file.write_text(text) if text else file.unlink()
    assert why in init(words=["--msg", "install"])[0]
