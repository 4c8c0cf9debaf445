from types import SimpleNamespace

import numpy as np
import pytest

from kf_estimator.offline.evaluation.score import score
from kf_estimator.offline.evaluation.track import Track
from kf_estimator.offline.results.uncertainty import Uncertainty


def summary_of(three_sigma_at, surveyed):
    """Of 100 s at 1 m/s."""
    uncertainty = Uncertainty(surveyed)
    for time_s in range(101):
        P = np.diag([0.0, (three_sigma_at(time_s) / 3.0) ** 2])
        estimate = SimpleNamespace(covariance=P, velocity=(1.0, 0.0, 0.0), position_known=True)
        uncertainty.add(time_s, estimate)
    return uncertainty.summary(time_s, estimate)


@pytest.mark.parametrize(
    ("three_sigma_at", "surveyed", "lost"),
    [
        (lambda t: 20.0, True, False),  # A poor receiver.
        (lambda t: 0.05 + 0.01 * t, True, False),
        (lambda t: 0.05 + 0.1 * t, True, True),
        (lambda t: 0.05 + 0.1 * t, False, False),
        (lambda t: 0.05 + 0.5 * t, False, True),
        (lambda t: 50.0 if 40 < t < 60 else 0.05, True, False),  # Found again.
    ],
)
def test_a_run_ends_lost_far_beyond_what_its_sensors_give(three_sigma_at, surveyed, lost):
    assert summary_of(three_sigma_at, surveyed)["lost"] is lost


def test_the_largest_sigma_leaves_out_the_first_seconds():
    found = summary_of(lambda t: {2: 99.0, 50: 6.0}.get(t, 1.5), surveyed=True)
    assert (found["largest_m"], found["largest_at_s"], found["last_m"]) == (6.0, 50, 1.5)


def test_an_error_misleads_if_it_is_over_both_four_sigma_and_a_robots_clearance():
    stamps_ns, positions = np.arange(10, 14) * 10**9, np.zeros((4, 3))
    errors, sigmas = np.array([0.2, 1.0, 1.0, 0.0]), np.array([0.01, 0.1, 0.5, 0.1])
    P = sigmas[:, None, None] ** 2 * np.eye(3)
    estimate = Track(stamps_ns, np.outer(errors, (1.0, 0.0, 0.0)), None, P)
    assert score(estimate, Track(stamps_ns, positions), start_ns=0).misleading_share == 0.25
