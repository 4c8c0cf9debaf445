"""Several sensors of a type, given poses, calibration, noise settings and the warm-up."""

import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.filters.chi_square import nis_limit
from kf_estimator.fusion import fuser
from kf_estimator.geometry.vectors import from_heading, to_euler
from kf_estimator.messages import records
from test.fusion.flight import (
    ASKEW,
    DOWNWARDS,
    SENSORS,
    circling,
    roaming,
    settings,
    standing,
    start_of,
    verdicts,
)
from test.synthetic import (
    GPS,
    IMU,
    POSE,
    RANGES,
    WHEELS,
    Robot,
    changed,
    delayed,
    diagonal,
    merged,
    run,
    stamp,
    without,
)

ROBOT_MODELS = ["planar", "point", "spatial", "inertial"]


@pytest.mark.parametrize("model", ["spatial", "inertial"])
def test_two_sensors_of_every_type_are_all_fused(model):
    flight, everything = roaming(5.0), settings(model, *SENSORS)
    streams = [getattr(flight, name)() for name in SENSORS]
    for name, first in SENSORS.items():
        mount = (-0.2, 0.1, 0.0, *DOWNWARDS[3:]) if name == "rangefinder" else ASKEW
        everything["sensors"][f"{name}_2"] = first | {"topic": f"/{name}_2", "mount": list(mount)}
        second = getattr(flight, name)(rate=13.0, mount=mount)
        streams.append([(f"{topic}_2", *rest) for topic, *rest in second])
    for section in everything["sensors"].values():  # Five seconds are too few to learn delays.
        section["latency_sigma"] = 0.001
        if section["type"] in ("pose", "odometry"):  # Or the mounts' angles.
            section["known"] = {f"misalignment_{axis}": [0.0, 0.0] for axis in ("pitch", "yaw")}
    result = run(everything, *streams)
    for name in everything["sensors"]:
        found = verdicts(result, name, 1.0)
        assert found.count("fused") > 0.8 * len(found) and "rejected" not in found, name
    flight.assert_followed(result, 1.0, position=0.05, attitude=0.02, velocity=0.1)


@pytest.mark.parametrize("model", ROBOT_MODELS)
def test_dead_reckoning_goes_on_from_a_start_pose_with_its_stated_doubt(model):
    flight = circling(2.0, rate=1e-4)
    start = {"start": {"pose": [3.0, -4.0, 2.0], "position_sigma": 0.7, "angle_sigma": 0.05}}
    result = run(settings(model, "imu", "twist") | start, flight.imu(), flight.twist())
    first, travelled = result.estimates[0], 2.0 * 1.96
    assert first.pose_covariance.diagonal()[[0, 1, 5]] == pytest.approx([0.49, 0.49, 0.0025], 0.02)
    expected = (3.0 + travelled * np.cos(2.0), -4.0 + travelled * np.sin(2.0))
    assert result.last.position[:2] == pytest.approx(expected, abs=0.1)


def _put_down_at_two_seconds(sensors, *streams):
    """The estimates just after the robot is put at (10, 20) facing north, and at the end."""
    estimator, messages = build_estimator(settings_from(sensors)), merged(*streams)
    early = without(messages, 2.01)
    for topic, arrival_ns, message in early:
        estimator.receive(topic, message, arrival_ns)
    covariance = diagonal(0.3, 0.3, 0.3, 0.02, 0.02, 0.02)
    estimator.set_pose(
        records.Pose(0, "map", (10.0, 20.0, 0.0), from_heading(np.pi / 2), covariance)
    )
    placed = estimator.estimate(estimator.newest_ns)
    for topic, arrival_ns, message in messages[len(early) :]:
        estimator.receive(topic, message, arrival_ns)
    return placed, estimator.estimate(stamp(4.0))


@pytest.mark.parametrize("model", ROBOT_MODELS)
def test_set_pose_replaces_the_pose_and_keeps_the_twist(model):
    flight = circling(4.1, rate=1e-4)
    sensors = settings(model, "imu", "twist")
    placed, last = _put_down_at_two_seconds(sensors, flight.imu(), flight.twist())
    assert placed.position == pytest.approx((10.0, 20.0, 0.0), abs=0.01)
    assert to_euler(placed.orientation)[2] == pytest.approx(np.pi / 2, abs=0.01)
    assert placed.pose_covariance.diagonal()[[0, 1, 5]] == pytest.approx([0.09, 0.09, 4e-4], 0.05)
    assert placed.velocity == pytest.approx((2.0, 0.0, 0.0), abs=0.1)
    assert last.position[:2] == pytest.approx((10.0, 24.0), abs=0.2)


def test_a_relative_pose_goes_on_from_a_pose_that_was_set():
    poses = circling(4.1, rate=1e-4).pose()
    _, last = _put_down_at_two_seconds(settings("planar", pose={"pose_mode": "relative"}), poses)
    assert last.position[:2] == pytest.approx((10.0, 24.0), abs=0.3)


@pytest.mark.parametrize("model", ROBOT_MODELS)
def test_the_covariances_are_those_of_samples_of_the_state(model):
    """The twist is in the body's axes, and the angles are about the world's."""
    flight = roaming(2.0) if model in ("spatial", "inertial") else circling(4.0)
    exact = {"imu": {"gyro_scale_sigma": 0.0, "latency": 0.0}, "twist": {"latency": 0.0}}
    sensors = settings(model, **exact) | start_of(flight, sigma=0.03)
    twists = changed(flight.twist(), twist_covariance=diagonal(0.02, 0.2, 0.1, 0.01, 0.01, 0.01))
    result = run(sensors, flight.imu(), twists)
    estimate, layout = result.last, result.estimator.model.layout
    (mean, P), random = estimate.state, np.random.default_rng(0)
    steps = random.multivariate_normal(np.zeros(len(P)), P, 8000)

    def sampled(*names, about=mean[layout.surplus :]):
        columns = (about + steps).T
        return np.transpose(
            [columns[layout.index[n]] if n in layout.index else 0 * columns[0] for n in names]
        )

    turns = sampled("roll", "pitch", "yaw", about=0.0)
    velocity = sampled("vx", "vy", "vz")
    if model in ("point", "inertial"):  # These hold the velocity in the world's axes.
        attitudes = Rotation.from_rotvec(turns) * Rotation.from_quat(estimate.orientation)
        velocity = attitudes.inv().apply(velocity)
    pose, twist = np.hstack([sampled("x", "y", "z"), turns]), velocity
    if model != "inertial":  # Its rate is the gyro's last sample, which is no state.
        twist = np.hstack([velocity, sampled("vroll", "vpitch", "vyaw")])
    assert velocity.mean(axis=0) == pytest.approx(estimate.velocity, abs=0.01)
    for samples, published in (
        (pose, estimate.pose_covariance),
        (twist, estimate.twist_covariance),
    ):
        stated = published[: samples.shape[1], : samples.shape[1]]
        sigmas = np.sqrt(stated.diagonal() + 1e-7)
        assert np.abs((np.cov(samples.T) - stated) / np.outer(sigmas, sigmas)).max() < 0.08


def _assert_learned(result, name, truth, most_sigma):
    value, sigma = result.last.states()[name]
    assert abs(value - truth) < 3.0 * sigma < 3.0 * most_sigma, (name, value, sigma)


@pytest.mark.parametrize("model", ["planar", "spatial"])
def test_the_wheels_scale_and_the_gyro_s_bias_are_learned(model):
    robot = Robot(duration=40.0, speed=2.0)
    sensors = {"model": model, "sensors": {"wheels": WHEELS, "imu": IMU, "pose": POSE}}
    result = run(sensors, robot.odometry(scale=1.06), robot.imu(10.0, bias=0.015), robot.poses(2.0))
    _assert_learned(result, "wheels.speed_scale", 0.06, 0.01)
    _assert_learned(result, "imu.gyro_bias_z", 0.015, 0.002)


def test_the_scale_and_the_offset_of_ranges_are_learned():
    robot = Robot(duration=40.0, speed=1.5)
    ranges = changed(robot.ranges(), range=lambda message: 1.04 * message.range + 0.25)
    result = run({"sensors": {"wheels": WHEELS, "uwb": RANGES}}, robot.odometry(), ranges)
    _assert_learned(result, "uwb.range_scale", 0.04, 0.01)
    _assert_learned(result, "uwb.range_offset", 0.25, 0.15)


def test_the_lag_of_a_receiver_is_learned():
    robot = Robot(duration=40.0, speed=lambda t: 4.0 + 3.0 * np.sin(0.7 * t))
    fixes = changed(robot.gps(noise=0.05), stamp_ns=lambda message: message.stamp_ns + 120_000_000)
    result = run({"sensors": {"wheels": WHEELS, "gps": GPS}}, robot.odometry(), fixes)
    _assert_learned(result, "gps.latency", 0.12, 0.03)


@pytest.mark.parametrize(
    ("stated", "choice", "used"),
    [
        (0.3, {}, 0.3),
        (0.3, {"position_noise": 0.1}, 0.1),
        (0.3, {"position_noise": 2.0}, 2.0),
        (0.3, {"position_noise": 0.1, "noise_mode": "floor"}, 0.3),
        (0.3, {"position_noise": 2.0, "noise_mode": "floor"}, 2.0),
        (0.0, {"position_noise": 0.1, "noise_mode": "floor"}, 0.1),
    ],
)
def test_the_first_pose_is_as_sure_as_the_noise_in_force(stated, choice, used):
    poses = changed(standing(duration=0.1).pose(), pose_covariance=diagonal(*[stated] * 6))
    estimate = run(settings("spatial", pose=choice), poses).last
    assert np.sqrt(estimate.pose_covariance.diagonal()[:3]) == pytest.approx([used] * 3, 0.01)


@pytest.mark.parametrize("probability", [0.01, 0.6, 0.99, 1.0 - 1e-9, 1.0])
def test_the_limit_of_the_nis_is_the_chi_square_quantile(probability):
    sizes = [1, 2, 3, 4, 5, 6, 15, 100]
    limits = [nis_limit(size, probability) for size in sizes]
    assert limits == pytest.approx(chi2.ppf(probability, sizes), rel=1e-6)


@pytest.mark.parametrize(
    "choice", ["kf", "ekf", "ukf", "particle", "histogram", "kf constant_velocity", "ekf radar"]
)
def test_nothing_is_compiled_or_loaded_after_the_warm_up(choice):
    command = [sys.executable, "-m", "test.fusion.after_warm_up", *choice.split()]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, "[]"), done.stderr


def test_noise_in_a_steady_turn_does_not_drag_the_rolling_turn_scale():
    robot = Robot(60.0, turn=0.2)
    settings = {"sensors": {"wheels": WHEELS, "imu": IMU}}
    result = run(settings, robot.odometry(50.0, noise=0.003), robot.imu(50.0))
    value, sigma = result.last.states()["wheels.turn_scale"]
    assert abs(value) < 2.0 * sigma


@pytest.mark.parametrize(("compass", "screens_again"), [(False, False), (True, True)])
def test_a_late_fix_has_other_readings_screened_again_only_if_they_asked_for_the_belief(
    compass, screens_again, monkeypatch
):
    robot, screenings, screened = Robot(5.0), Counter(), fuser.screened
    sensors, streams = (
        {"wheels": WHEELS, "imu": IMU, "gps": GPS},
        [delayed(robot.odometry(50.0), 0.001)],
    )
    streams.append(robot.imu(200.0, compass=0.0))
    if compass:
        sensors["compass"] = {"type": "magnetometer", "topic": "/mag"}
        field = (0.0, 2e-5, -4e-5)
        streams.append(
            [("/mag", at, records.MagneticField(at, "", field)) for _, at, _ in streams[0]]
        )

    def counting(sensor, *given):
        screenings[sensor.name] += 1
        return screened(sensor, *given)

    fixes = robot.gps(10.0)
    prompt = run({"sensors": sensors}, *streams, fixes, rate=50.0).last
    monkeypatch.setattr(fuser, "screened", counting)
    late = run({"sensors": sensors}, *streams, delayed(fixes, 0.2), rate=50.0).last
    assert late.state.mean == pytest.approx(prompt.state.mean, abs=1e-9)
    assert late.state.covariance == pytest.approx(prompt.state.covariance, abs=1e-9)
    assert (screenings["wheels"] > 2 * len(streams[0])) == screens_again
