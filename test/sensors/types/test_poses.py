"""The three pose modes on each sensor that has them, and twists under a mount."""

import numpy as np
import pytest

from test.fusion.flight import ASKEW, MEASURED, circling, roaming, settings, standing, start_of
from test.synthetic import changed, diagonal, run

POSE_AXES = ["x", "y", "z", "roll", "pitch", "yaw"]
ELSEWHERE = (30.0, -20.0, 4.0, 0.3, -0.2, 2.5)
MOUNTED = {"mount": list(ASKEW)} | MEASURED


@pytest.mark.parametrize("model", ["spatial", "inertial"])
@pytest.mark.parametrize("name", ["pose", "odometry"])
@pytest.mark.parametrize("mode", ["absolute", "relative", "differential"])
def test_a_mounted_pose_gives_the_path_of_the_base(model, name, mode):
    """Only an absolute pose is in the world's frame, and only it needs no start."""
    flight = roaming(5.0)
    sensors = settings(model, "imu", **{name: MOUNTED | {"axes": POSE_AXES, "pose_mode": mode}})
    if mode == "absolute":
        result = run(sensors, flight.imu(), getattr(flight, name)(mount=ASKEW))
    else:
        poses = getattr(flight, name)(mount=ASKEW, origin=ELSEWHERE)
        result = run(sensors | start_of(flight), flight.imu(), poses)
    flight.assert_followed(result, 1.0, position=0.4 if mode == "differential" else 0.1)
    flight.assert_followed(result, 1.0, attitude=0.05)


@pytest.mark.parametrize("mode", ["relative", "differential"])
def test_with_no_start_the_first_pose_is_the_origin(mode):
    flight, mount = circling(5.0), (0.5, 0.2, 0.3, 0.0, 0.0, 1.0)
    sensors = settings("planar", pose={"pose_mode": mode, "mount": list(mount)})
    result = run(sensors, flight.pose(mount=mount, origin=ELSEWHERE))
    flight.assert_followed(result, 1.0, position=0.3, heading=0.04)


@pytest.mark.parametrize(
    ("mode", "turned"), [("absolute", 0), ("relative", 2), ("differential", 2)]
)
def test_an_imu_s_orientation_counts_from_east_or_from_the_start(mode, turned):
    flight = roaming(4.0, heading=2.0)
    imu = MOUNTED | {"axes": POSE_AXES[3:], "pose_mode": mode}
    result = run(settings("spatial", imu=imu), flight.imu(mount=ASKEW, oriented=True))
    roaming(heading=2.0 - turned).assert_followed(result, 1.0, attitude=0.08)


@pytest.mark.parametrize("mode", ["relative", "differential"])
def test_the_covariance_of_a_pose_turns_with_its_frame(mode):
    """The robot faces along the frame's y axis, so the frame's poor x is the robot's side."""
    poses = standing(duration=3.0).pose(origin=(0, 0, 0, 0, 0, np.pi / 2))
    poses = changed(poses, pose_covariance=diagonal(1.0, 0.01, 0.01, 0.003, 0.003, 0.003))
    estimate = run(settings("planar", pose={"pose_mode": mode}), poses).last
    assert estimate.twist_covariance[1, 1] > 3.0 * estimate.twist_covariance[0, 0]


@pytest.mark.parametrize("model", ["spatial", "inertial"])
def test_a_mounted_twist_gives_the_twist_of_the_base(model):
    flight = roaming(5.0)
    sensors = settings(model, "imu", twist=MOUNTED) | start_of(flight)
    result = run(sensors, flight.imu(), flight.twist(mount=ASKEW))
    flight.assert_followed(result, 1.0, velocity=0.1, rate=0.02, position=0.2)


def test_a_twist_from_beside_the_base_is_no_side_slip():
    flight, mount = circling(4.0), (1.5, -0.8, 0.3, np.pi, 0.0, 1.0)
    result = run(settings("planar", twist={"mount": list(mount)}), flight.twist(mount=mount))
    flight.assert_followed(result, 1.0, velocity=0.08, rate=0.02, position=0.15)
