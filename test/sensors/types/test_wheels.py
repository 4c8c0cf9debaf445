import math

import numpy as np
import pytest

from kf_estimator.config.load import settings_from
from kf_estimator.errors import SettingsError
from kf_estimator.messages import records
from test import drivers
from test.drivers import CAR, JOINTS, RADIUS, TRACK
from test.synthetic import DATUM, GPS, IMU, Robot, changed, run, stamp

ROBOT = Robot(duration=12.0, speed=lambda t: np.minimum(t, 1.5))


def end_error(robot, result):
    return result.errors(robot, robot.duration - 1.0).max()


@pytest.mark.parametrize(
    "readings",
    [
        {"by": "velocity"},
        {},
        {"change": lambda angle, t: math.remainder(angle, math.tau)},
        {"change": lambda angle, t: angle % math.tau},
        {"change": lambda angle, t: (angle + 40.0) % 80.0},
        {"change": lambda angle, t: angle - 52.0 * (t > 4.0)},
    ],
    ids=["speeds", "angles", "within pi", "within a turn", "a counter overflows", "a restart"],
)
def test_joints_give_the_path(readings):
    result = run({"sensors": {"wheels": JOINTS}}, drivers.joints(ROBOT, **readings))
    assert end_error(ROBOT, result) < 0.15
    assert result.heading_error(ROBOT) < 0.02


def test_angles_that_are_never_filled_in_leave_it_to_the_speeds():
    stream = changed(drivers.joints(ROBOT, "velocity"), position=(0.0,) * 3)
    assert end_error(ROBOT, run({"sensors": {"wheels": JOINTS}}, stream)) < 0.15


def test_each_wheel_may_have_its_own_message_and_count_backwards():
    both = drivers.joints(ROBOT, signs=(1, -1))
    apart = [
        changed(
            both,
            name=lambda m, k=k: m.name[k : k + 1],
            position=lambda m, k=k: m.position[k : k + 1],
        )
        for k in range(3)
    ]
    result = run({"sensors": {"wheels": {**JOINTS, "reversed": ["right_wheel"]}}}, *apart)
    assert end_error(ROBOT, result) < 0.15


def test_a_joint_that_the_messages_lack_is_named():
    result = run({"sensors": {"wheels": {**JOINTS, "left": ["port"]}}}, drivers.joints(ROBOT)[:5])
    assert {outcome.reason for outcome in result.outcomes} == {"no joint 'port'"}


def test_mecanum_wheels_give_all_three_motions():
    forward, left, turn, reach = 0.5, 0.3, 0.2, (TRACK + 0.4) / 2
    spins = [
        (forward + a * left + b * reach * turn) / RADIUS
        for a, b in ((-1, -1), (1, -1), (1, 1), (-1, 1))
    ]
    names = ["front_left", "rear_left", "front_right", "rear_right"]
    stream = ROBOT.stream(
        "/joints", 2.0, lambda t, _: records.JointState(stamp(t), "", names, (), spins)
    )
    wheels = {**JOINTS, "left": names[:2], "right": names[2:], "drive": "mecanum", "wheelbase": 0.4}
    last = run({"sensors": {"wheels": wheels}}, stream).last
    assert (*last.velocity[:2], last.rate[2]) == pytest.approx((forward, left, turn), abs=0.01)


def test_a_gyro_shows_how_much_less_skids_turn_than_they_count():
    robot = Robot(duration=25.0)
    sensors = {"wheels": {**JOINTS, "drive": "skid"}, "imu": {**IMU, "axes": ["vyaw"]}}
    result = run({"sensors": sensors}, drivers.joints(robot, track=1.6 * TRACK), robot.imu())
    assert result.last.states()["wheels.turn_scale"][0] == pytest.approx(0.6, abs=0.06)
    bias, sigma = result.last.states()["imu.gyro_bias_z"]
    assert abs(bias) < 2.0 * sigma


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"right": []}, "left and right each need"),
        ({"right": ["left_wheel"]}, "twice"),
        ({"reversed": ["head"]}, "head, which is in neither"),
        ({"drive": "mecanum"}, "two joints a side"),
    ],
)
def test_wheels_that_make_no_drive_are_refused(change, cause):
    with pytest.raises(SettingsError, match=cause):
        settings_from({"sensors": {"wheels": JOINTS | change}})


def test_a_car_learns_its_steering_offset():
    robot = Robot(speed=3.0, heading=2.0)
    settings = {"datum": DATUM, "sensors": {"car": CAR, "gps": GPS}}
    result = run(settings, drivers.car(robot, offset=0.03), robot.gps(noise=0.2))
    assert result.last.states()["car.steering_offset"][0] == pytest.approx(0.03, abs=0.004)
    assert result.rmse(robot, 20.0) < 0.4


def test_a_tricycle_turns_on_the_spot_and_degrees_are_no_steering_angle():
    stream = ROBOT.stream("/car", 2.0, lambda t, _: records.Drive(stamp(t), "", 0.6, math.pi / 2))
    last = run({"sensors": {"car": {**CAR, "speed_at": "front"}}}, stream).last
    assert (last.velocity[0], last.rate[2]) == pytest.approx((0.0, 0.5), abs=0.01)
    refused = run({"sensors": {"car": CAR}}, changed(stream, steering_angle=12.0)).outcomes
    assert {outcome.reason for outcome in refused} == {"steering angle is not one in radians"}
