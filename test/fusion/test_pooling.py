import pytest

from test.synthetic import IMU, WHEELS, Robot, changed, delayed, run, seconds

ROBOT = Robot(4.0, turn=lambda t: 0.3 * t)
SETTINGS = {"model": "spatial", "sensors": {"wheels": WHEELS, "imu": IMU}}


def test_a_fast_imu_is_fused_in_pools_and_every_reading_has_its_outcome():
    result = run(SETTINGS, ROBOT.odometry(), ROBOT.imu(1000.0, compass=0.0))
    outcomes = [each for each in result.outcomes if each.sensor == "imu"]
    assert len(outcomes) == 4000
    assert sum(bool(each.checks) for each in outcomes) == 223
    assert result.heading_error(ROBOT) < 0.02
    assert result.rmse(ROBOT, 1.0) < 0.05


def test_the_yaw_rate_of_a_pool_is_that_of_its_end():
    imu = ROBOT.imu(1000.0)
    exact = changed(imu, angular_velocity=lambda m: (0.0, 0.0, 0.3 * seconds(m.stamp_ns)))
    pools = [each for each in run({"sensors": {"imu": IMU}}, exact).outcomes if each.checks][2:]
    rates = [each.checks[0].observation.values[2] for each in pools]
    assert rates == pytest.approx([0.3 * seconds(each.stamp_ns) for each in pools])


def test_an_imu_at_a_usual_rate_is_fused_reading_by_reading():
    result = run(SETTINGS, ROBOT.odometry(), ROBOT.imu(50.0))
    assert all(each.checks for each in result.outcomes if each.sensor == "imu")


def test_pools_do_not_depend_on_the_order_of_arrival():
    imu = ROBOT.imu(500.0, compass=0.0)
    in_order = run(SETTINGS, ROBOT.odometry(), imu).last
    shuffled = run(SETTINGS, ROBOT.odometry(), imu[::2], delayed(imu[1::2], 0.1)).last
    assert shuffled.state.mean == pytest.approx(in_order.state.mean, abs=1e-12)


def test_a_setting_turns_the_averaging_off():
    settings = SETTINGS | {"sensors": {"wheels": WHEELS, "imu": IMU | {"average": False}}}
    result = run(settings, ROBOT.odometry(), ROBOT.imu(200.0))
    assert all(each.checks for each in result.outcomes if each.sensor == "imu")
