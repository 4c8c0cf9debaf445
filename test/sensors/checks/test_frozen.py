import random

import numpy as np
import pytest

from kf_estimator.messages import records
from test.faults.rover import assert_same_belief
from test.fusion import flight
from test.synthetic import DATUM, GPS, IMU, POSE, WHEELS, Robot, changed, run, seconds, without

ROBOT = Robot(20.0)
NO_POSE = {"position": (0.0,) * 3, "orientation": (0.0, 0.0, 0.0, 1.0)}
STREAMS = {
    "wheels": changed(ROBOT.odometry(10.0), **NO_POSE),
    "imu": ROBOT.imu(10.0),
    "gps": ROBOT.gps(2.0, noise=0.05),
}
SENSORS = {"wheels": WHEELS, "imu": IMU, "gps": GPS}


def held(stream, start, end, *fields):
    first = next(message for _, at, message in stream if seconds(at) >= start)
    return changed(stream, start, end, **{field: getattr(first, field) for field in fields})


def drive(model="planar", **streams):
    settings = {"model": model, "datum": DATUM, "sensors": SENSORS}
    return run(settings, *(STREAMS | streams).values())


@pytest.mark.parametrize(
    ("model", "sensor", "fields"),
    [
        ("planar", "gps", ("latitude", "longitude")),
        ("planar", "wheels", ("linear", "angular")),
        ("planar", "imu", ("angular_velocity",)),
        ("spatial", "imu", ("angular_velocity", "linear_acceleration")),
        ("inertial", "imu", ("angular_velocity", "linear_acceleration")),
    ],
)
def test_frozen_values_are_named_with_their_span_and_count_as_absent(model, sensor, fields):
    result = drive(model, **{sensor: held(STREAMS[sensor], 8.0, 16.0, *fields)})
    finding = result.finding("frozen", sensor)
    assert (seconds(finding.first_ns), seconds(finding.last_ns)) == pytest.approx((8, 16), abs=0.6)
    absent = drive(model, **{sensor: without(STREAMS[sensor], 8.0, 16.0)})
    assert result.troubles() - absent.troubles() == {("frozen", sensor)}
    assert result.errors(ROBOT, 8.0).max() < absent.errors(ROBOT, 8.0).max() + 0.1


def test_a_gyro_that_drops_to_zero_in_a_turn_is_frozen():
    rates = changed(STREAMS["imu"], 4.0, 9.0, angular_velocity=(0.0,) * 3)
    assert drive(imu=rates).troubles() == {("frozen", "imu")}


@pytest.mark.parametrize("mode", ["absolute", "differential"])
def test_a_pose_that_repeats_while_the_wheels_roll_is_frozen(mode):
    sensors = {"wheels": WHEELS, "pose": POSE | {"pose_mode": mode, "position_noise": 0.05}}
    poses = held(ROBOT.poses(5.0, noise=0.02), 8.0, 16.0, "position", "orientation")
    result = run({"sensors": sensors}, STREAMS["wheels"], poses)
    absent = run({"sensors": sensors}, STREAMS["wheels"], without(poses, 8.1, 16.0))
    assert result.troubles() - absent.troubles() == {("frozen", "pose")}
    assert result.errors(ROBOT, 8.0).max() < absent.errors(ROBOT, 8.0).max() + 0.1


def test_an_accelerometer_shows_that_the_fix_of_a_fast_vehicle_is_frozen():
    car = Robot(20.0, speed=5.0)
    settings = {"model": "inertial", "datum": DATUM, "sensors": {"imu": IMU, "gps": GPS}}
    fixes = held(car.gps(2.0, noise=0.1), 14.0, 18.0, "latitude", "longitude", "altitude")
    result = run(settings, car.imu(20.0), fixes)
    assert result.finding("frozen", "gps")
    silent = run(settings, car.imu(20.0), without(fixes, 14.0, 18.0))
    assert result.errors(car, 14.0).max() < 1.1 * silent.errors(car, 14.0).max()


def test_a_parked_robot_may_repeat_everything():
    robot = Robot(20.0, speed=lambda t: 1.0 * (t < 8.0), turn=lambda t: 0.2 * (t < 8.0))
    rates = held(robot.imu(10.0), 8.1, 20.0, "angular_velocity", "linear_acceleration")
    fixes = held(robot.gps(2.0), 8.5, 20.0, "latitude", "longitude", "altitude")
    result = drive(wheels=robot.odometry(), imu=rates, gps=fixes)
    assert not result.troubles()
    assert not any(outcome.defects for outcome in result.outcomes)


@pytest.mark.parametrize("tick", [1e-12, 0.02], ids=["noiseless", "whole ticks"])
def test_a_steady_speed_after_a_ramp_is_not_frozen(tick):
    robot = Robot(15.0, speed=lambda t: np.minimum(0.3 * t, 1.5), turn=0.1)
    twists = changed(
        robot.odometry(noise=0.0),
        linear=lambda each: (round(each.linear[0] / tick) * tick, 0.0, 0.0),
    )
    result = run({"sensors": {"wheels": WHEELS}}, twists)
    assert not any(outcome.defects for outcome in result.outcomes)


def test_a_driver_that_publishes_faster_than_it_measures_is_not_named():
    twists, fixes = STREAMS["wheels"], ROBOT.gps(5.0, noise=0.05)
    for second in range(20):
        twists = held(twists, second, second + 0.5, "linear", "angular")
        twists = held(twists, second + 0.5, second + 1.0, "linear", "angular")
        fixes = held(fixes, second, second + 1.0, "latitude", "longitude", "altitude")
    assert not {code for code, _ in drive(wheels=twists, gps=fixes).troubles()} & {"frozen"}


@pytest.mark.parametrize("stated", [False, True])
def test_a_gyro_that_has_only_ever_been_zero_is_left_out(stated):
    unstated = {} if stated else {"angular_velocity_covariance": records.UNKNOWN_3X3}
    rates = changed(STREAMS["imu"], angular_velocity=(0.0,) * 3, **unstated)
    result = drive(imu=rates)
    assert result.troubles() == {("unfilled", "imu")}
    assert result.heading_error(ROBOT) < 0.1


def test_the_order_of_arrival_does_not_change_what_is_left_out():
    rates = held(STREAMS["imu"], 8.0, 12.0, "angular_velocity")
    fixes = held(STREAMS["gps"], 10.0, 14.0, "latitude", "longitude")
    jitter = random.Random(1)
    late = {
        name: [(topic, at + jitter.randrange(300_000_000), each) for topic, at, each in stream]
        for name, stream in (STREAMS | {"imu": rates, "gps": fixes}).items()
    }
    assert_same_belief(drive(**late), drive(imu=rates, gps=fixes))


@pytest.mark.parametrize(
    ("sensor", "field", "own"),
    [
        ("barometer", "fluid_pressure", {}),
        ("barometer", "fluid_pressure", {"type": "depth", "density": 500.0}),
        ("rangefinder", "range", {}),
        ("magnetometer", "magnetic_field", {}),
        ("pose", "position", {"axes": ["z"]}),
    ],
)
def test_a_frozen_sensor_of_one_quantity_is_named_and_a_sound_one_is_not(sensor, field, own):
    body = flight.roaming()
    settings = flight.settings("inertial", "imu", "twist", **{sensor: own})
    stream, others = getattr(body, sensor)(), (body.imu(oriented=True), body.twist())
    assert ("frozen", sensor) not in run(settings, stream, *others).troubles()
    finding = run(settings, held(stream, 5.0, 10.0, field), *others).finding("frozen", sensor)
    assert (seconds(finding.first_ns), seconds(finding.last_ns)) == pytest.approx((5, 10), abs=0.3)
