"""What the two nodes must publish together, whether we or `ros2 launch` started them."""

import math

import numpy as np

from kf_estimator.config.outputs import ODOMETRY_TOPIC
from kf_estimator.simulation.registry import scenario_named
from kf_estimator.simulation.run import Run
from kf_estimator.simulation.scenario import START_NS, TRUTH_TOPIC

TOPICS = (ODOMETRY_TOPIC, TRUTH_TOPIC)
# So short that every message fits in the estimator's queues, however busy the machine is.
DURATION_S, SPEED, SEED = 5.0, 4.0, 1
CHECKED_S = 2.0
"""The end of the run. Before it, the estimator may be late to start, and is finding the robot."""

CASES = {
    "kf": ("dubins", 2.0),  # It has no beacons, and the GPS is 1.4 m out.
    "ekf": ("dubins", 0.6),
    "ukf": ("dubins", 0.6),
    "particle": ("dubins", 0.6),
}
"""For each backend, the scenario and the largest RMSE in metres."""


def run_for(backend):
    return Run(scenario_named(CASES[backend][0]), SEED, duration_s=DURATION_S)


def check_heard(heard, backend):
    run = run_for(backend)
    estimates, truths = ([m for topic, m in heard if topic == wanted] for wanted in TOPICS)
    assert {(m.frame, m.child_frame) for m in estimates + truths} == {("map", "base_link")}

    stamps_ns = np.array([m.stamp_ns for m in estimates])
    period_ns, checked_ns = 1e9 / run.settings(backend).rate, run.end_ns - CHECKED_S * 1e9
    assert START_NS <= stamps_ns[0] <= checked_ns
    assert run.end_ns - period_ns <= stamps_ns[-1] <= run.end_ns
    np.testing.assert_allclose(np.diff(stamps_ns), period_ns, atol=1.0)

    checked = [m for m in estimates if m.stamp_ns >= checked_ns]
    times, true_times = [m.stamp_ns for m in checked], [m.stamp_ns for m in truths]
    true = [np.interp(times, true_times, axis) for axis in zip(*(m.position for m in truths))]
    errors = np.array([m.position for m in checked]) - np.transpose(true)
    assert math.sqrt(np.mean(np.sum(errors**2, axis=1))) < CASES[backend][1]
    sigmas = np.sqrt([(m.pose_covariance[0], m.pose_covariance[7]) for m in checked])
    assert np.all(np.abs(errors[:, :2]) < 5.0 * sigmas)
