import pytest

from test.synthetic import IMU, WHEELS, Robot, delayed, run

ROBOT = Robot(4.0, turn=lambda t: 0.3 * t)
SETTINGS = {"model": "spatial", "sensors": {"wheels": WHEELS, "imu": IMU}}


def test_a_fast_imu_is_fused_in_pools_and_every_reading_has_its_outcome():
    result = run(SETTINGS, ROBOT.odometry(), ROBOT.imu(1000.0, compass=0.0))
    outcomes = [each for each in result.outcomes if each.sensor == "imu"]
    assert len(outcomes) == 4000
    assert sum(bool(each.checks) for each in outcomes) == 223
    assert result.heading_error(ROBOT) < 0.02
    assert result.rmse(ROBOT, 1.0) < 0.05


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
