import math

import numpy as np
import pytest

from kf_estimator.geometry.vectors import from_euler, to_euler
from kf_estimator.messages import records
from kf_estimator.sensors.error_slots import by_beacon
from test.synthetic import (
    DATUM,
    GPS,
    IMU,
    RANGES,
    WHEELS,
    Robot,
    changed,
    diagonal,
    run,
    seconds,
    stamp,
    without,
)


def with_fixes(**sensors):
    return {"datum": DATUM, "sensors": {"wheels": WHEELS, "gps": GPS, **sensors}}


def coverage(result, robot, start=10.0):
    nees = []
    for each in result.between(start):
        error = np.subtract(each.position[:2], robot.state(seconds(each.stamp_ns))[:2])
        nees.append(error @ np.linalg.solve(each.covariance[:2, :2], error))
    return np.mean(np.less(nees, 5.99))


def sigma(estimate):
    return math.sqrt(np.trace(estimate.covariance[:2, :2]) / 2)


@pytest.mark.parametrize("backend", ["ekf", "ukf", "kf", "particle"])
def test_fixes_that_stay_put_as_their_variance_changes_are_not_thought_exact(backend):
    robot = Robot(80.0)
    fixes = changed(
        robot.gps(1.0, noise=0.1, error=lambda _: (2.5, 0.0, 0.0)),
        position_covariance=lambda m: diagonal(
            *[5.0 if seconds(m.stamp_ns) % 20 > 10 else 1.5] * 3
        ),
    )
    result = run(with_fixes() | {"backend": backend}, robot.odometry(5.0), fixes)
    assert coverage(result, robot) > 0.9


def test_a_reflection_that_the_receiver_owns_up_to_does_not_push_the_track_the_other_way():
    robot = Robot(80.0)
    fixes = robot.gps(1.0, noise=0.1, error=lambda t: (10.0 * (t % 20 >= 12), 0.0, 0.0))
    fixes = changed(
        fixes,
        position_covariance=lambda m: diagonal(
            *[6.0 if seconds(m.stamp_ns) % 20 >= 12 else 1.5] * 3
        ),
    )
    assert run(with_fixes(), robot.odometry(5.0), fixes).rmse(robot) < 0.6


def test_a_variance_that_jitters_does_not_let_the_error_average_out():
    robot, random = Robot(30.0), np.random.default_rng(0)
    steady = robot.gps(10.0, noise=0.1)
    found = [
        sigma(run(with_fixes(), robot.odometry(5.0), changed(steady, position_covariance=c)).last)
        for c in (diagonal(2.0, 2.0, 2.0), lambda _: diagonal(*[random.uniform(1.9, 2.1)] * 3))
    ]
    assert found[1] > 0.8 * found[0]


def deviated(heading):
    return heading + 0.08 * math.cos(heading) - 0.08 * math.sin(2.0 * heading)


def orientations(robot):
    def orientation(message):
        return from_euler(0.0, 0.0, deviated(to_euler(message.orientation)[2]))

    imu = changed(robot.imu(2.0, compass=0.0), orientation=orientation)
    return IMU | {"axes": ["yaw"]}, imu


def fields(robot):
    def message(t, _normal):
        heading = deviated(robot.state(t)[2])
        field = (2e-5 * math.sin(heading), 2e-5 * math.cos(heading), -4e-5)
        return records.MagneticField(stamp(t), "base_link", field, diagonal(*[4e-7] * 3))

    return {"type": "magnetometer", "topic": "/field"}, robot.stream("/field", 2.0, message)


@pytest.mark.parametrize("compass", [orientations, fields])
def test_a_compass_s_deviation_is_learned_and_then_serves_in_an_outage(compass):
    robot = Robot(200.0, speed=2.0, turn=0.1)
    sensor, headings = compass(robot)
    wheels = WHEELS | {"axes": ["vx", "vy"]}
    streams = robot.odometry(2.0), headings, without(robot.gps(1.0, noise=0.05), 150.0)
    learned, plain = (
        run(with_fixes(wheels=wheels, compass=sensor | extra), *streams).errors(robot, 150.0).max()
        for extra in ({}, {"compass_deviation": 0.0})
    )
    assert learned < 0.6 * plain


@pytest.mark.parametrize("hz", [10.0, 50.0])
def test_the_noise_of_an_orientation_does_not_pass_for_a_deviation(hz):
    robot = Robot(60.0, turn=0.1)
    imu = changed(robot.imu(hz, compass=0.0), orientation_covariance=diagonal(*[0.01] * 3))
    result = run(with_fixes(wheels=WHEELS, imu=IMU), robot.odometry(), imu, robot.gps(1.0))
    found = [value for name, (value, _) in result.last.states().items() if "deviation" in name]
    assert len(found) == 4 and max(map(abs, found)) < 0.05


def test_with_no_measured_velocity_a_compass_has_no_deviation_to_go_astray():
    robot = Robot(2.0)
    settings = {"datum": DATUM, "sensors": {"imu": IMU, "gps": GPS}}
    states = run(settings, robot.imu(compass=0.0), robot.gps()).last.states()
    assert "imu.compass_offset" in states
    assert not any("deviation" in name for name in states)


def test_the_lasting_errors_of_many_beacons_do_not_average_out():
    robot, random = Robot(60.0), np.random.default_rng(0)
    places = {f"b{k}": [*random.uniform(-30.0, 60.0, 2).tolist(), 0.0] for k in range(16)}
    offsets = dict(zip(places, 0.12 * random.standard_normal(len(places))))

    def message(t, normal):
        name = f"b{4 * int(t / 15) + round(8 * t) % 4}"  # Four are in view at a time.
        distance = math.dist(robot.pose(t).position, places[name]) + offsets[name]
        return records.Range(stamp(t), name, distance + 0.03 * normal(), 0.1, 200.0, 0.03**2)

    streams = robot.odometry(5.0), robot.stream("/range", 8.0, message)
    lasting, fleeting = (
        run({"sensors": {"wheels": WHEELS, "uwb": RANGES | {"beacons": places, **extra}}}, *streams)
        for extra in ({}, {"beacon_offset": 0.0})
    )
    assert coverage(lasting, robot) > max(0.9, coverage(fleeting, robot) + 0.05)
    named = by_beacon(lasting.last.states(), lasting.last.streams)
    held = {name.removeprefix("uwb.beacon_offset_of_") for name in named if "_offset_" in name}
    assert set(list(places)[-4:]) < held < set(places)


def test_a_compass_that_the_settings_call_unbent_gets_no_deviation():
    imu = IMU | {"compass_slow_error": 0.0}
    result = run({"datum": DATUM, "sensors": {"wheels": WHEELS, "imu": imu, "gps": GPS}})
    assert not [name for name in result.estimator.model.layout.index if "deviation" in name]
