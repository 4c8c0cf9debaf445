import numpy as np
import pytest

from kf_estimator.offline.evaluation.demo_run import DEAD_RECKONING, ESTIMATE, RAW_GPS, demo_run_of
from kf_estimator.simulation.registry import scenario_named
from kf_estimator.simulation.run import Run, odometry_of_truth


@pytest.mark.parametrize("name", ["dubins", "quadrotor"])
def test_a_known_offset_is_the_error_and_noiseless_baselines_follow_the_truth(name):
    run = Run(scenario_named(name), noise=0.0, duration_s=1.0)
    settings, covariance = run.settings(), np.eye(6).ravel()
    published = [
        odometry_of_truth(truth, settings)._replace(
            position=np.add(truth.position, (0.3, -0.4, 0.0)), pose_covariance=covariance
        )
        for truth, _ in run.moments()
    ]
    demo = demo_run_of(run, published)
    np.testing.assert_allclose(demo.distances_m(ESTIMATE), 0.5)
    np.testing.assert_allclose(demo.errors[:, 3:], 0.0, atol=1e-12)
    assert demo.distances_m(RAW_GPS).max() < 1e-5
    assert 0.0 < demo.distances_m(DEAD_RECKONING).max() < 0.2  # The biases remain.
