import numpy as np
import pytest

import kf_estimator as kf
from test.filters.systems import assert_close, track


def grid(low, high, cells, space=None):
    return kf.HistogramFilter(space, kf.HistogramSettings(low=low, high=high, cells=cells))


def test_it_converges_to_the_kalman_filter():
    backend = grid((-8, -6), (16, 8), (96, 56))
    assert_close(backend.moments(track(backend)[-1]), track(kf.KalmanFilter())[-1], 0.01)


@pytest.mark.parametrize("noise", [0.0, 0.004])
def test_small_steps_neither_stall_nor_blur(noise):
    backend, motion = grid((0,), (30,), (60,)), kf.linear_motion(1, noise, offset=0.02)
    belief = backend.start(kf.Gaussian(10, 0.3))
    for _ in range(250):
        belief = backend.predict(belief, motion)
    expected = kf.Gaussian(np.array([15.0]), np.array([[0.3 + 250 * noise]]))
    assert_close(backend.moments(belief), expected, 0.002)
    centres, chances = backend.support(belief)
    assert chances @ centres == pytest.approx(15, abs=0.25)


def test_angles_wrap():
    backend = grid((-np.pi,), (np.pi,), (72,), kf.state_space(1, angles=[0]))
    belief = backend.predict(backend.start(kf.Gaussian(3, 0.04)), kf.linear_motion(1, 0.05, 0.3))
    expected = kf.Gaussian(np.array([3.3 - 2 * np.pi]), np.array([[0.09]]))
    assert_close(backend.moments(belief), expected, 0.01)


def test_motion_stops_at_the_edge():
    backend = grid((0,), (10,), (10,))
    belief = backend.predict(backend.start(kf.Gaussian(5, 1)), kf.linear_motion(1, 0, offset=50))
    assert backend.support(belief)[1][-1] == pytest.approx(1)


def test_three_states_start_uniform_where_allowed():
    backend = grid((0, 0, -3.14), (4, 4, 3.14), (8, 8, 12), kf.state_space(3, angles=[2]))
    west = kf.region([0, 0], [4, 4], allowed=lambda x: x[:, 0] < 2)
    belief = backend.start_uniform(kf.Gaussian([9, 9, 1], np.diag([1, 1, 0.3])), west)
    assert belief.mean == pytest.approx([1, 2, 1], abs=0.01)


def test_an_exact_reading_is_believed_and_an_impossible_one_rejected():
    backend = grid((0,), (10,), (20,))
    belief = backend.start_uniform(kf.Gaussian(0, 1), kf.region(0, 10))
    assert backend.update(belief, kf.linear_measurement(3.1, 1, 0))[0].mean == pytest.approx(3.1)
    after, innovation = backend.weigh(belief, kf.likelihood(lambda x: 0 * x, size=1))
    assert after is belief
    assert innovation.weight == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (((0, 0), (1, 1), (2000, 2000)), "limit is 1,000,000"),
        (((0,) * 4, (1,) * 4, (2,) * 4), "one to three"),
        (((0,), (1, 1), (2, 2)), "each need 2"),
        (((1,), (0,), (2,)), "high above low"),
    ],
)
def test_bad_grids_are_refused(arguments, message):
    with pytest.raises(kf.SettingsError, match=message):
        grid(*arguments)
