"""What a node that runs for months meets: overload, full queues, pauses and an older ROS."""

import signal
import time
from itertools import count, pairwise

import pytest
import yaml

from kf_estimator.messages import records
from test.ros.bench import SECOND_NS, Bench
from test.ros.robot import DATUM, RELIABLE, SETTINGS, Robot, drive, in_namespace, write_settings

pytestmark = pytest.mark.ros

AS_ON_HUMBLE = (
    "import rclpy.subscription as s; sys.modules['rclpy.experimental'] = None; "
    "hasattr(s.Subscription, 'get_publisher_count') and delattr(s.Subscription, "
    "'get_publisher_count')"
)
"""Takes away what Humble's rclpy lacks."""
SLACK = 2.5
"""The bounds of `benchmarks/overload.py` are widened by this, for a machine that is busy."""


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


def test_an_overloaded_node_warns_keeps_publishing_and_stops_when_asked(bench, start):
    sensors = {"imu": {"type": "imu", "topic": "imu"}, "gps": {"type": "gps", "topic": "fix"}}
    settings = {"model": "inertial", "backend": "ukf", "sensors": sensors}
    process = start(settings, prelude="sys.modules['numba'] = None")
    outputs, ages_s, turns = bench.heard(records.ODOMETRY, "/odometry/filtered"), [], count()
    bench.clock_runs = False

    def feed():
        now_ns, turn = time.time_ns(), next(turns)
        ages_s.extend((now_ns - each.stamp_ns) * 1e-9 for each in outputs[len(ages_s) :])
        for k in range(5):
            rate, force = (
                (0.0, 1e-3 * k, 1e-3 * (turn % 7)),
                (1e-2 * k, 0.0, 9.8 + 1e-2 * (turn % 5)),
            )
            imu = records.Imu(now_ns + k, "", angular_velocity=rate, linear_acceleration=force)
            bench.send(records.IMU, "/imu", imu)
        if turn % 100 == 0:
            bench.send(records.NAV_SAT_FIX, "/fix", records.NavSatFix(now_ns, "", *DATUM))

    bench.connect(records.IMU, "/imu")
    began_s = time.monotonic()
    bench.until(lambda: "overloaded" in process.log, "a warning", feed)
    assert time.monotonic() - began_s < 2.0 * SLACK
    bench.until(lambda: time.monotonic() - began_s > 4.0 and len(ages_s) > 8, "outputs", feed)
    assert max(ages_s) < SLACK
    assert max(b.stamp_ns - a.stamp_ns for a, b in pairwise(outputs)) < SLACK * SECOND_NS
    asked_s = time.monotonic()
    process.popen.send_signal(signal.SIGINT)
    bench.until(lambda: process.popen.poll() is not None, "the end", feed)
    assert time.monotonic() - asked_s < 2.0 * SLACK
    assert process.popen.returncode == 0
    assert "cable" not in process.log, process.log
    assert process.log.count("Numba is not installed") == 1
    assert "kf-estimator doctor" in process.log


@pytest.mark.parametrize(("prelude", "on_imu"), [(AS_ON_HUMBLE, False), ("pass", True)])
def test_with_humbles_rclpy_or_on_imu_there_are_findings_and_waiting_leaves_nothing_behind(
    bench, start, prelude, on_imu
):
    census = (
        "import gc, signal; signal.signal(signal.SIGUSR1, lambda *_: "
        "(gc.collect(), print('objects', len(gc.get_objects()), flush=True))); "
        "import kf_estimator.ros.process as p; p.STOP_CHECK_S = 0.0005"
    )
    sensors = {"imu": {"type": "imu", "topic": "imu", **RELIABLE}}
    bench.publisher(records.IMU, "/imu", reliability="best_effort")
    settings = {"sensors": sensors, "publish": {"on_imu": on_imu}}
    process = start(settings, prelude=f"{prelude}; {census}")

    def objects():
        bench.status("estimator_node: sensor imu", lambda status: "finding.wrong_qos" in status)
        before = process.log.count("objects")
        process.popen.send_signal(signal.SIGUSR1)
        bench.until(lambda: process.log.count("objects") > before, "a count")
        return int(process.log.rpartition("objects")[2].split()[0])

    first = objects()
    assert objects() - first < 100


def test_a_depth_that_dds_cannot_keep_is_limited_with_a_warning(bench, start):
    qos = {"depth": 20_000, "reliability": "reliable"}
    sensors = {"wheels": {"type": "odometry", "topic": "odom", "qos": qos}}
    overrides = {"/set_pose": {"subscription": {"depth": 9000}}}
    process = start({"sensors": sensors, "qos_overrides": overrides})
    bench.connect(records.ODOMETRY, "/odom")
    bench.until(lambda: "Active." in process.log, "the node")
    assert "a depth of 20000 is limited to 5000" in process.log
    assert "a depth of 9000 is limited to 5000" in process.log


def test_a_queue_at_that_limit_keeps_the_newest_and_is_seen_to_be_full(bench):
    from kf_estimator.ros.endpoints import Endpoints, qos_profile

    queue = bench.enter_context(Endpoints(bench.node)).queue(
        records.CLOCK, "/flood", qos_profile(20_000), raw=False
    )
    bench.connect(records.CLOCK, "/flood")
    for stamp_ns in range(6000):
        bench.send(records.CLOCK, "/flood", stamp_ns)
    taken = queue.take()
    assert len(taken) == queue.depth
    assert taken[-1][0].clock.nanosec == 5999


@pytest.mark.parametrize("flag", ["--params-file", "config"])
def test_a_dump_of_the_parameters_loads_again(bench, start, tmp_path, flag):
    from rcl_interfaces.srv import GetParameters, ListParameters
    from rclpy.parameter import parameter_value_to_python

    def dumped(node):
        names = sorted(bench.call(ListParameters, f"{node}/list_parameters").result.names)
        values = bench.call(GetParameters, f"{node}/get_parameters", names=names).values
        return dict(zip(names, map(parameter_value_to_python, values)))

    gps = {"type": "gps", "topic": "fix", "axes": ["x", "y"]}
    settings = SETTINGS | {
        "sensors": {"gps": gps},
        "warm_start": "learned.json",
        "autostart": False,
    }
    home = f"import os; os.environ['HOME'] = {str(tmp_path)!r}"
    start(settings, "-p", "config:=~/robot.yaml", "-r", "__ns:=/a", prelude=home)
    first, dump = dumped("/a/estimator_node"), tmp_path / "elsewhere" / "dump.yaml"
    dump.parent.mkdir()
    dump.write_text(yaml.dump({"/b/estimator_node": {"ros__parameters": first}}))
    (tmp_path / "robot.yaml").unlink()
    arguments = ["-p", f"config:={dump}"] if flag == "config" else [flag, str(dump)]
    process = bench.start(tmp_path / "second", *arguments, "-r", "__ns:=/b")
    bench.until(lambda: "waiting to be" in process.log or process.popen.poll(), "the second node")
    assert process.popen.poll() is None, process.log
    assert dumped("/b/estimator_node") | {"config": ""} == first | {"config": ""}


def test_a_deactivation_is_no_gap_in_the_sensors(bench, start):
    process = start(SETTINGS, *in_namespace("a"))
    robot = Robot(bench, "a").restart()
    drive(3.0, robot)
    assert robot.transition("deactivate")
    bench.until(lambda: not bench.node.count_subscribers("/a/odom"), "no subscriber")
    bench.now_ns += 20 * SECOND_NS
    bench.until(lambda: True, "")
    assert robot.transition("activate")
    assert robot.status("sensor wheels")["state"] == "ok"
    robot.connect()
    drive(3.0, robot)
    assert not [key for key in robot.status("sensor wheels") if "gaps" in key or "stale" in key]
    assert "silent" not in process.log


def test_a_publisher_is_missed_only_once_it_has_had_the_time_to_come_back(bench, start):
    """A simulation or a bag that ends takes its publishers away just before the node is stopped."""
    from kf_estimator.ros.estimator.supervision import DISCOVERY_S

    bench.publisher(records.ODOMETRY, "/odom")
    sensors = {"wheels": SETTINGS["sensors"]["wheels"], "imu": {"type": "imu", "topic": "imu"}}
    process = start({"sensors": sensors})
    bench.until(lambda: "nobody publishes /imu" in process.log, "the end of discovery")
    dropped_s = time.monotonic()
    bench.drop("/odom")
    bench.until(lambda: "nobody publishes /odom" in process.log, "the warning")
    assert time.monotonic() - dropped_s > DISCOVERY_S


def test_a_stall_of_the_node_is_not_blamed_on_a_sensor(bench, start):
    """The IMU's queue overflows, so what is left of it begins long after the wheels' backlog."""
    imu = {"type": "imu", "topic": "imu", "axes": ["vyaw"], "qos": {"depth": 5}}
    process = start(SETTINGS | {"sensors": {"imu": imu, "wheels": SETTINGS["sensors"]["wheels"]}})
    outputs, turns = bench.heard(records.ODOMETRY, "/odometry/filtered"), count()

    def feed_for(seconds):
        def feed():
            now_ns, turning = time.time_ns(), (0.0, 0.0, 1e-3 * (next(turns) % 7))
            bench.send(records.IMU, "/imu", records.Imu(now_ns, "", angular_velocity=turning))
            bench.send(records.ODOMETRY, "/odom", records.Odometry(now_ns, "odom", angular=turning))
            time.sleep(0.02)

        end_s = time.monotonic() + seconds
        bench.until(lambda: outputs and time.monotonic() > end_s, "outputs", feed)

    feed_for(0.0)
    feed_for(1.5)
    process.popen.send_signal(signal.SIGSTOP)
    feed_for(4.5)
    process.popen.send_signal(signal.SIGCONT)
    feed_for(1.5)
    assert "oldest of 5 waiting" in process.log
    assert "cable" not in process.log, process.log
