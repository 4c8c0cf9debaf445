"""The KF, EKF and UKF."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kf_estimator as kf
from kf_estimator.filters.gaussian.ekf import ExtendedKalmanFilter
from kf_estimator.filters.gaussian.kalman import KalmanFilter
from kf_estimator.filters.gaussian.ukf import UnscentedKalmanFilter
from test.filters.systems import GAUSSIAN_FILTERS, POSITIONS, PRIOR, TWO_N, F, H, Q, track

EVERY = GAUSSIAN_FILTERS | {"particle": kf.ParticleFilter}
NONLINEAR = ["ekf", "ukf", "ukf_2n"]


def swing(x, dt):
    return np.stack([x[..., 0] + dt * x[..., 1], x[..., 1] - dt * np.sin(x[..., 0])], axis=-1)


def slant(x):
    return np.hypot(x[..., :1], 3.0)


def assert_follows(backend, reference, update):
    belief, reference.x, reference.P = PRIOR, PRIOR.mean.copy(), PRIOR.covariance.copy()
    reference.Q, reference.R = Q, np.eye(1)
    for z in POSITIONS[:4]:
        belief = backend.predict(belief, kf.nonlinear_motion(swing, Q), 0.5)
        belief, _ = backend.update(belief, kf.nonlinear_measurement(z, slant, 1, size=2))
        update(np.array([z]))
    assert_allclose(belief.mean, reference.x, atol=1e-6)
    assert_allclose(belief.covariance, reference.P, atol=1e-6)


def test_kf_agrees_with_filterpy():
    reference = pytest.importorskip("filterpy.kalman")
    x, P = PRIOR
    for z, belief in zip(POSITIONS, track(kf.KalmanFilter())[1:]):
        x, P = reference.update(*reference.predict(x, P, F, Q), z, 1.0, H)
        assert_allclose(belief.mean, x, atol=1e-12)
        assert_allclose(belief.covariance, P, atol=1e-12)


def test_ekf_agrees_with_filterpy():
    reference = pytest.importorskip("filterpy.kalman").ExtendedKalmanFilter(2, 1)

    def update(z):
        x = reference.x
        reference.F = np.array([[1, 0.5], [-0.5 * np.cos(x[0]), 1]])
        reference.predict()
        reference.x = swing(x, 0.5)
        reference.update(z, lambda x: np.array([[x[0] / slant(x)[0], 0]]), slant)

    assert_follows(kf.ExtendedKalmanFilter(), reference, update)


@pytest.mark.parametrize(
    ("settings", "constants"),
    [(TWO_N, (1, 0, 0)), (kf.UkfSettings(alpha=0.5, beta=2.0, kappa=1.0), (0.5, 2, 1))],
)
def test_ukf_agrees_with_filterpy(settings, constants):
    filterpy = pytest.importorskip("filterpy.kalman")
    points = filterpy.MerweScaledSigmaPoints(2, *constants)
    reference = filterpy.UnscentedKalmanFilter(2, 1, 0.5, slant, swing, points)

    def update(z):
        reference.predict()
        reference.sigmas_f = points.sigma_points(reference.x, reference.P)  # To include Q.
        reference.update(z)

    assert_follows(kf.UnscentedKalmanFilter(settings=settings), reference, update)


@pytest.mark.parametrize("name", EVERY)
def test_gate_fuses_softens_and_rejects(name):
    backend, gate = EVERY[name](), kf.Gate(soften=4, reject=25)
    prior = backend.start(kf.Gaussian(0, 3))
    for z, weight in (2, 1.0), (8, 0.5), (12, 0.0):
        belief, innovation = backend.update(prior, kf.linear_measurement(z, 1, 1), gate)
        assert innovation.nis == pytest.approx(z**2 / 4)
        assert innovation.weight == pytest.approx(weight)
        slack = 0.3 if name == "particle" else 1e-9
        assert belief.mean[0] == pytest.approx(weight * 0.75 * z, abs=slack)


@pytest.mark.parametrize("name", EVERY)
def test_exact_readings_and_known_states_are_safe(name):
    backend = EVERY[name]()
    belief = backend.start(kf.Gaussian([0, 1], np.diag([1, 0])))
    for z in 2, 3, 4:
        belief = backend.predict(belief, kf.linear_motion(F, np.zeros((2, 2))))
        belief, _ = backend.update(belief, kf.linear_measurement(z, H, 0))
    assert_allclose(belief.mean, [4, 1], atol=1e-9)
    assert_allclose(backend.moments(belief).covariance, 0, atol=1e-9)


@pytest.mark.parametrize("name", EVERY)
def test_heading_crosses_pi(name):
    backend = EVERY[name](kf.state_space(1, angles=[0]))
    compass = kf.linear_measurement(0.3 - np.pi, 1, 0.04, angles=[0])
    belief, innovation = backend.update(backend.start(kf.Gaussian(np.pi - 0.1, 0.04)), compass)
    assert innovation.residual[0] == pytest.approx(0.4, abs=0.01)
    assert belief.mean[0] == pytest.approx(0.1 - np.pi, abs=0.03)
    assert backend.moments(belief).covariance[0, 0] == pytest.approx(0.02, rel=0.2)


@pytest.mark.parametrize("name", NONLINEAR)
def test_a_very_wide_heading_does_not_reverse_forward_motion(name):
    forward = kf.nonlinear_motion(
        lambda x, dt: np.c_[x[:, 0] + dt * np.cos(x[:, 1]), x[:, 1]], np.zeros((2, 2))
    )
    backend = EVERY[name](kf.state_space(2, angles=[1]))
    belief = backend.predict(kf.Gaussian([0, 0], np.diag([0.01, 9.0])), forward)
    assert belief.mean[0] > 0.5
    assert belief.covariance[1, 1] == pytest.approx(9.0)


@pytest.mark.parametrize("name", [*NONLINEAR, "particle"])
def test_sub_steps_lower_the_error(name):
    backend = EVERY[name]()
    belief = backend.start(kf.Gaussian(1, 1e-6))

    def error(max_step):
        decay = kf.nonlinear_motion(lambda x, dt: x - dt * x**2, lambda dt: 0, max_step)
        return abs(backend.predict(belief, decay, 1.0).mean[0] - 0.5)

    assert error(1.0) > 0.4
    assert error(0.02) < 0.005


@pytest.mark.parametrize("name", [*NONLINEAR, "particle"])
def test_a_step_that_is_not_finite_raises(name):
    backend = EVERY[name]()
    belief = backend.start(kf.Gaussian(1, 1))
    with pytest.raises(FloatingPointError):
        backend.predict(belief, kf.nonlinear_motion(lambda x, dt: x * np.nan, 1))
    with pytest.raises(FloatingPointError):
        backend.update(belief, kf.nonlinear_measurement(0, lambda x: x * np.nan, 1, size=1))


@pytest.mark.parametrize("backend", [KalmanFilter, ExtendedKalmanFilter, UnscentedKalmanFilter])
def test_a_step_changes_neither_the_belief_nor_the_reading_that_it_is_given(backend):
    """The estimator keeps old beliefs to rewind to. Its filters, unlike the API's, get no copy."""
    belief, reading = backend().start(PRIOR), kf.linear_measurement(1.4, H, 1.0)
    backend().predict(belief, kf.linear_motion(F, Q))
    backend().update(belief, reading)
    assert_allclose(belief.mean, PRIOR.mean)
    assert_allclose(belief.covariance, PRIOR.covariance)
    assert reading.values.tolist() == [1.4]
