import numpy as np
import pytest

from kf_estimator.config.build import build_estimator
from kf_estimator.geometry.vectors import from_heading, product
from kf_estimator.simulation.judging import StateError, paired, state_error
from kf_estimator.simulation.registry import scenario_named
from kf_estimator.simulation.run import Run
from kf_estimator.simulation.scenario import Truth


def test_nees_takes_correlation_into_account():
    error = StateError(("a", "b"), np.array([2.0, -1.0]), np.array([[4.0, 1.0], [1.0, 1.0]]))
    assert error.nees == pytest.approx(4.0)


@pytest.mark.parametrize(
    ("name", "backend"), [("dubins", "kf"), ("dubins", "ekf"), ("quadrotor", "ekf")]
)
def test_a_truth_equal_to_the_estimate_has_no_error_until_it_is_turned(name, backend):
    run = Run(scenario_named(name), duration_s=2.0)
    estimator = build_estimator(run.settings(backend))
    *_, (_, estimate) = paired(run, estimator, 1.0)
    states = {key: value for key, (value, _) in estimate.states().items() if "." in key}
    control = estimator._timeline.present.snapshot.control
    same = Truth(0, *estimator.model.kinematics(estimate.state.mean, control)[:4], states)
    np.testing.assert_allclose(state_error(estimator.model, estimate, same).error, 0.0, atol=1e-9)

    turned = same._replace(orientation=product(from_heading(3.0), same.orientation))
    error = state_error(estimator.model, estimate, turned)
    assert error.error[error.names.index("yaw")] == pytest.approx(3.0)
