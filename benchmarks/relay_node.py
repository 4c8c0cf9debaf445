"""Answers each IMU message with an `Odometry` of its stamp: the least latency that Python has."""

from contextlib import suppress

import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu

if __name__ == "__main__":
    rclpy.init()
    node, output = rclpy.create_node("relay"), Odometry()
    publisher = node.create_publisher(Odometry, "odometry/filtered", 100)

    def answer(message: Imu) -> None:
        output.header = message.header
        publisher.publish(output)

    node.create_subscription(Imu, "/imu", answer, qos_profile_sensor_data)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
