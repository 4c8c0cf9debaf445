import os

import pytest

from kf_estimator.errors import EstimatorError
from kf_estimator.ros.demo.node_pair import run_nodes
from test.ros.pair_checks import CASES, SPEED, TOPICS, check_heard, run_for

pytestmark = pytest.mark.ros


@pytest.mark.parametrize("backend", CASES)
def test_the_nodes_track_the_truth_at_the_set_rate_and_exit_cleanly(backend):
    received = run_nodes(run_for(backend), backend, SPEED, TOPICS)
    check_heard(list(received), backend)


def test_a_node_that_fails_is_quoted_and_the_environment_is_restored():
    before = os.environ.get("ROS_DOMAIN_ID")
    with pytest.raises(EstimatorError, match=r"(?s)simulator_node ended with status 2.*speed"):
        list(run_nodes(run_for("ekf"), "ekf", speed=-1.0))
    assert os.environ.get("ROS_DOMAIN_ID") == before
