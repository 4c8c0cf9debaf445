"""Sensors of the height and of a velocity in 3D that fail."""

import numpy as np

from test.fusion.explanations.measures import blamed
from test.fusion.flight import Flight, columns, euler, roaming, settings
from test.synthetic import changed, run, seconds


def test_an_altitude_that_runs_away_is_blamed_and_the_barometer_is_believed():
    flight = roaming(40.0)
    fixes = changed(
        flight.gps(noise=1.0),
        20.0,
        altitude=lambda m: m.altitude - 1.6 * (seconds(m.stamp_ns) - 20),
    )
    sensors = settings("inertial", "imu", "gps", "barometer", "magnetometer")
    result = run(sensors, flight.imu(), fixes, flight.barometer(), flight.magnetometer())
    flight.assert_followed(result, 31.0, height=1.0)
    sigmas = np.sqrt([each.covariance[2, 2] for each in result.between(10.0)])
    assert (np.abs(flight.errors(result.between(10.0))[:, 2]) < 4.0 * sigmas).all()
    assert blamed(result) == {"gps"}


def test_a_velocity_log_that_drops_to_zero_in_a_dive_is_blamed_and_not_the_depth():
    flight = Flight(lambda t: columns(t, 0.5 * t, 0.0, -0.2 * t), lambda t: euler(t, 0, 0, 0), 30.0)
    sensors = settings("spatial", "imu", twist={"axes": ["vx", "vy", "vz"]}, pose={"axes": ["z"]})
    log = changed(flight.twist(5.0), 15.0, 23.0, linear=(0.0, 0.0, 0.0))
    result = run(sensors, flight.imu(oriented=True), log, flight.pose())
    assert blamed(result) == {"twist"}
    flight.assert_followed(result, 10.0, height=0.5)
    (error,) = flight.errors([result.last])
    assert abs(error[0]) < 4.0 * np.sqrt(result.last.covariance[0, 0])
