from collections import Counter

import numpy as np

from kf_estimator.offline.evaluation.compare import monte_carlo, verdict
from kf_estimator.offline.evaluation.demo_run import (
    DEAD_RECKONING,
    ESTIMATE,
    RAW_GPS,
    demo_run_of,
    estimated_in_process,
)
from kf_estimator.simulation.registry import scenario_named
from kf_estimator.simulation.run import Run

DUBINS = scenario_named("dubins")


def test_sensors_have_their_own_rates_and_the_gps_is_late_with_a_gap():
    readings = list(Run(DUBINS, duration_s=41.999).readings())
    counts = Counter(topic for topic, _, _ in readings)
    assert counts == {"imu/data": 4200, "odom": 2100, "range": 420, "gps/fix": 160}
    fixes = [(arrival, fix.stamp_ns) for topic, arrival, fix in readings if topic == "gps/fix"]
    assert {arrival - stamp for arrival, stamp in fixes} == {200_000_000}
    assert np.diff([stamp for _, stamp in fixes]).max() == 10_200_000_000


def test_fusion_beats_raw_gps_and_dead_reckoning_and_holds_through_the_gap():
    run = Run(DUBINS, duration_s=42.0)
    demo = demo_run_of(run, estimated_in_process(run, "ekf"))
    rmse = {name: np.sqrt(np.mean(demo.distances_m(name) ** 2)) for name in demo.traces}
    assert rmse[ESTIMATE] < 0.5 * min(rmse[RAW_GPS], rmse[DEAD_RECKONING])
    assert demo.distances_m(ESTIMATE).max() < 0.5


def test_mean_nees_is_near_the_state_size():
    run = Run(DUBINS, duration_s=10.0)
    for tally in monte_carlo(run, ["ekf", "ukf"], runs=5).values():
        result = verdict(tally, run.settling_s)
        assert list(tally.last_errors[0]) == ["x", "y", "yaw", "vx", "vy", "vyaw", "speed_scale"]
        assert result.nees_bounds[0] < result.nees < result.nees_bounds[1]
