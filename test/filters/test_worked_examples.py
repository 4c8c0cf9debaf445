"""Textbook cases with known answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kf_estimator as kf
from kf_estimator.filters.gaussian.linearise import linearise_measurement
from kf_estimator.filters.gaussian.unscented import sigma_steps
from kf_estimator.filters.interface import NOTHING
from kf_estimator.filters.sampled.resampling import low_variance
from test.filters.systems import GAUSSIAN_FILTERS, TWO_N, F, H, assert_close, track

P3 = np.array([[2.0, 0.5, 0.1], [0.5, 1.0, -0.3], [0.1, -0.3, 0.7]])


@pytest.fixture(params=GAUSSIAN_FILTERS)
def backend(request):
    return GAUSSIAN_FILTERS[request.param]()


def updated(backend, prior, z, H, R):
    return backend.update(backend.start(prior), kf.linear_measurement(z, H, R))[0]


def assert_is(belief, mean, covariance, atol=1e-9):
    assert_allclose(belief.mean, mean, atol=atol)
    assert_allclose(belief.covariance, covariance, atol=atol)


def whole_numbers(*counts):
    high = tuple(count - 0.5 for count in counts)
    return kf.HistogramFilter(
        settings=kf.HistogramSettings(low=(-0.5,) * len(counts), high=high, cells=counts)
    )


def test_a_bright_landing_zone_is_home_two_times_in_three():
    grid = whole_numbers(2)
    belief = grid.start_uniform(kf.Gaussian(0, 1), kf.region(0, 1))
    belief, _ = grid.weigh(belief, kf.likelihood(lambda x: np.where(x > 0.5, 0.6, 0.3), size=1))
    assert_allclose(grid.support(belief)[1], [1 / 3, 2 / 3])


def test_a_take_off_fails_one_time_in_ten():
    def take_off(states, dt):
        ground = np.where(states == 0, 0.1, 0.01)
        return np.tile([[0], [1]], (len(states), 1, 1)), np.hstack([ground, 1 - ground])

    grid, motion = whole_numbers(2), kf.discrete_motion(take_off, 1)
    belief = grid.predict(grid.start(kf.Gaussian(0, 0)), motion)
    assert_allclose(grid.support(belief)[1], [0.1, 0.9])
    assert_allclose(grid.support(grid.predict(belief, motion))[1][0], 0.1 * 0.1 + 0.9 * 0.01)


def test_two_moves_east_spread_over_the_neighbours():
    moves = np.array([[1, 0], [0, 0], [2, 0], [1, 1], [1, -1]])
    east = kf.discrete_motion(lambda x, dt: (x[:, None] + moves, [0.6, 0.1, 0.1, 0.1, 0.1]), 2)
    grid = whole_numbers(7, 7)
    belief = grid.start(kf.Gaussian([1, 3], np.zeros((2, 2))))
    chances = grid.support(grid.predict(grid.predict(belief, east), east))[1].reshape(7, 7)
    assert_allclose(chances[[3, 2, 4, 3, 3], [3, 3, 3, 2, 4]], [0.4, 0.12, 0.12, 0.12, 0.12])


@pytest.mark.parametrize(("z", "R", "mean", "variance"), [(5, 1, 4, 0.8), (10, 4, 5, 2)])
def test_scalar_update(backend, z, R, mean, variance):
    assert_is(updated(backend, kf.Gaussian(0, 4), z, 1, R), mean, variance)


def test_scalar_prediction(backend):
    assert_is(backend.predict(kf.Gaussian(0, 4), kf.linear_motion(1, 4, offset=10)), 10, 8)


def test_velocity_is_inferred_from_position(backend):
    belief = backend.predict(kf.Gaussian([0, 1], np.diag([1, 100])), kf.linear_motion(F, np.eye(2)))
    assert_is(belief, [1, 1], [[102, 100], [100, 101]])
    after, innovation = backend.update(belief, kf.linear_measurement(5, H, 1))
    assert innovation.residual[0] ** 2 / innovation.nis == pytest.approx(103)
    assert_allclose((after.mean - belief.mean) / 4, [102 / 103, 100 / 103])
    assert_is(after, [4.961165, 4.883495], [[0.990291, 0.970874], [0.970874, 3.912621]], 1e-6)


def test_two_independent_estimates_combine(backend):
    m1, m2, P2 = np.array([1.0, 2, 3]), np.array([0.0, 4, 2]), np.diag([0.5, 3.0, 1.0])
    mean, P = updated(backend, kf.Gaussian(m1, P3), m2, np.eye(3), P2)
    assert_allclose(mean, P2 @ np.linalg.solve(P3 + P2, m1) + P3 @ np.linalg.solve(P3 + P2, m2))
    assert min(np.linalg.eigvalsh(P3 - P)[0], np.linalg.eigvalsh(P2 - P)[0]) > 0


def test_readings_of_a_constant_give_their_mean(backend):
    belief, readings = kf.Gaussian(0, 1e10), [3.0, 5.0, 4.5, 2.0]
    for z in readings:
        belief = updated(backend, belief, z, 1, 1)
    assert_is(belief, np.mean(readings), 1 / 4, 1e-7)
    assert updated(backend, belief, 1, 1, 9).covariance[0, 0] == pytest.approx(9 / (9 * 4 + 1))


def test_useless_reading_changes_nothing_and_an_exact_one_is_believed(backend):
    prior = kf.Gaussian(np.ones(3), P3)
    assert_is(updated(backend, prior, 7, [1, 0, 0], 1e18), *prior)
    exact = updated(backend, prior, 7, [1, 0, 0], 0)
    assert_allclose([exact.mean[0], exact.covariance[0, 0]], [7, 0], atol=1e-9)


def test_short_joseph_and_information_forms_agree(backend):
    H, R, z = np.array([[1.0, 2, 0], [0, 1, -1]]), np.array([[0.5, 0.1], [0.1, 0.3]]), [1.0, 2.0]
    mean, P = updated(backend, kf.Gaussian(np.zeros(3), P3), z, H, R)
    K = P3 @ H.T @ np.linalg.inv(H @ P3 @ H.T + R)
    A = np.eye(3) - K @ H
    information = np.linalg.inv(P3) + H.T @ np.linalg.inv(R) @ H
    for form in A @ P3, A @ P3 @ A.T + K @ R @ K.T, np.linalg.inv(information):
        assert_allclose(P, form, atol=1e-9)
    assert_allclose(mean, P @ H.T @ np.linalg.inv(R) @ z)


def test_linearised_moments():
    def f(x):
        return np.c_[x[:, 0] ** 2 + x[:, 1] * x[:, 2], np.sin(x[:, 1]) + np.cos(x[:, 2])]

    x = np.array([1.0, 2.0, 3.0])
    J = np.array([[2.0, 3.0, 2.0], [0.0, np.cos(2), -np.sin(3)]])
    function, rows, _, z, reads, *_ = kf.nonlinear_measurement([0, 0], f, np.eye(2), size=3)
    _, found = linearise_measurement(function, rows, NOTHING, z, reads, kf.state_space(3), x)
    assert_allclose(found, J, atol=1e-7)
    motion = kf.nonlinear_motion(lambda x, dt: np.c_[f(x), x[:, 2]], np.zeros((3, 3)))
    belief = kf.ExtendedKalmanFilter().predict(kf.Gaussian(x, P3), motion)
    assert_allclose(belief.covariance[:2, :2], J @ P3 @ J.T, atol=1e-6)


def test_unscented_transform_from_polar_to_cartesian():
    def cartesian(x, dt=None):
        return x[:, :1] * np.c_[np.cos(x[:, 1]), np.sin(x[:, 1])]

    polar = kf.Gaussian([1, np.pi / 2], np.diag([0.02, np.radians(15)]) ** 2)
    motion = kf.nonlinear_motion(cartesian, np.zeros((2, 2)))
    expected = [0, 0.966120], np.diag([0.065464, 0.001548])
    assert_is(kf.unscented_transform(cartesian, polar, TWO_N), *expected, 1e-6)
    assert_is(kf.UnscentedKalmanFilter(settings=TWO_N).predict(polar, motion), *expected, 1e-6)
    assert kf.ExtendedKalmanFilter().predict(polar, motion).mean[1] == pytest.approx(1)


@pytest.mark.parametrize("constants", [(1.0, 0.0, 0.0), (0.25, 2.0, 1.0)])
def test_sigma_points_reproduce_their_moments(constants):
    steps, Wm, Wc = sigma_steps(kf.state_space(3), P3, *constants)
    assert Wm.sum() == pytest.approx(1)
    assert_is(kf.Gaussian(Wm @ steps, steps.T * Wc @ steps), 0, P3)


def test_all_filters_agree_on_a_linear_system(backend):
    assert_is(track(backend)[-1], *track(kf.KalmanFilter())[-1])


def test_importance_weights_give_the_moments_of_the_target():
    particles = kf.ParticleFilter(settings=kf.ParticleSettings(count=20_000, resample_below=0))
    ratio = kf.likelihood(lambda x: -0.5 * (x - 1) ** 2 + x**2 / 8, size=1, log=True)
    belief, _ = particles.weigh(particles.start(kf.Gaussian(0, 4)), ratio)
    assert particles.support(belief)[1].std() > 1e-5
    assert_close(particles.moments(belief), kf.Gaussian(np.ones(1), np.eye(1)), 0.02)


@pytest.mark.parametrize("offset", [0.0, 0.37, 1 - 2.0**-53])
def test_low_variance_resampling_copies_in_proportion(offset):
    weights = np.random.default_rng(0).dirichlet(np.full(200, 0.3))
    weights[[0, 50, -1]] = 0
    weights /= weights.sum()
    copies = np.bincount(low_variance(weights, offset), minlength=200)
    assert copies.sum() == 200
    assert ((copies == np.floor(200 * weights)) | (copies == np.ceil(200 * weights))).all()
