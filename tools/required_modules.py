"""Prints the pytest options that make a missing extra a failure, and ROS where it can be had."""

import os
from importlib import metadata

from build_tf2_msgs import has_toolchain
from packaging.requirements import Requirement


def platform_has_wheels() -> bool:
    """Whether the marker that setup.py puts on the ROS wheels holds here."""
    requirements = map(Requirement, metadata.requires("kf_estimator") or [])
    return any(
        requirement.name == "ros-rclpy" and requirement.marker.evaluate({"extra": "ros"})
        for requirement in requirements
    )


if __name__ == "__main__":
    print("--require=extras")
    sourced = "ROS_DISTRO" in os.environ
    if sourced or platform_has_wheels():
        print("--require=rclpy")
        if sourced or has_toolchain():
            print("--require=tf2_msgs")
