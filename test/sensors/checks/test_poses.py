import pytest

from kf_estimator.geometry.rigid import Rigid
from kf_estimator.sensors.checks.poses import OPTICAL_MOUNT
from test.synthetic import POSE, WHEELS, Robot, changed, diagonal, run, seconds

ROBOT = Robot(20.0)
ODOMETRY, POSES = ROBOT.odometry(5.0), ROBOT.poses(5.0, noise=0.005)


def drive(poses, **camera):
    return run({"sensors": {"wheels": WHEELS, "camera": POSE | camera}}, ODOMETRY, poses)


def transformed(poses, change, start=0.0):
    def part(index):
        return lambda each: change(Rigid(each.position, each.orientation))[index]

    return changed(poses, start, position=part(0), orientation=part(1))


RESTARTED = transformed(POSES, lambda pose: ROBOT.pose(10.0).inverted() @ pose, start=10.0)


@pytest.mark.parametrize("mode", ["relative", "differential"])
def test_odometry_that_restarts_at_the_origin_is_counted_on(mode):
    result = drive(RESTARTED, pose_mode=mode)
    assert result.troubles() == {("pose_restart", "camera")}
    assert seconds(result.finding("pose_restart", "camera").first_ns) == pytest.approx(10.0)
    assert result.errors(ROBOT).max() < 0.3


def test_an_absolute_pose_that_restarts_is_named_with_the_mode_that_suits_it():
    assert "differential" in drive(RESTARTED).finding("absolute_pose_restart", "camera").fix


def test_a_lap_through_the_origin_is_no_restart():
    laps = Robot(15.0, speed=2.0, turn=0.2 * 3.14159265)
    assert not run({"sensors": {"camera": POSE}}, laps.poses(1.0, noise=0.005)).troubles()


@pytest.mark.parametrize("mode", ["absolute", "relative", "differential"])
@pytest.mark.parametrize(
    "mark", [{"orientation": (0.0,) * 4}, {"pose_covariance": diagonal(*[100.0] * 6)}]
)
def test_a_null_pose_is_skipped(mode, mark):
    result = drive(changed(POSES, 8.0, 12.0, position=(0.0,) * 3, **mark), pose_mode=mode)
    assert "null" in result.finding("unusable", "camera").text
    assert result.errors(ROBOT, 8.0).max() < 0.3


def test_an_optical_frame_is_left_out_and_the_suggested_mount_puts_it_right():
    optical = Rigid.from_values((0.0, 0.0, 0.0, *OPTICAL_MOUNT))
    poses = transformed(POSES, lambda pose: optical.inverted() @ pose @ optical)
    result = drive(poses, pose_mode="relative")
    assert result.errors(ROBOT).max() < 1.0
    mount = result.finding("optical_frame", "camera").details["mount"]
    mounted = drive(poses, pose_mode="relative", mount=mount)
    assert not mounted.troubles()
    assert mounted.errors(ROBOT).max() < 0.1


def test_outliers_of_a_robot_that_stands_at_the_origin_are_no_restart():
    robot = Robot(6.0, speed=0.0, turn=0.0)
    poses = changed(robot.poses(5.0, noise=0.005), 2.0, 2.5, position=(0.6, 0.4, 0.0))
    result = run({"sensors": {"wheels": WHEELS, "camera": POSE}}, robot.odometry(), poses)
    assert ("absolute_pose_restart", "camera") not in result.troubles()
