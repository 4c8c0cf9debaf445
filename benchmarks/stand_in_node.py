"""Stands in for robot_localization's `ekf_node`, which costs about as much CPU.

It receives typed messages under `EventsExecutor`, publishes at 50 Hz, and computes nothing.
"""

import sys
from typing import Any

from kf_estimator.ros.process import run_node


def _make_node() -> Any:
    import rclpy
    from nav_msgs.msg import Odometry
    from rclpy.qos import qos_profile_sensor_data
    from sensor_msgs.msg import Imu

    node, latest, output = rclpy.create_node("stand_in"), {}, Odometry()
    for kind, topic in ((Imu, "/imu"), (Odometry, "/wheels")):
        node.create_subscription(
            kind,
            topic,
            lambda message: latest.update(header=message.header),
            qos_profile_sensor_data,
        )
    publisher = node.create_publisher(Odometry, "odometry/filtered", 10)

    def publish() -> None:
        if latest:
            output.header = latest["header"]
            publisher.publish(output)

    node.create_timer(0.02, publish)
    return node


if __name__ == "__main__":
    sys.exit(run_node("stand_in_node", _make_node))
