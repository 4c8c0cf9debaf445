"""What both 3D models must do, and what `spatial` does with few sensors."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.geometry.vectors import to_euler, wrapped
from test.fusion.flight import (
    MEASURED,
    TRUE_COMPASS,
    Flight,
    columns,
    roaming,
    settings,
    standing,
    start_of,
)
from test.synthetic import DATUM, GPS, IMU, Robot, run

each_model = pytest.mark.parametrize("model", ["spatial", "inertial"])


def assert_sound(estimate):
    assert np.linalg.norm(estimate.orientation) == pytest.approx(1.0, abs=1e-12)
    P = estimate.state.covariance
    np.testing.assert_allclose(P, P.T, rtol=1e-9, atol=1e-15)
    # A state that nothing uses is held at zero. Cholesky raises unless the rest is definite.
    varies = P.diagonal() > 0.0
    assert varies[:9].all()
    np.linalg.cholesky(P[np.ix_(varies, varies)])
    np.linalg.cholesky(estimate.pose_covariance)
    np.linalg.cholesky(estimate.twist_covariance)


@each_model
@pytest.mark.parametrize("backend", ["ekf", "ukf", "particle"])
def test_each_backend_follows_a_drone(model, backend):
    flight, names = roaming(8.0), ("imu", "gps", "magnetometer", "barometer")
    choice = {"backend": backend, **({"particle": {"count": 100}} if backend == "particle" else {})}
    result = run(
        settings(model, *names, magnetometer=TRUE_COMPASS) | choice,
        *(getattr(flight, name)() for name in names),
    )
    flight.assert_followed(result, 6.0, position=0.35, tilt=0.06, heading=0.15, velocity=0.5)
    assert_sound(result.last)


@each_model
@pytest.mark.parametrize("backend", ["ekf", "ukf"])
def test_a_full_loop_passes_straight_up_and_straight_down(model, backend):
    flight = Flight(
        lambda t: 5.0 * columns(t, np.sin(0.8 * t), 0.0, 1.0 - np.cos(0.8 * t)),
        lambda t: Rotation.from_rotvec(columns(t, 0.0, -0.8 * t, 0.0)),
        duration=9.0,
    )
    sensors = settings(model, "imu", "magnetometer", gps=MEASURED) | start_of(flight)
    streams = flight.imu(), flight.gps(), flight.magnetometer()
    result = run(sensors | {"backend": backend}, *streams, rate=5.0)
    flight.assert_followed(result, 1.5, position=0.35, attitude=0.12)
    for estimate in result.between(1.5):
        assert_sound(estimate)


@each_model
def test_an_hour_at_rest_leaves_the_belief_sound(model):
    flight = standing((0.0, 0.0, 0.0, 0.2, -0.1, 1.0), duration=3600.0)
    names = ("imu", "gps", "magnetometer")
    estimator = build_estimator(settings_from(settings(model, *names)))
    streams = flight.imu(4.0) + flight.gps(0.5) + flight.magnetometer(0.2)
    for topic, arrival_ns, message in sorted(streams, key=lambda each: each[1]):
        estimator.receive(topic, message, arrival_ns)
    estimate = estimator.estimate(estimator.newest_ns)
    assert_sound(estimate)
    errors = flight.errors([estimate])[0, :6]
    assert (np.abs(errors) < 4.0 * np.sqrt(estimate.pose_covariance.diagonal())).all()
    assert np.abs(errors[:3]).max() < 1.0 and np.abs(errors[3:5]).max() < 0.1


@pytest.mark.parametrize(
    ("names", "limits"),
    [
        (["pose"], {"position": 0.05, "attitude": 0.02, "velocity": 0.4, "rate": 0.15}),
        (["twist"], {"position": 0.3, "attitude": 0.05}),
        (["gps"], {"position": 0.4}),
        (["range"], {"position": 0.4}),
        (["barometer"], {"height": 0.4}),
        (["imu", "twist"], {"position": 0.3, "attitude": 0.05}),
        (["gps", "twist"], {"position": 0.3, "attitude": 0.08}),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, list) else "",
)
def test_spatial_runs_with_any_subset_of_sensors(names, limits):
    flight = roaming(8.0)
    streams = (getattr(flight, name)() for name in names)
    result = run(settings("spatial", *names) | start_of(flight), *streams)
    flight.assert_followed(result, 2.0, **limits)


@pytest.mark.parametrize(
    ("name", "axes", "moving"),
    [
        ("barometer", None, [2]),
        ("gps", ["x", "y"], [0, 1]),
        ("twist", ["vx"], [0]),
        ("twist", ["vx", "vyaw"], [0, 1, 5]),
        ("imu", ["vyaw"], [5]),
    ],
)
def test_spatial_leaves_alone_the_axes_that_nothing_measures(name, axes, moving):
    sensors = settings("spatial", **{name: {"axes": axes} if axes else {}})
    estimate = run(sensors, getattr(roaming(3.0), name)()).last
    pose = np.array([*estimate.position, *Rotation.from_quat(estimate.orientation).as_rotvec()])
    assert np.flatnonzero(np.abs(pose) > 1e-6).tolist() == moving


@pytest.mark.parametrize("seed", range(2))
def test_fixes_on_a_long_straight_show_no_heading_to_an_imu_alone(seed):
    robot = Robot(120.0, lambda t: 1.5 * np.clip(t - 3.0, 0.0, 1.0), 0.0, heading=2.0, seed=seed)
    config = {"model": "spatial", "datum": DATUM, "sensors": {"imu": IMU, "gps": GPS}}
    result = run(config, robot.imu(25.0), robot.gps(10.0, noise=0.02))
    for estimate in result.estimates:
        error = wrapped(to_euler(estimate.orientation)[2] - 2.0)
        assert error**2 < 9.0 * estimate.covariance[5, 5]
    assert result.rmse(robot, 10.0) < 0.05
