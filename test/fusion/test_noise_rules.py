"""Each of these fails without the rule that it names."""

import numpy as np

from test.cli.test_replay import replay_recording
from test.synthetic import IMU, POSE, RANGES, WHEELS, Robot, changed, diagonal, run, seconds


def test_white_noise_rises_to_that_of_a_pose_which_states_a_third_of_it():
    robot = Robot(30.0)
    poses = changed(robot.poses(noise=0.1), pose_covariance=diagonal(*[0.03] * 3, *[0.02] * 3))
    result = run({"sensors": {"wheels": WHEELS, "pose": POSE}}, robot.odometry(), poses)
    late = [each for each in result.outcomes[-200:] if each.sensor == "pose"]
    assert np.mean([each.verdict == "fused" for each in late]) > 0.9
    assert 7.0 < max(check.noise_scale for check in late[-1].checks) < 17.0


def test_white_noise_from_alternation_keeps_coarse_ticks_from_passing_for_a_fault(data, tmp_path):
    findings = replay_recording(data / "abs_car", tmp_path)["findings"]
    assert "failing" not in {each["code"] for each in findings}


def test_heavy_tails_widen_the_covariance_in_an_urban_canyon(data, tmp_path):
    folder = data / "smartloc_berlin"
    summary = replay_recording(folder, tmp_path, "--truth", folder / "truth.tum")
    assert summary["score"]["coverage"] > 0.6


def test_slip_noise_rises_while_ranges_keep_pulling_one_way():
    robot, knots = Robot(80.0, turn=0.15), np.arange(0.0, 100.0, 4.0)

    def error_with(seed):
        errors = np.random.default_rng(seed).normal(0.0, 0.15, (2, len(knots)))
        slip, veer = (lambda m, e=e: np.interp(seconds(m.stamp_ns), knots, e) for e in errors)
        wheels = changed(
            robot.odometry(),
            linear=lambda m: (m.linear[0] * (1.0 + slip(m)), 0.0, 0.0),
            angular=lambda m: (0.0, 0.0, m.angular[2] + 0.3 * veer(m)),
        )
        sensors = {"wheels": WHEELS, "uwb": RANGES}
        return run({"sensors": sensors}, wheels, robot.ranges()).rmse(robot)

    assert np.mean([error_with(seed) for seed in range(4)]) < 0.3


def test_process_noise_follows_a_robot_whose_speeds_are_commands(data, tmp_path):
    folder = data / "mrclam7_r3"
    summary = replay_recording(folder, tmp_path, "--truth", folder / "truth.tum")
    assert summary["score"]["rmse_m"] < 0.42


def test_the_noise_of_a_driving_imu_rises_so_that_its_misses_blame_no_barometer(data, tmp_path):
    findings = replay_recording(data / "quad_gps_glitch", tmp_path)["findings"]
    assert "barometer" not in {each["sensor"] for each in findings}


def test_the_end_of_a_turn_does_not_undo_the_white_noise_that_has_been_learned():
    robot = Robot(14.0, turn=lambda t: np.interp(t, (12.0, 13.0), (0.8, 0.0)))
    wheels = changed(robot.odometry(noise=0.02), twist_covariance=diagonal(*[0.002] * 6))
    result = run({"sensors": {"wheels": WHEELS, "imu": IMU}}, wheels, robot.imu())
    own = [each for each in result.outcomes if each.sensor == "wheels"]
    before, after = (
        max(check.noise_scale for check in own[k].checks if "vyaw" in check.axes)
        for k in (118, 131)
    )
    assert before > 10.0 and after > 0.5 * before
