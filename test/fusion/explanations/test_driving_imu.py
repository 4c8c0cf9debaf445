"""The IMU that drives `inertial` is weighed against the wheels as any other sensor is."""

import numpy as np

from test.fusion.explanations.measures import blamed
from test.synthetic import DATUM, GPS, IMU, WHEELS, Robot, changed, run, seconds

SETTINGS = {
    "model": "inertial",
    "datum": DATUM,
    "sensors": {"wheels": WHEELS, "imu": IMU, "gps": GPS},
}
ONSET = 22.0


def car(duration, *turns):
    """`turns` are pairs of a time and a yaw rate, after those that show the heading."""
    times, rates = zip((0, 0), (6, 0), (8, 0.2), (12, 0.2), (14, -0.2), (17, -0.2), *turns)
    return Robot(duration, lambda t: np.minimum(t, 5.0), lambda t: np.interp(t, times, rates))


def with_gyro_times(factor, robot):
    imu = changed(
        robot.imu(50.0),
        ONSET,
        angular_velocity=lambda m: tuple(factor * np.array(m.angular_velocity)),
    )
    result = run(SETTINGS, robot.odometry(), imu, robot.gps(2.0, 0.3), rate=10.0)
    assert blamed(result) == {"imu"}
    return result


def test_a_gyro_that_jumps_alone_is_left_out_before_it_has_turned_the_heading():
    robot = car(26.0)
    assert with_gyro_times(2.5, robot).heading_errors(robot, ONSET).max() < np.radians(7.0)


def test_a_gyro_that_mirrors_the_wheels_is_doubted_first():
    robot = car(30.0, (19, 0), (23, 0), (25, 0.15))
    assert with_gyro_times(-1.0, robot).heading_errors(robot, ONSET).max() < np.radians(12.0)


def test_a_straight_does_not_prove_that_a_gyro_has_recovered():
    robot = car(39.0, (25, -0.2), (26, 0), (34, 0), (36, 0.2))
    assert with_gyro_times(2.5, robot).heading_errors(robot, 30.0).max() < np.radians(10.0)


def test_wheels_that_spin_are_named_though_the_snagged_robot_shakes():
    def speed(t):
        held = (t > 12.0) & (t < 17.0)
        return np.where(
            held, 0.15 * np.sin(90.0 * t) + 0.2 * np.sin(37.0 * t), 0.5 * np.minimum(t / 2.0, 1.0)
        )

    robot = Robot(20.0, speed, 0.0)
    wheels = changed(robot.odometry(20.0), position=(0.0,) * 3, orientation=(0.0, 0.0, 0.0, 1.0))
    spinning = changed(wheels, 12.0, 17.0, linear=lambda m: (0.5 + 0.01 * m.angular[2], 0.0, 0.0))
    result = run(SETTINGS, spinning, robot.imu(100.0), robot.gps(5.0, 0.02))
    finding = result.finding("failing", "wheels")
    assert seconds(finding.first_ns) < 14.0 < 16.0 < seconds(finding.last_ns)
