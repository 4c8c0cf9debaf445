"""Steers a scenario's robot along its path on the estimator's output, and stops when it is lost."""

from geometry_msgs.msg import Twist
from rclpy.node import Node

from kf_estimator.config.outputs import LOST_TOPIC, ODOMETRY_TOPIC
from kf_estimator.errors import SettingsError
from kf_estimator.messages import records
from kf_estimator.messages.cdr import decoder
from kf_estimator.ros.endpoints import Endpoints, qos_profile
from kf_estimator.simulation.follower import STOP, Follower
from kf_estimator.simulation.registry import scenario_named
from kf_estimator.simulation.scenario import COMMAND_TOPIC, COMMAND_TYPE


class FollowerNode(Node):
    """It sends one command for each estimate. If those stop, the robot's own timeout stops it."""

    def __init__(self) -> None:
        super().__init__("follower_node")
        scenario = scenario_named(self.declare_parameter("scenario", "mower").value)
        if scenario.course is None:
            raise SettingsError(f"{scenario.name} steers itself, and has no path to follow.")
        self._follower, self._lost = Follower(scenario.course.path), True
        endpoints, self._decode = Endpoints(self), decoder(records.ODOMETRY)
        self._outlet = endpoints.outlet(COMMAND_TYPE, COMMAND_TOPIC)
        self._flags = endpoints.queue(records.BOOL, LOST_TOPIC, qos_profile(1), raw=False)
        endpoints.queue(records.ODOMETRY, ODOMETRY_TOPIC, qos_profile(1), on_message=self._steer)

    def _steer(self, data: bytes) -> None:
        for flag, _ in self._flags.take():
            self._lost = flag.data
        odometry, twist = self._decode(data), Twist()
        twist.linear.x, twist.angular.z = (
            STOP if self._lost else self._follower.command(odometry.position, odometry.orientation)
        )
        self._outlet.send(twist)
