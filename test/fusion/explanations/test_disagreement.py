"""One sensor fails while the others stay sound."""

import math

import numpy as np
import pytest

from kf_estimator.fusion.explanations.faults import Claim
from kf_estimator.fusion.explanations.pruning import MOST_EXPLANATIONS
from kf_estimator.geometry.rigid import Rigid
from kf_estimator.messages import records
from test.fusion.explanations.measures import blamed, misleading_s
from test.synthetic import (
    DATUM,
    GPS,
    IMU,
    POSE,
    WHEELS,
    Robot,
    changed,
    delayed,
    diagonal,
    merged,
    run,
    seconds,
    without,
)

ONSET, END = 25.0, 37.0
WITH_GPS = {"datum": DATUM, "sensors": {"wheels": WHEELS, "imu": IMU, "gps": GPS}}
WITH_MAP = {"sensors": {"wheels": WHEELS, "imu": IMU, "slam": POSE}}


def during(t):
    return (t >= ONSET) & (t < END)


def claims(result):
    return {(each.fault.sensor, each.fault.claim) for each in result.estimator.verdicts}


def stuck_mower(fix_rate=5.0):
    """It is held against an obstacle, and its wheels go on turning."""
    robot = Robot(50.0, lambda t: 0.5 * ~during(t), lambda t: 0.1 * ~during(t))
    noise = np.random.default_rng(0).normal
    spinning = changed(robot.odometry(), ONSET, END, linear=lambda _: (noise(0.5, 0.02), 0.0, 0.0))
    no_pose = changed(spinning, position=(0.0, 0.0, 0.0), orientation=(0.0, 0.0, 0.0, 1.0))
    return robot, no_pose, robot.imu(), robot.gps(fix_rate, 0.02)


@pytest.mark.parametrize(
    ("backend", "model"), [("ekf", "planar"), ("ukf", "planar"), ("ekf", "spatial")]
)
def test_wheels_that_spin_are_blamed_and_the_receiver_is_believed(backend, model):
    robot, *streams = stuck_mower()
    result = run(WITH_GPS | {"backend": backend, "model": model}, *streams)
    assert result.errors(robot, 15).max() < 0.6
    assert misleading_s(result, robot) <= 1.0
    assert blamed(result) == {"wheels"}
    assert "slipping" in result.finding("failing", "wheels").text


@pytest.mark.parametrize(
    "choice",
    [{"backend": "particle", "particle": {"count": 500}}, {"backend": "kf", "model": "point"}],
)
def test_neither_particles_nor_the_linear_model_are_misled_by_wheels_that_spin(choice):
    robot, *streams = stuck_mower()
    result = run(WITH_GPS | choice, *streams)
    assert misleading_s(result, robot) <= 1.0
    assert blamed(result) <= {"wheels"}


def test_particles_learn_no_lever_arm_that_a_steady_circle_cannot_show():
    robot = Robot(12.0, 0.5, 0.1)
    streams = robot.odometry(10.0), robot.imu(10.0), robot.gps(5.0, 0.02)
    sigmas = [
        run(WITH_GPS | choice, *streams).last.states()["gps.lever_arm_x"][1]
        for choice in ({}, {"backend": "particle", "particle": {"count": 300}})
    ]
    assert sigmas[1] == pytest.approx(sigmas[0], rel=0.05)


def test_wheels_that_slip_on_and_off_are_named_though_each_slip_is_brief():
    def speed(message):
        return message.linear[0] + 0.6 * ((seconds(message.stamp_ns) - 8.0) % 1.5 < 0.45), 0.0, 0.0

    robot = Robot(16.0, 0.5)
    wheels = changed(robot.odometry(), position=(0.0,) * 3, orientation=(0.0, 0.0, 0.0, 1.0))
    slipping = changed(wheels, 8.0, 13.0, linear=speed)
    result = run(WITH_GPS, slipping, robot.imu(10.0), robot.gps(5.0, 0.02))
    assert result.troubles() == {("failing", "wheels")}


def test_one_fix_a_second_shows_within_three_of_them_that_the_wheels_spin():
    robot, *streams = stuck_mower(1.0)
    result = run(WITH_GPS, *streams)
    assert result.errors(robot, 15).max() < 1.6
    assert blamed(result) == {"wheels"}


def test_the_order_of_arrival_changes_neither_the_belief_nor_the_verdict():
    _, wheels, imu, gps = stuck_mower()
    prompt, late = run(WITH_GPS, wheels, imu, gps), run(WITH_GPS, wheels, imu, delayed(gps, 0.4))
    assert late.last.position == pytest.approx(prompt.last.position, abs=1e-9)
    assert late.last.covariance == pytest.approx(prompt.last.covariance, abs=1e-9)
    assert late.estimator.history == prompt.estimator.history != []


@pytest.mark.parametrize("factor", [-1.0, 0.5, 2.0])
def test_a_gyro_that_is_wrong_is_left_out_for_the_wheels(factor):
    robot = Robot(50.0, turn=lambda t: 0.35 + 0.1 * np.sin(0.5 * t))
    rates = {"angular_velocity": lambda m: tuple(factor * w for w in m.angular_velocity)}
    imu = changed(robot.imu(), ONSET, END, **rates)
    result = run(WITH_GPS, robot.odometry(), imu, robot.gps(5.0, 0.02))
    assert misleading_s(result, robot) <= 1.0
    assert blamed(result) == {"imu"}
    assert result.heading_error(robot) < 0.05


def test_fixes_that_step_and_keep_pace_with_the_wheels_are_a_reflection():
    robot = Robot(50.0)
    gps = robot.gps(5.0, 0.02, error=lambda t: np.multiply((3.0, -2.0, 0.0), during(t)))
    result = run(WITH_GPS, robot.odometry(), robot.imu(), gps)
    assert result.errors(robot, 15).max() < 0.6
    assert claims(result) == {("gps", Claim.FAULTY)}
    (verdict,) = result.estimator.verdicts
    span = seconds(verdict.first_ns), seconds(verdict.last_ns)
    assert span == pytest.approx((ONSET, END), abs=1.0)


@pytest.mark.parametrize("seed", range(3))
def test_fixes_that_begin_to_scatter_do_not_move_the_belief(seed):
    robot, noise = Robot(90.0, seed=seed), np.random.default_rng(seed).normal
    fixes = robot.gps(1.0, 0.5, error=lambda t: noise(0.0, 15.0, 3) * (t > ONSET))
    result = run(WITH_GPS, robot.odometry(), robot.imu(), fixes)
    assert result.errors(robot, 15).max() < 10.0  # Half the error of one fix.
    assert not {Claim.LOST, Claim.JUMPED} & {fault.claim for fault in result.estimator.history}


def test_wheels_that_drop_to_zero_at_speed_do_not_outlast_a_receiver_that_states_no_covariance():
    robot = Robot(70.0, 12.0, 0.02)
    wheels = changed(robot.odometry(20.0), ONSET, ONSET + 25.0, linear=(0.0, 0.0, 0.0))
    wheels = changed(wheels, position=(0.0, 0.0, 0.0), orientation=(0.0, 0.0, 0.0, 1.0))
    fixes = changed(robot.gps(1.0, 2.0), position_covariance=(0.0,) * 9, position_covariance_type=0)
    result = run(WITH_GPS, wheels, robot.imu(), fixes)
    assert result.errors(robot, ONSET + 6.0).max() < 15.0
    assert blamed(result) == {"wheels"}


def test_a_map_pose_that_steps_for_good_is_a_correction():
    robot = Robot(50.0)
    moved = {"position": lambda m: (m.position[0] + 2.0, *m.position[1:])}
    result = run(WITH_MAP, robot.odometry(), robot.imu(), changed(robot.poses(), ONSET, **moved))
    for estimate in result.between(ONSET + 4.0):
        x, y = robot.state(seconds(estimate.stamp_ns))[:2]
        assert math.dist(estimate.position[:2], (x + 2.0, y)) < 0.3
    assert not blamed(result) & {"wheels", "imu"}


def test_a_correction_of_a_map_pose_may_move_and_turn_it_at_once():
    robot = Robot(30.0)
    centre = Rigid(robot.pose(ONSET).position)
    new_T_old = centre @ Rigid.from_values((3.0, 0.0, 0.0, 0.0, 0.0, 0.6)) @ centre.inverted()
    poses = changed(
        robot.poses(),
        ONSET,
        position=lambda m: (new_T_old @ Rigid(m.position)).position,
        orientation=lambda m: (new_T_old @ Rigid(rotation=m.orientation)).rotation,
    )
    result = run(WITH_MAP, robot.odometry(), robot.imu(), poses)
    for estimate in result.between(ONSET + 1.5):
        position, rotation = new_T_old @ robot.pose(seconds(estimate.stamp_ns))
        assert math.dist(estimate.position, position) < 0.3
        assert abs(np.dot(estimate.orientation, rotation)) > math.cos(0.05)


def test_in_dead_reckoning_the_output_does_not_jump_to_a_new_leader():
    robot = Robot(30.0)
    drift = {"angular": lambda m: (0.0, 0.0, m.angular[2] + 0.2 * (seconds(m.stamp_ns) - 15.0))}
    streams = changed(robot.odometry(), 15.0, 20.0, **drift), robot.imu()
    result = run({"sensors": {"wheels": WHEELS, "imu": IMU}}, *streams, rate=20.0)
    steps = np.diff([each.position for each in result.estimates], axis=0)
    assert np.linalg.norm(steps, axis=1).max() < 0.3


def test_with_no_third_sensor_the_covariance_spans_both_answers():
    robot = Robot(50.0)
    bias = {"angular_velocity": lambda m: np.add(m.angular_velocity, (0.0, 0.0, 0.2)).tolist()}
    settings = {"sensors": {"wheels": WHEELS, "imu": IMU}}
    result = run(settings, robot.odometry(), changed(robot.imu(), ONSET, END, **bias))
    assert result.heading_error(robot) < 4.0 * math.sqrt(result.last.covariance[5, 5])
    assert misleading_s(result, robot) <= 1.0


def test_sound_sensors_keep_one_explanation_and_a_fault_no_more_than_the_limit():
    def most_explanations(*streams):
        result, counts = run(WITH_GPS), []
        for topic, at_ns, message in merged(*streams):
            result.estimator.receive(topic, message, at_ns)
            counts.append(1 + len(result.estimator.estimate(at_ns)._rivals))
        return max(counts), min(counts[-200:])

    robot = Robot(50.0)
    assert most_explanations(robot.odometry(), robot.imu(), robot.gps()) == (1, 1)
    most, afterwards = most_explanations(*stuck_mower()[1:])
    assert 1 < most <= MOST_EXPLANATIONS
    assert afterwards == 1


def test_wheels_that_begin_to_scatter_are_named_though_they_state_no_covariance():
    robot, normal = Robot(50.0), np.random.default_rng(0).normal
    wheels = changed(robot.odometry(), twist_covariance=records.UNKNOWN_6X6)
    wheels = changed(wheels, ONSET, END, angular=lambda m: (0.0, 0.0, normal(m.angular[2], 0.3)))
    result = run(WITH_GPS, wheels, robot.imu(), robot.gps())
    assert blamed(result) == {"wheels"}


def test_a_bump_in_the_wheels_does_not_overrule_a_quiet_gyro():
    robot = Robot(30.0, turn=0.0)
    wheels = changed(robot.odometry(50.0), ONSET, ONSET + 0.05, angular=(0.0, 0.0, 0.4))
    result = run(WITH_GPS, wheels, robot.imu(50.0), robot.gps(), rate=50.0)
    assert max(abs(each.rate[2]) for each in result.between(ONSET)) < 0.05


def test_wheels_that_overstate_a_turn_and_their_precision_do_not_overrule_the_gyro():
    robot = Robot(30.0, turn=lambda t: 0.4 * np.clip((t - ONSET) / 0.6, 0.0, 1.0))
    wheels = changed(
        robot.odometry(noise=0.01),
        angular=lambda m: (0.0, 0.0, 1.6 * m.angular[2]),
        twist_covariance=diagonal(*[0.001] * 6),
    )
    result = run({"sensors": {"wheels": WHEELS, "imu": IMU}}, wheels, robot.imu(25.0), rate=50.0)
    assert max(each.rate[2] for each in result.between(ONSET)) < 0.45


def test_precise_fixes_are_followed_once_smooth_wheels_go_silent():
    robot = Robot(45.0, speed=lambda t: np.interp(t, (30.0, 30.7), (1.0, 0.2)))
    fixes = robot.gps(rate=5.0, noise=0.02)
    result = run(WITH_GPS, without(robot.odometry(noise=0.005), ONSET), robot.imu(), fixes)
    assert max(result.errors(robot, ONSET)) < 0.25
    assert blamed(result) == {"wheels"}


def test_coarse_wheels_carry_a_turn_once_a_quiet_gyro_goes_silent():
    robot = Robot(30.0, turn=lambda t: 0.4 * np.clip((t - ONSET - 0.3) / 0.5, 0.0, 1.0))
    wheels = changed(robot.odometry(), twist_covariance=diagonal(*[0.14] * 6))
    result = run(WITH_GPS, wheels, without(robot.imu(), ONSET), robot.gps())
    assert result.between(ONSET + 1.4)[0].rate[2] == pytest.approx(0.4, abs=0.05)
