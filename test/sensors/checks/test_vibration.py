import numpy as np
import pytest

from kf_estimator.geometry.vectors import STANDARD_GRAVITY
from test.synthetic import DATUM, GPS, IMU, WHEELS, Robot, changed, run, seconds

ROBOT = Robot(12.0, speed=0.0, turn=0.0)
SETTINGS = {"model": "inertial", "datum": DATUM, "sensors": {"imu": IMU, "gps": GPS}}


def shaken(sigma, limit=np.inf):
    random = np.random.default_rng(0)

    def force(each):
        return tuple(np.clip(random.normal(each.linear_acceleration, sigma), -limit, limit))

    return changed(ROBOT.imu(50.0), 4.0, linear_acceleration=force)


def speed_sigma(rates, **motion):
    settings = {"model": "inertial", "motion": motion, "sensors": {"imu": IMU}}
    return np.sqrt(run(settings, rates).last.twist_covariance[2, 2])


def test_the_covariance_of_dead_reckoning_follows_the_imus_own_scatter():
    expected = 8.0 * np.sqrt(8.0 / 50.0)  # The random walk of 8 s of samples.
    calm = speed_sigma(shaken(8.0), adapt=False)
    assert np.sqrt(speed_sigma(shaken(8.0)) ** 2 - calm**2) == pytest.approx(expected, rel=0.3)


def test_an_imu_that_is_shaken_from_the_start_is_allowed_for_in_the_first_second():
    rates = shaken(1.0)[200:275]  # The last estimate is that of 1 s after the first sample.
    added = speed_sigma(rates) ** 2 - speed_sigma(rates, adapt=False) ** 2
    assert added == pytest.approx(1.0**2 / 50.0 - 0.05**2, rel=0.3)


def test_a_sample_that_stands_for_lost_ones_widens_the_covariance_by_as_much():
    def share_of_random_walk(rates):
        added = speed_sigma(rates) ** 2 - speed_sigma(rates, adapt=False) ** 2
        return added / np.sum(np.gradient([seconds(at) for _, at, _ in rates[200:]]) ** 2)

    whole = shaken(3.0)
    kept = [each for k, each in enumerate(whole) if k < 200 or k % 50 < 40]
    assert share_of_random_walk(kept) == pytest.approx(share_of_random_walk(whole), rel=0.2)


@pytest.mark.parametrize("seed", range(6))
def test_a_driving_gyro_that_is_shaken_at_rest_is_not_blamed(seed):
    random = np.random.default_rng(seed)
    rates = changed(
        ROBOT.imu(100.0), angular_velocity=lambda m: tuple(random.normal(m.angular_velocity, 0.1))
    )
    settings = {"model": "inertial", "sensors": {"wheels": WHEELS, "imu": IMU}}
    assert not run(settings, ROBOT.odometry(), rates).troubles()


@pytest.mark.parametrize("model", ["inertial", "spatial"])
def test_a_clipped_accelerometer_is_named_and_does_not_drag_the_height_down(model):
    rates = shaken((1.0, 1.0, 17.0), 2.0 * STANDARD_GRAVITY)
    result = run(SETTINGS | {"model": model}, rates, ROBOT.gps(5.0, noise=0.3))
    assert "19.6 m/s²" in result.finding("clipped", "imu").text
    for each in result.between(4.0):  # Its bias alone would give 100 m.
        assert abs(each.position[2]) < min(3.0, 3.0 * np.sqrt(each.pose_covariance[2, 2]))


def test_a_knock_leaves_the_imu_trusted_unless_it_may_be_clipped():
    def after_knock(sigma):
        return speed_sigma([*shaken(sigma)[:225], *ROBOT.imu(50.0)[225:300]])

    calm = after_knock(0.0)
    assert after_knock(1.5) ** 2 - calm**2 < 0.005
    assert after_knock(8.0) ** 2 - calm**2 > 0.2


def test_hard_shaking_within_the_range_is_not_clipping():
    result = run(SETTINGS, shaken(8.0), ROBOT.gps(5.0, noise=0.3))
    assert ("clipped", "imu") not in result.troubles()


def test_a_gyro_at_the_end_of_its_range_gives_way_to_the_wheels():
    spin = Robot(10.0, speed=0.0, turn=lambda t: 3.0 * np.sin(np.pi * t / 10.0))
    rates = changed(
        spin.imu(20.0), angular_velocity=lambda m: tuple(np.minimum(m.angular_velocity, 2.18))
    )
    result = run({"sensors": {"wheels": WHEELS, "imu": IMU}}, spin.odometry(), rates)
    assert result.finding("clipped", "imu")
    assert result.heading_error(spin) < 0.3  # The gyro alone would lose 2.6 rad.
