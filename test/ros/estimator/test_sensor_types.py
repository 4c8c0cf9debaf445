"""One node fuses the wheels, the receiver and the other types at once, over DDS."""

import math
from importlib.util import find_spec

import pytest

from kf_estimator.messages import records
from test import drivers, synthetic
from test.ros.bench import Bench
from test.ros.checks import rigid
from test.ros.robot import RELIABLE, write_settings
from test.sensors.test_aligned_pose import WORLD_T_FRAME, in_frame
from test.synthetic import Robot, merged, stamp

pytestmark = pytest.mark.tf

ROBOT = Robot(duration=8.0, heading=1.0)
FLOAT = "std_msgs/msg/Float64"


def inputs():
    """Each sensor's settings, message type and stream."""
    from std_msgs.msg import Float64

    pressure = ROBOT.stream("/p", 4.0, lambda t, _: records.FluidPressure(stamp(t), "", 121_429.0))
    speed = ROBOT.stream("/speed", 4.0, lambda t, normal: Float64(data=3.6 + 0.01 * normal()))
    head = records.Transform(0, "base_link", "head", (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))
    gyro = synthetic.changed(
        ROBOT.imu(frame="head"), angular_velocity=lambda m: (0, 0, m.angular_velocity[2] + 0.1)
    )
    pans = ROBOT.stream(
        "/tf",
        20.0,
        lambda t, _: (
            head._replace(stamp_ns=stamp(t), rotation=(0, 0, math.sin(t / 20), math.cos(t / 20))),
        ),
    )
    found = {
        "wheels": (drivers.JOINTS, records.JOINT_STATE, drivers.joints(ROBOT)),
        "velocity": (
            drivers.VELOCITY,
            records.TWIST_WITH_COVARIANCE,
            drivers.receiver_velocity(ROBOT),
        ),
        "antennas": (drivers.HEADING, records.IMU, drivers.heading(ROBOT)),
        "depth": ({"type": "depth", "topic": "/p"}, records.FLUID_PRESSURE, pressure),
        "marks": (drivers.LANDMARKS, records.POINT, drivers.landmarks(ROBOT)),
        "lidar": (
            {**synthetic.POSE, "pose_mode": "aligned"},
            records.POSE_WITH_COVARIANCE,
            in_frame(ROBOT.poses(5.0, 0.01), lambda t: WORLD_T_FRAME),
        ),
        "kmh": (
            {"type": "twist", "topic": "/speed", "message": FLOAT, "fields": {"vx": "data / 3.6"}},
            FLOAT,
            speed,
        ),
        "gyro": ({**synthetic.IMU, "axes": ["vyaw"]}, records.IMU, gyro),
        "": ({"topic": "/tf"}, records.TF, pans),
    }
    if find_spec("ackermann_msgs"):
        found["car"] = drivers.CAR, records.ACKERMANN_DRIVE, drivers.car(ROBOT)
    else:
        fields = {"speed": "point.x", "steering_angle": "point.y"}
        points = [
            (topic, at, records.Point(each.stamp_ns, "", (each.speed, each.steering_angle, 0.0)))
            for topic, at, each in drivers.car(ROBOT)
        ]
        section = drivers.CAR | {"message": records.POINT, "fields": fields}
        found["car"] = section, records.POINT, points
    return found


def test_the_node_fuses_each_type_and_broadcasts_the_aligned_frame(tmp_path):
    given = inputs()
    sensors = {name: section | RELIABLE for name, (section, *_) in given.items() if name}
    sensors["gyro"]["frame"] = "head"
    types = {section["topic"]: type_name for section, type_name, _ in given.values()}
    config = write_settings(
        tmp_path / "robot.yaml", {"model": "spatial", "rate": 4.0, "sensors": sensors}
    )
    with Bench() as bench:
        bench.now_ns = stamp(0.0)
        bench.start(tmp_path / "log", "-p", f"config:={config}", "-p", "use_sim_time:=true")
        outputs = bench.heard(records.ODOMETRY, "/odometry/filtered")
        broadcast = bench.heard(records.TF, "/tf")
        for topic, type_name in types.items():
            publisher = bench.publisher(type_name, topic)
            bench.until(lambda each=publisher: bench.subscribers(each), f"a subscriber to {topic}")
        for topic, arrival_ns, message in merged(*(stream for *_, stream in given.values())):
            if arrival_ns > bench.now_ns:
                due_ns, bench.now_ns = arrival_ns - 600_000_000, arrival_ns
                bench.until(
                    lambda at=due_ns: at < stamp(1.0) or (outputs and outputs[-1].stamp_ns > at),
                    "output",
                )
            if isinstance(message, tuple):
                bench.send(types[topic], topic, message)
            else:
                bench.publisher(types[topic], topic).publish(message)
        for name in sensors:
            status = bench.status(
                f"estimator_node: sensor {name}", lambda values: int(values["fused"]) > 10
            )
            assert int(status["rejected"]) + int(status["invalid"]) < 3, name
    last = outputs[-1]
    true = ROBOT.state(synthetic.seconds(last.stamp_ns))
    assert last.position == pytest.approx((*true[:2], -2.0), abs=0.15)
    link = [each for message in broadcast for each in message if each.child_frame == "lidar_odom"][
        -1
    ]
    at_robot = rigid(link) @ WORLD_T_FRAME.inverted() @ ROBOT.pose(ROBOT.duration)
    assert link.frame == "map"
    assert at_robot.position[:2] == pytest.approx(ROBOT.state(ROBOT.duration)[:2], abs=0.15)
