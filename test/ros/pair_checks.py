"""What the two nodes must publish together, whether we or `ros2 launch` started them."""

import math
from typing import NamedTuple

import numpy as np

from kf_estimator.config.outputs import ODOMETRY_TOPIC
from kf_estimator.simulation.registry import scenario_named
from kf_estimator.simulation.run import Run
from kf_estimator.simulation.scenario import START_NS, TRUTH_TOPIC

TOPICS = (ODOMETRY_TOPIC, TRUTH_TOPIC)
DURATION_S, SEED = 5.0, 1
SPEED = 20.0
"""At most: the simulator runs in lockstep, so a busy machine only makes it slower."""
CHECKED_S = 2.0
"""The end of the run. Before it, the estimator is finding the robot."""


class Case(NamedTuple):
    scenario: str
    largest_rmse_m: float


CASES = {
    "kf": Case("dubins", 2.0),  # It has no beacons, and the GPS is 1.4 m out.
    "ekf": Case("dubins", 0.6),
    "ukf": Case("dubins", 0.6),
    "particle": Case("dubins", 0.6),
    "histogram": Case("line_gps", 2.0),
}


def run_for(backend):
    return Run(scenario_named(CASES[backend].scenario), SEED, duration_s=DURATION_S)


def check_heard(heard, backend):
    run = run_for(backend)
    estimates, truths = ([m for topic, m in heard if topic == wanted] for wanted in TOPICS)
    assert {(m.frame, m.child_frame) for m in estimates + truths} == {("map", "base_link")}

    stamps_ns = np.array([m.stamp_ns for m in estimates])
    period_ns, checked_ns = 1e9 / run.settings(backend).rate, run.end_ns - CHECKED_S * 1e9
    assert START_NS <= stamps_ns[0] <= START_NS + 1e9
    assert run.end_ns - period_ns <= stamps_ns[-1] <= run.end_ns
    assert np.all(np.diff(stamps_ns) > 0)

    checked = [m for m in estimates if m.stamp_ns >= checked_ns]
    times, true_times = [m.stamp_ns for m in checked], [m.stamp_ns for m in truths]
    assert len(checked) >= CHECKED_S * 1e9 // period_ns
    np.testing.assert_allclose(np.diff(times), period_ns, atol=1.0)
    true = [np.interp(times, true_times, axis) for axis in zip(*(m.position for m in truths))]
    errors = np.array([m.position for m in checked]) - np.transpose(true)
    assert math.sqrt(np.mean(np.sum(errors**2, axis=1))) < CASES[backend].largest_rmse_m
    sigmas = np.sqrt([(m.pose_covariance[0], m.pose_covariance[7]) for m in checked])
    assert np.all(np.abs(errors[:, :2]) < 5.0 * sigmas)
