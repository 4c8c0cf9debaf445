import numpy as np
import pytest
from numpy.testing import assert_allclose

import kf_estimator as kf
from kf_estimator.filters.gaussian import ekf, ukf
from test.filters import systems
from test.filters.systems import GAUSSIAN_FILTERS, POSITIONS, PRIOR, F, H, Q, assert_close, track

MOTION = kf.linear_motion(F, Q)


def least_squares(positions):
    """Every state given these readings, from the normal equations of the whole track."""
    pick = np.eye(2 * len(positions) + 2).reshape(len(positions) + 1, 2, -1)
    terms = [(pick[0], *PRIOR)]
    for k, z in enumerate(positions):
        terms += [(pick[k + 1] - F @ pick[k], np.zeros(2), Q), (H @ pick[k + 1], [z], np.eye(1))]
    P = np.linalg.inv(sum(A.T @ np.linalg.solve(C, A) for A, _, C in terms))
    x = P @ sum(A.T @ np.linalg.solve(C, b) for A, b, C in terms)
    return [kf.Gaussian(A @ x, A @ P @ A.T) for A in pick]


@pytest.mark.parametrize("name", GAUSSIAN_FILTERS)
def test_smoothing_equals_batch_least_squares(name):
    backend = GAUSSIAN_FILTERS[name]()
    smoothed = kf.smooth(backend, track(backend), MOTION)
    for belief, expected in zip(smoothed, least_squares(POSITIONS), strict=True):
        assert_close(belief, expected, 1e-9)


@pytest.mark.parametrize("lag", [0, 2, 50])
def test_fixed_lag_equals_least_squares_at_that_lag(lag):
    backend = kf.KalmanFilter()
    for k, belief in enumerate(kf.smooth_fixed_lag(backend, track(backend), MOTION, lag=lag)):
        assert_close(belief, least_squares(POSITIONS[: k + lag])[k], 1e-9)


@pytest.mark.parametrize("name", ["ekf", "ukf"])
def test_sub_steps_give_the_same_on_a_linear_system(name):
    motion = kf.nonlinear_motion(
        lambda x, dt: x @ [[1, 0], [dt, 1]],
        lambda dt: 0.3 * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]),
        max_step=0.3,
    )
    backend = GAUSSIAN_FILTERS[name]()
    assert_close(kf.smooth(backend, track(backend), motion)[0], least_squares(POSITIONS)[0], 1e-8)


@pytest.mark.parametrize("name", GAUSSIAN_FILTERS)
def test_an_exactly_known_state_stays_so(name):
    backend, none = GAUSSIAN_FILTERS[name](), np.zeros((2, 2))
    filtered = track(backend, kf.Gaussian([0, 1], np.diag([1, 0])), none)
    first = kf.smooth(backend, filtered, kf.linear_motion(F, none))[0]
    assert_allclose(first.mean, filtered[-1].mean - [len(POSITIONS), 0], atol=1e-9)
    assert_allclose(first.covariance, filtered[-1].covariance, atol=1e-9)


@pytest.mark.parametrize("kind", [ekf.ExtendedKalmanFilter, ukf.UnscentedKalmanFilter])
def test_smoothing_lowers_the_error_of_a_flight(kind):
    backend = kind(systems.FLIGHT_SPACE)
    motions, readings, truths = zip(*systems.flight(1, 60))
    filtered = [systems.FLIGHT_PRIOR]
    for motion, reading in zip(motions, readings):
        filtered.append(backend.update(backend.predict(filtered[-1], motion, 0.1), reading)[0])
    smoothed = kf.smooth(backend, filtered, motions, 0.1)
    before, after = (np.array([b.mean for b in run[1:]]) - truths for run in (filtered, smoothed))
    assert np.linalg.norm(after[:, 4:10]) < 0.6 * np.linalg.norm(before[:, 4:10])
    assert np.linalg.norm(smoothed[0].mean[:4]) == pytest.approx(1)
