"""Runs a `ros2 launch` command on loopback, and fails unless odometry and diagnostics come.

With no `ros2` command, it runs the executable that the launch file would find.
"""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry

from kf_estimator.ros.demo.loopback import loopback_environment
from kf_estimator.system import extras

PATIENCE_S = 600.0
SPEED = 0.5


def without_ros2(command: list[str]) -> list[str]:
    print("There is no ros2 command, so the node is started without its launch file.")
    executable = extras.prefix() / "lib/kf_estimator/estimator_node"
    return [str(executable), "--ros-args", "-p", command[-1]]


def publishes(process: subprocess.Popen) -> bool:
    rclpy.init()
    node, estimates, reports = rclpy.create_node("probe"), [], []
    wheels = node.create_publisher(Odometry, "/odom", 10)
    node.create_subscription(Odometry, "/odometry/filtered", estimates.append, 10)
    node.create_subscription(DiagnosticArray, "/diagnostics", reports.append, 10)

    def roll() -> None:
        message = Odometry(child_frame_id="base_link")
        message.header.stamp = node.get_clock().now().to_msg()
        message.twist.twist.linear.x = SPEED
        wheels.publish(message)

    node.create_timer(0.1, roll)
    deadline_s = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline_s and process.poll() is None:
        rclpy.spin_once(node, timeout_sec=0.1)
        moving = estimates and abs(estimates[-1].twist.twist.linear.x - SPEED) < 0.1
        # Nobody publishes the IMU's topic, which the node must notice.
        keys = [pair.key for each in reports[-1:] for entry in each.status for pair in entry.values]
        if moving and "finding.no_publisher" in keys:
            return True
    return False


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--compiled", action="store_true", help="it must load its code from disk")
    parser.add_argument("command", nargs="+")
    options = parser.parse_args()
    command = options.command if shutil.which("ros2") else without_ros2(options.command)
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w+") as stream:
        os.environ.update(loopback_environment(), ROS_LOG_DIR=folder)
        process = subprocess.Popen(command, stdout=stream, stderr=stream, start_new_session=True)
        try:
            published = publishes(process)
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGINT)
        status = process.wait()
        stream.seek(0)
        print(log := stream.read())
    compiled = "compiled by Numba" in log
    as_said = compiled or log.count(extras.INSTALL) == 1
    warm = not options.compiled or (compiled and "Waiting for Numba" not in log)
    return int(not (published and status == 0 and as_said and warm and "Traceback" not in log))


if __name__ == "__main__":
    sys.exit(main())
