from types import SimpleNamespace

import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.health.monitor import Monitor
from kf_estimator.messages import records
from kf_estimator.messages.records import SECOND_NS

WHEELS = {"type": "twist", "topic": "wheels", "axes": ["vx"], "velocity_noise": 0.5}


class Robot:
    def __init__(self, **options):
        command = {"type": "command", "topic": "cmd_vel", **options}
        settings = settings_from({"sensors": {"wheels": WHEELS, "command": command}})
        self.estimator, self.now_ns = build_estimator(settings), SECOND_NS
        self.monitor = Monitor(self.estimator)

    def drive(self, seconds, command=None, wheels=None):
        for _ in range(round(10 * seconds)):
            self.now_ns += SECOND_NS // 10
            for topic, speed in ("wheels", wheels), ("cmd_vel", command):
                if speed is not None:
                    self.estimator.receive(topic, self._message(topic, speed), self.now_ns)
            self.monitor.read(self.estimator.take_log())
        return self.estimator.estimate(self.now_ns)

    def _message(self, topic, speed):
        if topic == "wheels":
            return records.Twist(self.now_ns, "", (speed, 0.0, 0.0))
        vectors = (SimpleNamespace(x=x, y=0.0, z=0.0) for x in (speed, 0.0))
        return SimpleNamespace(**dict(zip(("linear", "angular"), vectors)))  # It has no stamp.


def test_a_command_carries_the_motion_while_no_sensor_does():
    robot = Robot()
    robot.drive(1.0, command=0.0, wheels=0.0)
    estimate = robot.drive(10.0, command=1.0)
    assert estimate.velocity[0] == pytest.approx(1.0, abs=0.02)
    assert estimate.position[0] == pytest.approx(10.0, abs=0.6)
    assert estimate.pose_covariance[0, 0] > 0.5**2


def test_a_blocked_robot_is_not_moved_by_its_commands():
    assert Robot().drive(5.0, command=1.0, wheels=0.0).position[0] == pytest.approx(0.0, abs=0.01)


def test_the_motion_follows_within_its_limits():
    robot = Robot(acceleration_limits=[0.2] * 6, deceleration_limits=[0.1] * 6)
    assert robot.drive(5.0, command=3.0).velocity[0] == pytest.approx(1.0, abs=0.15)
    assert robot.drive(5.0, command=0.0).velocity[0] == pytest.approx(0.6, abs=0.15)


def test_commands_may_come_and_go_without_a_finding():
    robot = Robot()
    for command in None, 0.0, None:
        robot.drive(8.0, command, wheels=0.0)
        assert not [each for each in robot.monitor.findings() if each.sensor == "command"]
