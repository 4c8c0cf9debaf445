import math

import pymap3d
import pytest

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.messages import records
from test.synthetic import DATUM, GPS, IMU, WHEELS, Robot, changed, delayed, run, seconds, stamp

GYRO = {**IMU, "axes": ["vyaw"]}


def joint(values, duration, parent="base_link", child="head", rate=20):
    """`/tf` for a link whose x, y, z, roll, pitch and yaw are a function of time."""
    times = [k / rate for k in range(round(duration * rate) + 2)]
    links = [
        records.Transform(stamp(t), parent, child, *Rigid.from_values(values(t))) for t in times
    ]
    return [(records.TF_TOPIC, link.stamp_ns - 1, (link,)) for link in links]


def pan(t):
    return 0.0, 0.0, 0.0, 0.0, 0.0, math.sin(0.5 * t)


def panning_gyro(robot):
    def rates(message):
        x, y, z = message.angular_velocity
        return x, y, z + 0.5 * math.cos(0.5 * seconds(message.stamp_ns))

    return changed(robot.imu(frame="head"), angular_velocity=rates)


@pytest.mark.parametrize("tf_delay", [0.0, 0.2])
def test_a_gyro_on_a_panning_head_gives_the_turn_of_the_base(tf_delay):
    robot = Robot(duration=9.4)  # It ends with the head turned fully.
    tf = [(records.TF_TOPIC, stamp(-1.0), ()), *delayed(joint(pan, robot.duration), tf_delay)]
    settings = {"sensors": {"wheels": {**WHEELS, "axes": ["vx", "vy"]}, "imu": GYRO}}
    result = run(settings, robot.odometry(), panning_gyro(robot), tf)
    assert result.heading_error(robot) < 0.05
    assert sum(each.sensor == "imu" for each in result.outcomes) == len(robot.imu())
    assert ("frame_missing", "imu") not in result.troubles()


def test_an_antenna_on_a_boom_that_extends_leaves_the_base_where_it_is():
    robot = Robot(duration=20.0)

    def boom(t):
        return 0.1 * t, 0.5, 0.0, 0.0, 0.0, 0.0

    def fix(t):
        place = pymap3d.enu2geodetic(*robot.pose(t, boom(t)).position, *DATUM)
        return records.NavSatFix(
            stamp(t), "head", *map(float, place), (1e-4, 0, 0, 0) * 2 + (1e-4,)
        )

    fixes = delayed([("/fix", stamp(k / 4), fix(k / 4)) for k in range(80)], 0.3)
    settings = {"datum": DATUM, "sensors": {"wheels": WHEELS, "gps": GPS}}
    result = run(settings, robot.odometry(), fixes, joint(boom, robot.duration))
    assert result.rmse(robot) < 0.1


def test_readings_go_on_when_the_joint_is_no_longer_broadcast():
    robot = Robot(duration=6.0)
    result = run({"sensors": {"imu": GYRO}}, panning_gyro(robot), joint(pan, 2.0))
    assert seconds(result.estimates[-1].stamp_ns) > 5.0


def test_a_frame_that_the_robot_moves_in_is_no_mount():
    robot = Robot(duration=7.0)
    odometry = joint(lambda t: (t, 0, 0, 0, 0, 1.0), robot.duration, "odom", "base_link")
    result = run({"sensors": {"imu": GYRO}}, robot.imu(frame="odom"), odometry)
    assert result.estimator.sensors["imu"].mount == Rigid()
    assert ("frame_missing", "imu") in result.troubles()
