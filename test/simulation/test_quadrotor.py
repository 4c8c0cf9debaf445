import math

import numpy as np

from kf_estimator.config.build import build_estimator
from kf_estimator.config.load import settings_from
from kf_estimator.offline.evaluation.compare import monte_carlo, verdict
from kf_estimator.simulation.judging import paired
from kf_estimator.simulation.registry import scenario_named
from kf_estimator.simulation.run import Run

QUADROTOR = scenario_named("quadrotor")
X, Z, YAW = 0, 2, 5


def flown_with(*sensors):
    """The sigmas of the pose at 2 s and at 10 s, and the last error, from a known start pose."""
    run = Run(QUADROTOR, duration_s=10.0)
    parameters = run.parameters()
    parameters["sensors"] = {name: parameters["sensors"][name] for name in sensors}
    parameters["start"] = {"pose": [0.0, 0.0, 4.0, 0.0, 0.0, 0.8], "angle_sigma": 0.02}
    parameters["start"]["position_sigma"] = 0.01
    pairs = list(paired(run, build_estimator(settings_from(parameters)), 2.0))
    (_, early), (truth, late) = pairs[1], pairs[-1]
    early_sigmas, late_sigmas = (np.sqrt(np.diag(each.pose_covariance)) for each in (early, late))
    return early_sigmas, late_sigmas, math.dist(late.position, truth.position)


def test_the_imu_alone_drifts_and_each_added_sensor_bounds_more_of_the_state():
    early, alone, error_m = flown_with("imu")
    assert error_m > 10.0
    assert np.all(alone[[X, Z, YAW]] > 3.0 * early[[X, Z, YAW]])

    sensors, before = ["imu"], alone
    for added, axis in (
        ("compass", YAW), ("barometer", Z), ("gps", X), ("rangefinder", Z), ("camera", X)
    ):  # fmt: skip
        sensors.append(added)
        _, after, error_m = flown_with(*sensors)
        assert after[axis] < 0.9 * before[axis], added
        before = after
    assert error_m < 0.4


def test_biases_end_within_three_sigma_and_nees_is_near_the_state_size():
    run = Run(QUADROTOR, duration_s=6.0)
    for tally in monte_carlo(run, ["ekf", "ukf"], runs=10).values():
        result = verdict(tally, run.settling_s)
        biases = [z for last in tally.last_errors for name, z in last.items() if "bias" in name]
        assert len(biases) == 60
        assert sum(abs(z) > 3.0 for z in biases) <= 1  # By chance, one in 370 is outside.
        assert result.state_size == 15
        assert 15 / 1.5 < result.nees < 15 * 1.5


def test_the_particle_filter_is_at_most_twice_as_far_out_as_the_ekf():
    run = Run(QUADROTOR, duration_s=6.0)
    ekf, particle = monte_carlo(run, ["ekf", "particle"], runs=1).values()
    assert verdict(particle, run.settling_s).rmse_m <= 2.0 * verdict(ekf, run.settling_s).rmse_m
