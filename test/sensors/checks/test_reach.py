import pytest

from test import drivers
from test.synthetic import POSE, WHEELS, Robot, changed, run, without

ROBOT = Robot(10.0, turn=0.0)
NO_POSE = changed(ROBOT.odometry(), position=(0.0,) * 3)


@pytest.mark.parametrize(
    ("section", "stream", "wild"),
    [
        (WHEELS, NO_POSE, {"linear": (-19.0, 0.0, 0.0)}),
        (WHEELS, NO_POSE, {"angular": (0.0, 0.0, 30.0)}),
        (drivers.CAR, drivers.car(ROBOT), {"speed": 8.0}),
    ],
    ids=["speed", "yaw rate", "car"],
)
def test_a_wild_reading_after_a_silence_is_dropped_and_named(section, stream, wild):
    settings, stream = {"sensors": {"wheels": section}}, without(stream, 4.0, 5.0)
    result = run(settings, changed(stream, 5.0, 5.05, **wild))
    assert result.finding("motion_spike", "wheels")
    assert result.errors(ROBOT, 6.0).max() < run(settings, stream).errors(ROBOT, 6.0).max() + 0.1


def test_a_step_of_a_differential_pose_is_no_motion():
    poses = without(ROBOT.poses(noise=0.001), 4.0, 5.0)
    stepped = changed(poses, 5.0, position=lambda m: (m.position[0], m.position[1] + 3.0, 0.0))
    result = run({"sensors": {"camera": POSE | {"pose_mode": "differential"}}}, stepped)
    assert result.errors(ROBOT, 6.0).max() < 0.4


def test_a_speed_that_the_next_reading_confirms_is_taken():
    fast = Robot(4.0, speed=30.0, turn=0.0)
    result = run({"sensors": {"wheels": WHEELS}}, fast.odometry())
    assert result.last.velocity[0] == pytest.approx(30.0, abs=0.1)
    assert not result.troubles()
