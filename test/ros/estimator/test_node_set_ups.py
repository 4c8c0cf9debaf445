"""Nodes with settings of their own."""

import json
import math
import time
from importlib import import_module
from importlib.util import find_spec
from itertools import pairwise

import pymap3d
import pytest

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.geometry.vectors import from_euler, from_heading
from kf_estimator.messages import records
from test.ros.bench import PATIENCE_S, SECOND_NS, START_NS, Bench
from test.ros.checks import rigid
from test.ros.robot import (
    DATUM,
    RELIABLE,
    SETTINGS,
    TURN_RATE,
    Robot,
    drive,
    in_namespace,
    write_settings,
)

pytestmark = pytest.mark.ros


@pytest.fixture
def bench():
    with Bench() as bench:
        yield bench


@pytest.fixture
def start(bench, tmp_path):
    def start(settings, *arguments, **options):
        config = write_settings(tmp_path / "robot.yaml", settings)
        return bench.start(tmp_path / "log", "-p", f"config:={config}", *arguments, **options)

    return start


@pytest.mark.tf
def test_a_managed_node_beside_a_wheel_driver(bench, start, tmp_path):
    """Its IMU is upside down, which `/tf_static` only tells late."""

    def broadcast():
        pose = odom_T_map @ robot.truth(bench.now_ns)
        driven[bench.now_ns] = pose
        bench.send(records.TF, "/a/tf", [records.Transform(bench.now_ns, "odom", "foot", *pose)])

    own = {"autostart": False, "warm_start": "learned.json", "publish": {"tf": "map_to_odom"}}
    process = start(SETTINGS | own, *in_namespace("a"))
    robot, heard = Robot(bench, "a"), bench.heard(records.TF, "/a/tf")
    odom_T_map, driven = Rigid((5.0, -2.0, 0.0), from_heading(1.0)), {}
    assert robot.transition("configure")
    assert robot.transition("activate")
    robot.imu_frame = "imu_link"
    robot.restart()
    robot.imu_sign, robot.gyro_bias = -1.0, 0.004
    drive(1.0, robot)

    level, upside_down, here = from_heading(0.0), from_euler(math.pi, 0.0, 0.0), (0.0,) * 3
    links = [
        ("foot", "base_link", level),
        ("base_link", "deck", upside_down),
        ("deck", "imu_link", level),
    ]
    static = [records.Transform(0, parent, child, here, turn) for parent, child, turn in links]
    bench.send(records.TF, "/a/tf_static", static, durability="transient_local")
    robot.status("filter", lambda status: status["started"] == "false")
    robot.began_ns = bench.now_ns
    drive(20.0, robot, each_step=broadcast)
    assert robot.odometry[-1].angular[2] == pytest.approx(TURN_RATE, abs=0.005)

    def ours():
        sent = [each for message in heard for each in message if each.child_frame != "foot"]
        return sent if sent and sent[-1].stamp_ns == bench.now_ns else None

    corrections = bench.until(ours, "the last transform")
    assert {(each.frame, each.child_frame) for each in corrections} == {("map", "odom")}
    composed = rigid(corrections[-1]) @ driven[bench.now_ns]
    assert composed.position == pytest.approx(robot.odometry[-1].position, abs=0.01)

    assert robot.transition("deactivate")
    saved = json.loads((tmp_path / "learned.json").read_text())
    assert saved["datum"] == list(DATUM)
    assert robot.transition("cleanup")
    assert robot.transition("configure")
    assert f"{len(saved['calibration'])} calibration values" in process.log
    assert process.interrupt() == 0


def test_wrong_wiring_is_named_and_the_node_runs_without_tf(bench, start, tmp_path):
    (tmp_path / "learned.json").write_text("{damaged")
    sensors = {
        "wheels": {"type": "odometry", "topic": "odom", "qos": {"depth": 5}},
        "typo": {"type": "imu", "topic": "imu/date"},
        "mocap": {"type": "pose", "topic": "mocap"},
        "gps": {"type": "gps", "topic": "fix", **RELIABLE},
    }
    overrides = {"/filtered": {"publisher": {"reliability": "best_effort"}}, "/x": {"depth": 1}}
    own = {"use_sim_time": True, "warm_start": "learned.json", "qos_overrides": overrides}
    bench.clock_runs = False
    bench.publisher(records.IMU, "/imu/data")
    bench.publisher(records.POSE, "/mocap")
    bench.publisher(records.NAV_SAT_FIX, "/fix", reliability="best_effort")
    remap = ["-r", "odometry/filtered:=filtered"]
    process = start({"sensors": sensors} | own, *remap, prelude="sys.modules['tf2_msgs'] = None")
    outputs = bench.heard(records.ODOMETRY, "/filtered", "best_effort")
    stamps = iter(range(START_NS, 2 * START_NS, 100_000))

    def flood():
        for _ in range(10):
            bench.send(records.ODOMETRY, "/odom", records.Odometry(next(stamps), "odom"))

    bench.connect(records.ODOMETRY, "/odom")
    bench.until(lambda: outputs and "oldest of 5 waiting" in process.log, "a full queue", flood)
    for text in (
        "nothing is published on /clock",
        "nobody publishes /imu/date",
        "Did you mean '/imu/data'?",
        f"Set sensors.mocap.message to {records.POSE}",
        "Set sensors.gps.qos.reliability to best_effort",
        "TF is off",
        "learned.json is damaged",
        "qos_overrides./x.depth has no effect",
    ):
        bench.until(lambda: text in process.log, text)  # noqa: B023
    (publisher,) = bench.node.get_publishers_info_by_topic("/filtered")
    assert publisher.qos_profile.reliability.name == "BEST_EFFORT"
    assert process.interrupt() == 0
    assert process.log.count("TF is off") == 1
    assert (tmp_path / "learned.json").read_text() == "{damaged"


def test_output_on_each_imu_message_follows_headers_from_another_clock(bench, start):
    own = {"publish": {"on_imu": True}, "frames": {"world": "odom", "base": "body"}}
    process = start(
        {"sensors": {"imu": SETTINGS["sensors"]["imu"]}, "use_sim_time": True} | own,
        "-p",
        "use_sim_time:=false",
    )
    outputs, sent = bench.heard(records.ODOMETRY, "/odometry/filtered"), []

    bench.clock_runs = False

    def send():
        sent.append(START_NS + time.monotonic_ns() // 1000 * 1000 + 1)  # Never on the grid.
        bench.send(records.IMU, "/imu", records.Imu(sent[-1], "body", angular_velocity=(0, 0, 1.0)))

    bench.connect(records.IMU, "/imu")
    bench.until(lambda: sum(each.stamp_ns in sent for each in outputs) > 50, "outputs", send)
    bench.until(lambda: outputs[-1].stamp_ns > sent[-1] + SECOND_NS // 2, "the timer's outputs")
    assert all(a.stamp_ns < b.stamp_ns for a, b in pairwise(outputs))
    assert (outputs[-1].frame, outputs[-1].child_frame) == ("odom", "body")
    bench.until(lambda: "from the node's clock" in process.log, "a warning about the clock")
    assert process.interrupt() == 0


def test_from_ll_is_served_exactly_where_robot_localizations_own_type_exists(bench, start):
    def services():
        return dict(bench.node.get_service_names_and_types())

    process = start(SETTINGS)
    bench.until(lambda: "Active." in process.log and "/reset" in services(), "the services")
    if find_spec("robot_localization") is None:
        assert "/fromLL" not in services()
        return
    service = import_module("robot_localization.srv").FromLL
    place = service.Request().ll_point
    place.latitude, place.longitude, place.altitude = pymap3d.enu2geodetic(30.0, -40.0, 0.0, *DATUM)
    point = bench.call(service, "/fromLL", ll_point=place).map_point
    assert (point.x, point.y, point.z) == pytest.approx((30.0, -40.0, 0.0), abs=0.01)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("/**: {ros__parameters: {rat: 5, sensors: {a: {type: imu, topic: a}}}}", "mean 'rate'?"),
        ("/**: {ros__parameters: {sensors: {a: {type: imu, topic: 'a b'}}}}", "topic 'a b'"),
        ("/**: {ros__parameters: {datum: [1, 2.5, 3]}}", "-p config:=FILE"),
        ("other: {ros__parameters: {sensors: {a: {type: imu, topic: a}}}}", "node name"),
        ("ekf_filter_node: {ros__parameters: {odom0: /odom}}", "migrate"),
    ],
)
def test_a_mistake_in_a_parameter_file_ends_with_its_cause(bench, tmp_path, text, cause):
    (tmp_path / "robot.yaml").write_text(text)
    process = bench.start(tmp_path / "log", "--params-file", str(tmp_path / "robot.yaml"))
    assert process.popen.wait(PATIENCE_S) == 2, process.log
    assert cause in process.log
    assert "Traceback" not in process.log
