"""What Nav2, and other nodes that knew robot_localization, ask of `estimator_node`."""

import math

import pymap3d
import pytest

from kf_estimator.geometry.vectors import NO_ROTATION, from_heading
from kf_estimator.messages import records
from test.ros.bench import SECOND_NS, Bench
from test.ros.robot import DATUM, RELIABLE, write_settings

pytestmark = pytest.mark.tf

STEP_NS = SECOND_NS // 10
WHEELS = {"type": "odometry", "topic": "wheels", **RELIABLE}


class Robot:
    def __init__(self, bench, folder, prelude="pass", **settings):
        self.bench = bench
        config = write_settings(folder / "robot.yaml", {"rate": 10.0, **settings})
        arguments = "-p", f"config:={config}", "-p", "use_sim_time:=true"
        self.process = bench.start(folder / "log", *arguments, prelude=prelude)
        self.outputs = bench.heard(records.ODOMETRY, "/odometry/filtered")

    def step(self, speed=0.0):
        self.bench.now_ns += STEP_NS
        wheels = records.Odometry(self.bench.now_ns, "odom", linear=(speed, 0.0, 0.0))
        self.bench.send(records.ODOMETRY, "/wheels", wheels)

    def drive(self, steps, speed=0.0):
        for _ in range(steps):
            self.step(speed)
            self.bench.until(lambda: self.outputs[-1].stamp_ns == self.bench.now_ns, "an output")
        return self.outputs[-1]


@pytest.fixture
def bench():
    with Bench() as bench:
        yield bench


def test_map_to_odom_waits_for_a_pose_that_comes_through_tf(bench, tmp_path):
    publish = {"wait_for_position": True, "local_odometry": True, "tf_time_offset": 0.5}
    sensors = {"wheels": WHEELS, "camera": {"type": "pose", "topic": "camera", **RELIABLE}}
    robot = Robot(bench, tmp_path, publish=publish, sensors=sensors)
    local, sent = bench.heard(records.ODOMETRY, "/odometry/local"), bench.heard(records.TF, "/tf")

    def links(child):
        return [link for each in sent for link in each if link.child_frame == child]

    def see():
        robot.step()
        arena = records.Transform(bench.now_ns, "map", "arena", (50.0, 0.0, 0.0), NO_ROTATION)
        bench.send(records.TF, "/tf", [arena])
        pose = records.Pose(bench.now_ns, "arena", (1.0, 2.0, 0.0))
        bench.send(records.POSE_WITH_COVARIANCE, "/camera", pose)

    bench.until(lambda: local and robot.outputs and links("base_link"), "outputs", robot.step)
    robot.drive(3)
    assert not links("odom")
    bench.until(lambda: links("odom") and links("odom")[-1].translation[0] > 9.0, "the map", see)
    assert links("odom")[-1].translation == pytest.approx((51.0, 2.0, 0.0), abs=0.01)
    correction, motion = next(each for each in reversed(sent) if len(each) == 2)
    assert correction.stamp_ns - motion.stamp_ns == SECOND_NS // 2
    assert local[-1].frame == "odom"
    assert local[-1].position == pytest.approx((0.0, 0.0, 0.0), abs=0.01)
    assert local[-1].pose_covariance[0] > local[0].pose_covariance[0]

    def give():
        see()
        pose = records.Pose(0, "arena", (-9.0, 0.0, 0.0), from_heading(1.0))
        bench.send(records.POSE_WITH_COVARIANCE, "/initialpose", pose)

    bench.until(lambda: "The pose is set to x 41.00" in robot.process.log, "the pose", give)


def test_robot_localizations_own_clients_are_served(bench, tmp_path):
    types = pytest.importorskip("robot_localization.srv")
    sensors = {"wheels": WHEELS, "gps": {"type": "gps", "topic": "fix"}}
    robot = Robot(bench, tmp_path, sensors=sensors)
    place = types.FromLL.Request().ll_point
    place.latitude, place.longitude, place.altitude = pymap3d.enu2geodetic(30.0, -40.0, 0.0, *DATUM)
    for _ in range(2):
        refused = bench.call(types.FromLL, "/fromLL", ll_point=place).map_point
        assert math.isnan(refused.x) and refused.y == -math.inf
    assert math.isnan(bench.call(types.ToLL, "/toLL").ll_point.latitude)
    assert robot.process.log.count("because there is no datum") == 1
    datum = types.SetDatum.Request().geo_pose
    datum.position.latitude, datum.position.longitude, datum.position.altitude = DATUM
    bench.call(types.SetDatum, "/datum", geo_pose=datum)
    point = bench.call(types.FromLL, "/fromLL", ll_point=place).map_point
    assert (point.x, point.y) == pytest.approx((30.0, -40.0), abs=0.01)
    back = bench.call(types.ToLL, "/toLL", map_point=point).ll_point
    assert math.hypot(back.latitude - place.latitude, back.longitude - place.longitude) < 1e-8

    bench.until(lambda: robot.outputs, "an output", robot.step)
    assert bench.call(types.ToggleFilterProcessing, "/toggle", on=False).status
    pose = types.SetPose.Request().pose
    pose.pose.pose.position.x = 7.0
    bench.call(types.SetPose, "/set_pose", pose=pose)
    assert robot.drive(5, speed=1.0).position == (7.0, 0.0, 0.0)
    assert bench.call(types.ToggleFilterProcessing, "/estimator_node/toggle", on=True).status
    assert robot.drive(10).position == pytest.approx((7.0, 0.0, 0.0), abs=0.1)


def test_a_waypoint_that_comes_just_before_the_first_fix_is_placed_by_it(bench, tmp_path):
    types = pytest.importorskip("robot_localization.srv")
    patient = "import kf_estimator.ros.services as s; s.LONGEST_WAIT_S = 1e3"
    robot = Robot(bench, tmp_path, patient, sensors={"gps": {"type": "gps", "topic": "fix"}})
    request = types.FromLL.Request()
    request.ll_point.latitude, request.ll_point.longitude, _ = DATUM
    client = bench.node.create_client(types.FromLL, "/fromLL")
    bench.until(client.service_is_ready, "fromLL")
    early = client.call_async(request)
    bench.status("estimator_node: filter", bool)

    def fix():
        bench.now_ns += STEP_NS
        bench.send(records.NAV_SAT_FIX, "/fix", records.NavSatFix(bench.now_ns, "", *DATUM))

    bench.until(lambda: robot.outputs, "an output", fix)
    point = bench.answer(early, "fromLL").map_point
    assert (point.x, point.y) == pytest.approx((0.0, 0.0), abs=0.01)


def test_a_managed_node_keeps_a_bond_while_it_is_active(bench, tmp_path):
    pytest.importorskip("bondpy")
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState

    robot = Robot(bench, tmp_path, autostart=False, sensors={"wheels": WHEELS})
    beats = bench.heard("bond/msg/Status", "/bond")

    def change(transition):
        wanted = Transition(id=getattr(Transition, f"TRANSITION_{transition}"))
        assert bench.call(ChangeState, "/estimator_node/change_state", transition=wanted).success

    change("CONFIGURE")
    for _ in range(2):
        change("ACTIVATE")
        bench.until(lambda: beats and beats[-1].active, "a heartbeat")
        assert beats[-1].id == "estimator_node"
        change("DEACTIVATE")
        bench.until(lambda: not beats[-1].active, "the end of the bond")
    assert robot.process.interrupt() == 0
    assert "Traceback" not in robot.process.log
