import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.messages import records
from kf_estimator.messages.records import SECOND_NS
from kf_estimator.ros.estimator.pause import Pause


class Robot:
    def __init__(self, **more_sensors):
        sensors = {"wheels": {"type": "odometry", "topic": "wheels"}, **more_sensors}
        self.estimator = build_estimator(settings_from({"sensors": sensors}))
        self.pause, self.now_ns = Pause(self.estimator), SECOND_NS

    def drive(self, steps):
        """At 1 m/s and 10 Hz, in the node's order. Returns the last output."""
        for _ in range(steps):
            self.now_ns += SECOND_NS // 10
            wheels = records.Odometry(self.now_ns, "odom", linear=(1.0, 0.0, 0.0))
            self.estimator.receive("wheels", wheels, self.now_ns)
            if pose := self.pause.resume():
                self.estimator.set_pose(pose)
            output = self.pause.shown(self.estimator.estimate(self.now_ns))
        return output


def test_while_off_the_pose_is_held_and_dead_reckoning_goes_on_from_it():
    robot = Robot()
    before = robot.drive(11)
    assert robot.pause.switch(False) and not robot.pause.switch(False)
    held = robot.drive(30)
    assert (held.stamp_ns, held.position) == (robot.now_ns, before.position)
    assert held.velocity == (0.0, 0.0, 0.0)
    robot.pause.switch(True)
    assert robot.drive(11).position[0] == pytest.approx(2.0, abs=0.15)


def test_a_sensor_that_was_disabled_before_stays_so():
    robot = Robot(spare={"type": "twist", "topic": "spare", "enabled": False})
    for on in False, True:
        robot.pause.switch(on)
    assert [each.settings.enabled for each in robot.estimator.sensors.values()] == [True, False]
