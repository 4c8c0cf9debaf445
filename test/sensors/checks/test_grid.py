import numpy as np
import pytest

from test.synthetic import DATUM, GPS, IMU, POSE, RANGES, WHEELS, Robot, changed, run

ROBOT = Robot(30.0, speed=0.6)
KINDS = {
    "fix": (GPS, ROBOT.gps(5.0, noise=0.02), {"latitude": 1e-5, "longitude": 1e-5}),
    "pose": (POSE, ROBOT.poses(5.0, noise=0.02), {"position": 0.5}),
    "range": (RANGES, ROBOT.ranges(noise=0.05), {"range": 1.0}),
}


def drive(section, stream):
    settings = {"datum": DATUM, "sensors": {"own": section, "wheels": WHEELS, "imu": IMU}}
    return run(settings, stream, ROBOT.odometry(5.0), ROBOT.imu(5.0))


@pytest.mark.parametrize("kind", KINDS)
def test_rounding_counts_as_noise_and_blames_no_other_sensor(kind):
    section, stream, steps = KINDS[kind]
    for name, step in steps.items():

        def rounded(message, name=name, step=step):
            return (np.round(np.divide(getattr(message, name), step)) * step).tolist()

        stream = changed(stream, **{name: rounded})
    result = drive(section, stream)
    assert result.finding("coarse_values", "own")
    assert {sensor for _, sensor in result.troubles()} == {"own"}
    for each, error in zip(result.between(20.0, 30.0), result.errors(ROBOT, 20.0)):
        assert error < min(0.6, 3.0 * np.sqrt(each.pose_covariance[:2, :2].trace()))


@pytest.mark.parametrize("kind", KINDS)
def test_values_that_are_finer_than_their_noise_have_no_grid(kind):
    assert not any(outcome.defects for outcome in drive(*KINDS[kind][:2]).outcomes)
