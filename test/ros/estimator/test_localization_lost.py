"""A Nav2 user's robot, with wheels, a gyro and a 2 Hz map pose, 3.6 m from the map's origin."""

import math
import signal
import time

import pytest

from kf_estimator.geometry.vectors import from_heading, to_euler
from kf_estimator.messages import records
from test.ros.bench import SECOND_NS, Bench
from test.ros.robot import RELIABLE, write_settings
from test.synthetic import diagonal

pytestmark = pytest.mark.tf

STEP_NS, POSE_STEP_NS = SECOND_NS // 50, SECOND_NS // 2
SPEED, HEADING, START = 0.5, 2.0, (3.0, 2.0)
SENSORS = {
    "wheels": {"type": "odometry", "topic": "odom", **RELIABLE},
    "gyro": {"type": "imu", "topic": "imu", **RELIABLE},
    "amcl": {"type": "pose", "topic": "amcl_pose", **RELIABLE},
}
TYPES = {"imu": records.IMU, "odom": records.ODOMETRY, "amcl_pose": records.POSE_WITH_COVARIANCE}
FILTER = "estimator_node: filter"
PATIENT = "import kf_estimator.ros.estimator.outputs.lock as lock; lock.VALID_S = 1e3"
"""On a busy machine the node does fall behind. That has a test of its own."""
POISON = 1234.5
FAILS_ON_POISON = f"""
from kf_estimator.health.monitor import Monitor
read = Monitor.read
def fail(self, log):
    read(self, log)
    assert all(getattr(o.message, "position", [0])[0] != {POISON} for o in log.outcomes), "a bug"
Monitor.read = fail
"""


class Robot:
    def __init__(self, bench, folder, sensors=SENSORS, prelude=PATIENT, **settings):
        self.bench, self.began_ns = bench, bench.now_ns
        config = write_settings(
            folder / "robot.yaml", {"rate": 50.0, "sensors": sensors} | settings
        )
        arguments = "-p", f"config:={config}", "-p", "use_sim_time:=true"
        self.process = bench.start(folder / "log", *arguments, prelude=prelude)
        self.outputs = bench.heard(records.ODOMETRY, "/odometry/filtered")
        self.flags = bench.heard(records.BOOL, "/localization_lost")
        self.transforms = bench.heard(records.TF, "/tf")
        self.topics = [each["topic"] for each in sensors.values()]

    def connect(self):
        for topic in self.topics:
            self.bench.connect(TYPES[topic], f"/{topic}")
        heard = self.outputs, self.flags, self.transforms
        self.bench.until(lambda: all(heard), "each output", lambda: self.step("imu", "odom"))
        return self

    def place(self, stamp_ns):
        distance = SPEED * (stamp_ns - self.began_ns) * 1e-9
        return START[0] + distance * math.cos(HEADING), START[1] + distance * math.sin(HEADING), 0.0

    def step(self, *topics, **wheels):
        self.bench.now_ns = now_ns = self.bench.now_ns + STEP_NS
        pose = self.place(now_ns), from_heading(HEADING), diagonal(*[0.05] * 3, *[0.02] * 3)
        readings = {
            "imu": records.Imu(now_ns, "", orientation_covariance=records.ABSENT_3X3),
            "odom": records.Odometry(now_ns, "odom", linear=(SPEED, 0.0, 0.0), **wheels),
            "amcl_pose": records.Pose(now_ns, "map", *pose),
        }
        for topic in topics:
            if topic != "amcl_pose" or now_ns % POSE_STEP_NS == 0:
                self.bench.send(TYPES[topic], f"/{topic}", readings[topic])

    def drive(self, seconds, *topics):
        """Returns the values that `localization_lost` had meanwhile."""
        bench, count = self.bench, len(self.flags)
        for _ in range(round(seconds * SECOND_NS / STEP_NS)):
            self.step(*topics)
            bench.until(lambda: self.outputs[-1].stamp_ns == bench.now_ns, "an output")
        return {flag.data for flag in self.flags[count:]}

    def becomes(self, lost):
        """With time standing still."""
        count = len(self.flags)
        self.bench.until(lambda: self.flags[count:] and self.flags[-1].data == lost, f"lost={lost}")

    def links(self, child):
        return [link for each in self.transforms for link in each if link.child_frame == child]

    def worst_sigmas(self):
        def sigmas(output):
            errors = (
                *(a - b for a, b in zip(output.position[:2], self.place(output.stamp_ns))),
                math.remainder(to_euler(output.orientation)[2] - HEADING, math.tau),
                output.linear[0] - SPEED,
            )
            variances = *(output.pose_covariance[k] for k in (0, 7, 35)), output.twist_covariance[0]
            return max(abs(error) / math.sqrt(each) for error, each in zip(errors, variances))

        return max(map(sigmas, self.outputs))


@pytest.fixture
def bench():
    with Bench() as bench:
        yield bench


def test_it_is_lost_before_a_pose_after_a_reset_and_when_the_sensors_stop(bench, tmp_path):
    from std_srvs.srv import Empty

    robot = Robot(bench, tmp_path).connect()
    robot.drive(0.5, "imu", "odom")
    assert all(flag.data for flag in robot.flags)
    assert robot.links("base_link") and not robot.links("odom")
    status = bench.status(FILTER, bool)
    assert (status["position_known"], status["localization_lost"]) == ("false", "true")
    assert status["message"] == "Localization is lost: the position is unknown."

    robot.drive(0.6, *TYPES)
    robot.becomes(False)
    assert robot.drive(2.0, *TYPES) == {False}

    bench.call(Empty, "/reset")
    robot.becomes(True)
    count = len(robot.links("odom"))
    assert robot.drive(0.1, "imu") | robot.drive(0.3, "imu", "odom") == {True}
    assert len(robot.links("odom")) == count > 0
    robot.drive(0.6, *TYPES)
    robot.becomes(False)
    assert robot.worst_sigmas() < 4.0

    robot.drive(0.24)
    robot.becomes(True)
    status = bench.status(FILTER, lambda status: status["level"] == 2)
    assert status["lost_reason"] == "no usable readings come from wheels, amcl and gyro"
    assert bench.status("estimator_node: sensor wheels", bool)["state"] == "stale"
    robot.drive(0.1, *TYPES)
    robot.becomes(False)


def test_it_is_sent_by_a_node_that_is_not_configured(bench, tmp_path):
    robot = Robot(bench, tmp_path, autostart=False)
    bench.until(lambda: robot.flags, "the first flag")
    times_s = []
    for _ in range(8):
        robot.becomes(True)
        times_s.append(time.monotonic())
    assert min(b - a for a, b in zip(times_s, times_s[3:])) < 0.3  # A busy machine delays some.


def test_a_node_that_is_stuck_says_so_while_it_is(bench, tmp_path):
    stalls = "import signal, time; signal.signal(signal.SIGUSR1, lambda *_: time.sleep(1e3))"
    robot = Robot(bench, tmp_path, {"wheels": SENSORS["wheels"]}, stalls).connect()
    robot.becomes(False)
    robot.process.popen.send_signal(signal.SIGUSR1)
    bench.until(lambda: [flag.data for flag in robot.flags[-10:]] == [True] * 10, "the flag")


@pytest.mark.parametrize(
    ("names", "log_s"),
    [(("wheels", "gyro"), 0.0), (tuple(SENSORS), 1e9)],
    ids=["alone, in a cycle", "on a map, between cycles"],
)
def test_an_internal_error_moves_neither_the_pose_nor_the_odom_frame(bench, tmp_path, names, log_s):
    reads = f"import kf_estimator.ros.estimator.cycle as cycle; cycle.LOG_S = {log_s}"
    prelude = f"{PATIENT}; {reads}; exec({FAILS_ON_POISON!r})"
    robot = Robot(bench, tmp_path, {name: SENSORS[name] for name in names}, prelude).connect()
    robot.drive(1.5, *robot.topics)
    before, odom_before = robot.outputs[-1], robot.links("base_link")[-1]
    robot.step("odom", position=(POISON, 0.0, 0.0))
    bench.until(lambda: "a bug" in robot.process.log, "the error")
    robot.drive(0.5, "imu", "odom")
    robot.becomes(False)

    after, (correction, odom_after) = robot.outputs[-1], robot.transforms[-1]
    assert bench.status(FILTER, bool)["restarts"] == "1"
    assert correction.child_frame == "odom"
    assert after.pose_covariance[0] < 0.1
    assert to_euler(after.orientation) == pytest.approx(to_euler(before.orientation), abs=0.01)
    for a, b, distance in (
        (before, after, math.dist(before.position, after.position)),
        (odom_before, odom_after, math.dist(odom_before.translation, odom_after.translation)),
    ):
        assert distance == pytest.approx(SPEED * (b.stamp_ns - a.stamp_ns) * 1e-9, abs=0.005)
